"""The unit: boot, sandbox, reload, crashes and hangs."""

from tests.system import board
from tests.system.board import CLASS, MOUNTS, PANEL, logged, register, unit
from tests.system.machine import Failed, Guest


def boot(guest: Guest) -> None:
    """it starts at boot, with the saved level showing before the display manager"""
    guest.wait("systemctl is-active backlightd")
    guest.wait("cat /run/found-by-display-manager", 77)
    guest.expect(register(0), 77)
    guest.expect(register(0xA7), 0xFA)
    guest.expect(unit("NRestarts"), 0)


def unprivileged(guest: Guest) -> None:
    """it runs as its own user with no capabilities; I2C stays group i2c's"""
    pid = guest.run(unit("MainPID"))
    guest.expect(f"ps -o user:20= -p {pid}", "backlightd")
    guest.expect(f"grep ^Cap /proc/{pid}/status | cut -f2 | sort -u", "0" * 16)
    guest.expect("stat -c '%U:%G %a' /dev/i2c-$(stub-bus)", "root:i2c 660")
    guest.expect("journalctl -b -q -t backlightd | grep -c unshare || true", 0)


def security(guest: Guest) -> str:
    """systemd-analyze security gives at most 2.0"""
    score = guest.run("systemd-analyze security backlightd | grep -oP 'Overall.*: \\K[0-9.]+'")
    if float(score) > 2.0:
        raise Failed(f"it gives {score}")
    return score


def doctor(guest: Guest) -> None:
    """backlightctl doctor finds nothing wrong"""
    guest.wait("backlightctl doctor")


def reload(guest: Guest) -> None:
    """reload applies a new file in the same process, and fails on a bad one"""
    pid = guest.run(unit("MainPID"))
    try:
        board.configure(guest, board.PANEL_TOML.replace("0xfa", "0xca"))
        guest.run("systemctl reload backlightd")
        guest.wait(register(0xA7), 0xCA)
        board.configure(guest, "[device.panel")
        guest.refused("systemctl reload backlightd")
        guest.wait(logged("not reloaded", "err..err"))
    finally:
        board.configure(guest)
    guest.run("systemctl reload backlightd")
    guest.wait(register(0xA7), 0xFA)
    guest.expect(unit("MainPID"), pid)


def activation(guest: Guest) -> None:
    """stopping unmounts, and backlightctl starts it again through the bus"""
    board.set_level(guest, 44)
    guest.run("systemctl stop backlightd")
    guest.expect(MOUNTS, 0)
    guest.expect("backlightctl get", 44)
    board.wait_for_restart(guest, "0")


def killed(guest: Guest) -> None:
    """after kill -9 it comes back with its level and a single mount"""
    board.set_level(guest, 88)
    pid = guest.run(unit("MainPID"))
    guest.run(f"kill -9 {pid}")
    board.wait_for_restart(guest, pid)
    guest.expect(f"cat {PANEL}/brightness", 88)
    guest.expect(MOUNTS, 1)


def never_stale(guest: Guest) -> None:
    """with no restart, kill -9 leaves no stale mount, even if the helper dies too"""
    with board.drop_in(guest, "Restart=no"):
        for helper in (
            "",
            "$(systemctl show --value -p MainPID 'backlightd-mount@*' | grep -vx 0)",
        ):
            guest.run("systemctl start backlightd")
            guest.expect(MOUNTS, 1)
            guest.run(f"kill -9 {helper} $({unit('MainPID')})")
            guest.wait(MOUNTS, 0)
            guest.wait(unit("SubState"), "failed")
            guest.expect(f"ls {CLASS}", "acpi_video0")


def watchdog_loop(guest: Guest) -> None:
    """the watchdog restarts a daemon that has stopped running"""
    pid = guest.run(unit("MainPID"))
    guest.run(f"kill -STOP {pid}")
    board.wait_for_restart(guest, pid)
    guest.wait("journalctl -q --since=$(</run/began) | grep 'backlightd.*Watchdog timeout'")
    guest.expect(MOUNTS, 1)


def aborted_tree(guest: Guest) -> None:
    """a tree whose FUSE connection is aborted is mounted again, with no restart"""
    pid = guest.run(unit("MainPID"))
    guest.run(f"echo 1 >/sys/fs/fuse/connections/$(stat -c %Ld {CLASS})/abort")
    guest.wait(logged(f"mounting {CLASS} again"))
    guest.wait(f"cat {PANEL}/actual_brightness")
    guest.expect(MOUNTS, 1)
    guest.expect(unit("MainPID"), pid)
