"""The output of `i2cdump`, as people paste it."""

import re

from backlightd.bringup import InputError

_ROW = re.compile(r"[\s>|]*+([0-9a-f]{2}):(\s.*)", re.IGNORECASE)
_CELL = re.compile(r"[0-9a-f]{2}|xx", re.IGNORECASE)
_WORD = re.compile(r"[0-9a-f]{4}|xxxx", re.IGNORECASE)
_COLUMNS = 16
_WIDTH = 3 * _COLUMNS
_HOW = "Use the output of `i2cdump -y BUS 0x2c b`"


def parse(text: str, source: str) -> dict[int, int]:
    """The registers that the dump shows. Lines that are no row of a dump are skipped."""
    registers: dict[int, int] = {}
    failed_reads = False
    for number, line in enumerate(text.split("\n"), 1):
        if not (row := _ROW.fullmatch(line)):
            continue
        where, start, body = f"{source}, line {number}", int(row[1], 16), row[2]
        words = body[:_WIDTH].split()
        if not words or {"--", "UU"} & {*words}:  # the latter is from i2cdetect
            continue
        if all(_WORD.fullmatch(word) for word in words[:2]):
            raise InputError(f"{where}: this dump is in word mode, which mixes registers. {_HOW}")
        if not _CELL.fullmatch(words[0]):
            continue
        cells = None if start % _COLUMNS else _cells(body)
        if cells is None:
            raise InputError(
                f"{where}: row {start:02x} is damaged, or is partial and has lost its spacing."
                " Paste it again as plain text"
            )
        for register, cell in enumerate(cells, start):
            if cell.lower() == "xx":
                failed_reads = True
            elif cell and registers.setdefault(register, int(cell, 16)) != int(cell, 16):
                raise InputError(
                    f"{where}: {register:02X}h is {cell.upper()}h here but"
                    f" {registers[register]:02X}h above. Give one dump at a time"
                )
    if not registers and failed_reads:
        raise InputError(
            f"{source}: every cell is XX, so the chip did not answer. Check the bus number,"
            " the address and the EN pin"
        )
    if not registers:
        raise InputError(f"{source}: no row such as `a0: 7f b5 ae ...` was found. {_HOW}")
    return registers


def _cells(body: str) -> list[str] | None:
    """By column, as only that places a partial row. A full row may be spaced in any way."""
    padded = body.ljust(_WIDTH)
    cells = [padded[at + 1 : at + 3].strip() for at in range(0, _WIDTH, 3)]
    gaps = padded[0:_WIDTH:3] + padded[_WIDTH : _WIDTH + 3]
    if not gaps.strip(" ") and all(_CELL.fullmatch(cell) for cell in cells if cell):
        return cells
    cells = body.split(maxsplit=_COLUMNS)[:_COLUMNS]
    return cells if len(cells) == _COLUMNS and all(map(_CELL.fullmatch, cells)) else None
