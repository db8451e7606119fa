"""A /var that takes no writes."""

import contextlib
from collections.abc import Iterator

from tests.system import board
from tests.system.board import PANEL, register, unit
from tests.system.machine import Guest

_STATE = "/var/lib/backlightd"
_LIT = f"echo $(($({register(1)}) & 1))"
_SMALL_VAR = """
mount -t tmpfs -o size=1M,nr_inodes=64,mode=755 small /var
mkdir /var/{lib,log}; mkdir -m 1777 /var/tmp; ln -s /run /var/run
"""


@contextlib.contextmanager
def _small_var(guest: Guest, spoil: str) -> Iterator[None]:
    """The service is stopped, `spoil` runs on a new /var, and the old one is in /run/disk/var."""
    board.set_level(guest, 70)
    guest.run("systemctl stop backlightd; mkdir -p /run/disk; mount --bind / /run/disk")
    guest.run("mount --make-private /run/disk")
    try:
        # The journal stays on the disk, so that a failure can be read.
        guest.run(f"{_SMALL_VAR}mount --bind /run/disk/var/log /var/log; {spoil}")
        yield
    finally:
        guest.run("systemctl stop backlightd; umount -l /var /run/disk; systemctl start backlightd")


def _works_and_restarts_unseen(guest: Guest) -> None:
    with board.no_writes(guest):
        board.restart(guest)
    guest.wait(f"echo 140 >{PANEL}/brightness")
    guest.wait(register(0), 140)
    guest.run(f"echo 4 >{PANEL}/bl_power")
    guest.wait(_LIT, 0)
    with board.no_writes(guest):
        board.restart(guest)
    guest.expect(f"cat {PANEL}/bl_power {PANEL}/brightness", "4\n140")
    guest.run(f"echo 0 >{PANEL}/bl_power")
    guest.wait(f"{_LIT}; {register(0)}", "1\n140")
    guest.expect(unit("NRestarts"), 0)


def read_only(guest: Guest) -> None:
    """it starts on a read-only /var with no state folder; restarts keep the level and standby"""
    with _small_var(guest, "mount -o remount,ro /var"):
        guest.refused(f"mkdir {_STATE}", "Read-only")
        _works_and_restarts_unseen(guest)


def full(guest: Guest) -> None:
    """likewise on a full /var, where the saved state stays whole"""
    fill = "cat /dev/zero >/var/fill || true; touch /var/fill{1..64} || true"
    with _small_var(guest, f"cp -a /run/disk{_STATE} /var/lib; {fill}"):
        guest.refused(f"mkdir {_STATE}/more", "No space")
        _works_and_restarts_unseen(guest)
        guest.run(f"diff -r /run/disk{_STATE} {_STATE}")
