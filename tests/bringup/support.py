"""Device-tree folders and i2cdump text to test with, and the command that reads them."""

import struct
import tomllib
from pathlib import Path

from tests.support.harness import BIN, run

BOARDS = tomllib.loads(Path(__file__).with_name("boards.toml").read_text())
BUS = "soc/i2c@7000c000"
HEADER = "     0  1  2  3  4  5  6  7  8  9  a  b  c  d  e  f    0123456789abcdef\n"


def ctl(*words, stdin=""):
    result = run(BIN / "backlightctl", *words, input=stdin)
    assert "Traceback" not in result.stderr
    return result


def cells(*numbers):
    return struct.pack(f">{len(numbers)}I", *numbers)


def node(path, properties):
    path.mkdir(parents=True, exist_ok=True)
    for name, value in {"name": path.name.partition("@")[0], **properties}.items():
        (path / name).write_bytes(f"{value}\0".encode() if isinstance(value, str) else value)
    return path


def backlight(root, chip="lp8556", writes=None, properties=None, bus=BUS, name="backlight@2c"):
    node(root / "aliases", {"i2c3": f"/{BUS}"})
    node(root / "soc", {})
    node(root / "soc/pwm@7000a000", {"phandle": cells(7), "#pwm-cells": cells(2)})
    node(root / bus, {})
    usual = {"compatible": f"ti,{chip}", "reg": cells(0x2C)}
    path = node(root / bus / name, usual | (properties or {}))
    for register, value in (writes or {}).items():
        node(
            path / f"rom-{register:x}h", {"rom-addr": bytes([register]), "rom-val": bytes([value])}
        )
    return path


def writes_of(board):
    return dict(bytes.fromhex(pair.replace("=", "")) for pair in board["writes"].split())


def board_tree(root, board):
    properties = {
        name: bytes([board[key]])
        for name, key in (("dev-ctrl", "dev_ctrl"), ("init-brt", "init_brt"))
        if key in board
    }
    if "period_ns" in board:
        properties["pwms"] = cells(7, 1, board["period_ns"])
    return backlight(root, board["chip"], writes_of(board), properties)


def dump(registers):
    """As i2cdump prints it. A missing register is out of range; None is a failed read."""
    text = HEADER
    for start in sorted({register & 0xF0 for register in registers}):
        row = [registers.get(register, -1) for register in range(start, start + 16)]
        numbers = "".join({None: "XX ", -1: "   "}.get(v) or f"{v:02x} " for v in row)
        letters = "".join(
            {None: "X", -1: " ", 0: ".", 255: "."}.get(v) or (chr(v) if 32 <= v < 127 else "?")
            for v in row
        )
        text += f"{start:02x}: {numbers}   {letters}\n"
    return text
