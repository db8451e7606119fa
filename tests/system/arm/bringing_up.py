"""The walk of docs/bring-up.md on the live tree, with the kernel's lp855x_bl as the oracle."""

import json
import re

from backlightd.bringup.i2cdump import parse
from tests.system import board
from tests.system.arm import chip
from tests.system.machine import Failed, Guest

DRIVER = "/sys/bus/i2c/drivers/lp855x"
_BUSES = {"panel": 1, "lp8551": 2, "lp8555": 3, "lp8556": 4, "lp8557": 5}
_WIPE = "for r in 0x00 0x10 0x90 0xa0; do i2cset -f -y 1 0x2c $r" + " 0" * 16 + " i; done"


def _registers(guest: Guest) -> dict[int, int]:
    return parse(guest.run("i2cdump -f -y 1 0x2c b"), "the dump")


def _imported(guest: Guest) -> dict[str, tuple[str, str]]:
    """By device, its part of the configuration and its notes."""
    result = json.loads(guest.run("backlightctl import-dt --json /proc/device-tree"))
    parts = result["Configuration"].split("\n# From ")[1:]
    return {
        device["Name"]: (f"# {part}\n", " ".join(device["Notes"]))
        for device, part in zip(result["Devices"], parts, strict=True)
    }


def _left_by_the_kernel(guest: Guest, bus: int) -> dict[int, int]:
    guest.run(f"{_WIPE}; echo {bus}-002c >{DRIVER}/bind")
    registers = _registers(guest)
    guest.run(f"echo {bus}-002c >{DRIVER}/unbind")
    return registers


def _left_by_the_daemon(guest: Guest, name: str, configuration: str) -> dict[int, int]:
    guest.run(f"{_WIPE}; cat >/run/{name}.toml", configuration)
    guest.run(f"i2cset -y 1 0x2c 0x03 {0xFC if name == 'lp8551' else 0}")  # its ID
    guest.run(
        f"systemd-run -q -u oracle-{name} -p Type=notify"
        f" backlightd --config /run/{name}.toml --state-dir /run/{name} --no-sysfs"
    )
    guest.wait(f"backlightctl -d {name} set +0 --fade 0")
    guest.run(f"systemctl stop oracle-{name}")
    return _registers(guest) | ({0x03: 0} if name == "lp8551" else {})


def oracle(guest: Guest) -> str:
    """the import leaves the registers that lp855x_bl does, but for those that its notes name"""
    guest.run(
        "systemctl stop backlightd; echo 0 >/sys/bus/i2c/drivers_autoprobe; modprobe lp855x_bl"
    )
    named = []
    for name, (configuration, notes) in _imported(guest).items():
        kernel = _left_by_the_kernel(guest, _BUSES[name])
        ours = _left_by_the_daemon(guest, name, configuration)
        noted = {int(register, 16) for register in re.findall(r"\b([0-9A-F]{2})h\b", notes)}
        noted |= {0x01} if "FAST" in notes else set()
        differing = {register for register in kernel if kernel[register] != ours[register]}
        if differing - noted or sum(map(bool, kernel.values())) < 4:
            both = {f"{r:02X}h": (kernel[r], ours[r]) for r in differing}
            raise Failed(f"{name}: the kernel's and ours: {both}. The notes: {notes}")
        named += [f"{name} {register:02X}h" for register in sorted(differing)]
    return f"{len(_BUSES)} nodes; they differ in {', '.join(named)}"


def walk(guest: Guest) -> None:
    """from a board on lp855x_bl, by import and self-test, to a running service"""
    guest.run(f"{_WIPE}; echo 1-002c >{DRIVER}/bind")
    node = "/proc/device-tree/i2c/backlight@2c"
    notes = guest.run(f"backlightctl import-dt {node} 2>&1 >{board.CONFIG}")
    if "/real-panel has this node as its backlight" not in notes:
        raise Failed(f"no warning about the panel in: {notes}")
    guest.run("backlightd --check")
    guest.refused("backlightctl selftest --yes", "lp855x", "unbind", "no picture")
    guest.run(f"echo 1-002c >{DRIVER}/unbind; i2cset -y 1 0x2c 0 0x78")
    before = _registers(guest)
    guest.run("set -o pipefail; backlightctl selftest --yes | grep 'Adapter: Board test adapter'")
    if _registers(guest) != before:
        raise Failed("the self-test has changed the chip")
    guest.run("systemctl start backlightd")
    guest.wait(board.fade_to(90))
    chip.wait_until_lit(guest, 90)


def way_back(guest: Guest) -> None:
    """and back to lp855x_bl"""
    guest.run(f"systemctl disable --now backlightd; echo 1-002c >{DRIVER}/bind")
    guest.run(f"echo 33 >{board.PANEL}/brightness")
    chip.wait_until_lit(guest, 33)
    guest.run(f"echo 1-002c >{DRIVER}/unbind; systemctl enable backlightd")
