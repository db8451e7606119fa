"""Installing, upgrading and purging."""

import time

from tests.system import board
from tests.system.board import CONFIG, MOUNTS, PANEL, logged, register, unit
from tests.system.machine import Guest


def install(guest: Guest) -> None:
    """the package installs with no device configured, points to `init`, and leaves no failed unit"""
    said = guest.run("dpkg -i /opt/first.deb 2>&1")
    assert "backlightctl init --write" in said and "Could not execute" not in said, said
    guest.expect(unit("ActiveState"), "inactive")
    guest.expect("systemctl is-enabled backlightd", "enabled")


def no_device(guest: Guest) -> None:
    """with no device the service says so, as an error, and does not restart"""
    guest.refused("systemctl start backlightd")
    guest.wait(unit("SubState"), "failed")  # a restart would be pending as auto-restart
    guest.expect(unit("NRestarts"), 0)
    guest.expect(unit("ExecMainStatus"), 2)
    guest.wait("journalctl -q -t backlightd -p err..err | grep 'no device is configured'")
    guest.expect(MOUNTS, 0)


def reason(guest: Guest) -> str:
    """backlightctl gives that reason with no new start, and then a bad file's"""
    invocation = guest.run(unit("InvocationID"))
    start_s = time.monotonic()
    guest.refused("backlightctl status", "no device is configured", "systemctl restart")
    took_s = time.monotonic() - start_s
    guest.expect(unit("InvocationID"), invocation)
    board.configure(guest, "[device.panel")
    guest.refused("backlightctl status", CONFIG, "not valid TOML")
    return f"the first in {took_s:.1f} s"


def upgrade(guest: Guest) -> None:
    """an upgrade keeps the configuration and the level, and writes nothing to the chip"""
    board.set_level(guest, 61)
    pid = guest.run(unit("MainPID"))
    with board.no_writes(guest):
        guest.run("dpkg -i /opt/second.deb")
        board.wait_for_restart(guest, pid)
        guest.wait(logged("ready"))
    guest.expect(f"cat {CONFIG}", board.PANEL_TOML.strip())
    guest.expect(f"cat {PANEL}/brightness", 61)
    guest.run("grep -q '\"level\": 61,' /var/lib/backlightd/panel.json")


def purge(guest: Guest) -> None:
    """purging leaves no mount, unit, process or state, and the light on"""
    guest.expect(MOUNTS, 1)
    guest.run("dpkg --purge backlightd")
    guest.wait(MOUNTS, 0)
    guest.wait("systemctl list-units --all --no-legend '*backlightd*'", "")
    guest.expect("find /etc /usr/lib/systemd /var/lib/systemd -name '*backlightd*'", "")
    guest.run("[ ! -e /var/lib/backlightd ]; [ ! -e /run/backlightd-mount.socket ]")
    guest.refused("pgrep -u backlightd")
    guest.expect(f"ls {board.CLASS}", "acpi_video0")
    guest.expect(f"echo $(($({register(1)}) & 1))", 1)
