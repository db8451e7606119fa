"""The LP8556 on bus 1, as the checks configure, set and watch it."""

import contextlib
from collections.abc import Iterator

from tests.system import board
from tests.system.arm import virt
from tests.system.machine import Failed, Guest, until

LEVEL, CONTROL = 0x00, 0x01
ON = 0x01  # in CONTROL
SAVED = "/var/lib/backlightd/panel.json"


def configuration(at_shutdown: str) -> str:
    return f'[device.panel]\nchip = "lp8556"\ni2c = 1\nat_shutdown = "{at_shutdown}"\n'


def choose_at_shutdown(guest: Guest, action: str) -> None:
    """By a restart, which needs no D-Bus."""
    board.configure(guest, configuration(action))
    with untouched(guest):
        guest.run("systemctl restart backlightd")


def written(guest: Guest) -> dict[int, int]:
    """The last value that each register was sent in this boot."""
    return {write.register: write.value for write in virt.writes(guest)}


def expect_level(guest: Guest, level: int) -> None:
    guest.expect(f"echo $(($(i2cget -y 1 0x2c {LEVEL})))", level)


def wait_until_lit(guest: Guest, level: int) -> None:
    try:
        until(lambda: written(guest).get(LEVEL) == level, f"the chip has level {level}")
    except Failed as failure:
        raise Failed(f"{failure}; it was sent {virt.writes(guest)}") from None
    guest.wait(f"echo $(($(i2cget -f -y 1 0x2c {CONTROL}) & {ON}))", ON)


def stand_by(guest: Guest) -> None:
    guest.wait(f"echo 4 >{board.PANEL}/bl_power")
    guest.wait(f"echo $(($(i2cget -y 1 0x2c {CONTROL}) & {ON}))", 0)


def save_level(guest: Guest, level: int) -> None:
    """Through the tree, which is there without D-Bus too."""
    guest.wait(f"echo {level} >{board.PANEL}/brightness")
    wait_until_lit(guest, level)
    guest.wait(f"grep -q '\"level\": {level},' {SAVED}")


@contextlib.contextmanager
def untouched(guest: Guest) -> Iterator[None]:
    before = len(virt.writes(guest))
    yield
    if sent := virt.writes(guest)[before:]:
        raise Failed(f"the chip should be left alone, but was sent {sent}")
