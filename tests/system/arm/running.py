"""Installing, the clients, and restarts: the checks of a system that is up."""

from tests.system import board
from tests.system.arm import chip
from tests.system.board import PANEL, device_property, unit
from tests.system.machine import Guest

_INSTALL = "/opt/backlightd_*_all.deb"


def install(guest: Guest) -> None:
    """the package installs on armhf while udev is busy, and udev hands over the bus"""
    guest.expect("dpkg --print-architecture", "armhf")
    # A udev with events to handle reads new rules at once: here, before their groups exist.
    guest.run(f"dpkg --unpack {_INSTALL}; udevadm control --reload; udevadm control --ping")
    guest.wait("journalctl -q -u systemd-udevd | grep -i \"unknown group 'backlightd'\"")
    guest.run("dpkg --configure backlightd")
    guest.expect("systemctl is-enabled backlightd backlightd-state", "enabled\nenabled")
    # From root's again, so that only udev can have done it.
    guest.run("chgrp root /dev/i2c-1; udevadm trigger --settle /dev/i2c-1")
    guest.run(board.as_user("backlightd", "test -w /dev/i2c-1"))


def dbus(guest: Guest) -> None:
    """once configured, the chip is lit and follows D-Bus"""
    board.configure(guest, chip.configuration("off"))
    guest.run("systemctl start backlightd")
    guest.wait(board.fade_to(77))
    chip.wait_until_lit(guest, 77)
    guest.wait(device_property("ActualBrightness"), "u 77")


def brightnessctl(guest: Guest) -> None:
    """brightnessctl reads and sets the level"""
    guest.expect("brightnessctl -c backlight get", chip.written(guest)[chip.LEVEL])
    guest.run("brightnessctl -c backlight set 120")
    chip.wait_until_lit(guest, 120)


def busybox(guest: Guest) -> None:
    """BusyBox's cat and echo work, for a member of group video"""
    guest.run("useradd --groups video viewer")
    guest.run(board.as_user("viewer", f"busybox sh -c 'echo 55 >{PANEL}/brightness'"))
    chip.wait_until_lit(guest, 55)
    # Through a pipe: only then does BusyBox use sendfile, which goes by the file's size.
    guest.expect(board.as_user("viewer", f"busybox cat {PANEL}/actual_brightness | cat"), 55)
    guest.expect(f"busybox stat -c '%a %U:%G %s' {PANEL}/brightness", "664 root:video 4096")


def doctor(guest: Guest) -> None:
    """doctor finds nothing wrong"""
    guest.wait("backlightctl doctor")  # it gives each answer 5 s, which a busy host can overrun


def security(guest: Guest) -> str:
    """systemd rates the sandbox's exposure at 1.3 or less"""
    return guest.run(
        "set -o pipefail; systemd-analyze security --threshold=13 backlightd"
        " | sed -n 's/.*Overall.*: \\([0-9.]*\\).*/\\1/p'"
    )


def _restart_by(guest: Guest, command: str, powered: str) -> None:
    with chip.untouched(guest):
        pid = guest.run(unit("MainPID"))
        guest.run(command.format(pid=pid))
        board.wait_for_restart(guest, pid)
        guest.wait(device_property("Brightness"), "u 55")
        guest.wait(device_property("Powered"), f"b {powered}")


def restart_lit(guest: Guest) -> None:
    """a restart and kill -9 write nothing to a lit chip, though at_shutdown is off"""
    chip.save_level(guest, 55)
    _restart_by(guest, "systemctl restart backlightd", "true")
    _restart_by(guest, "kill -9 {pid}", "true")


def restart_in_standby(guest: Guest) -> None:
    """kill -9 leaves a chip in standby dark"""
    chip.stand_by(guest)
    _restart_by(guest, "kill -9 {pid}", "false")
    guest.run(f"echo 0 >{PANEL}/bl_power")
    chip.wait_until_lit(guest, 55)


def upgrade(guest: Guest) -> None:
    """the script that ends an upgrade writes nothing to the chip, though at_shutdown is off"""
    # Unpacking again would only add the making of byte code, which is very slow here.
    _restart_by(
        guest,
        "DPKG_MAINTSCRIPT_PACKAGE=backlightd /var/lib/dpkg/info/backlightd.postinst configure 0",
        "true",
    )
    chip.expect_level(guest, 55)


def isolate(guest: Guest) -> None:
    """the daemon and its tree outlast `systemctl isolate`, and the loss of D-Bus"""
    pid = guest.run(unit("MainPID"))
    with chip.untouched(guest):
        guest.run("systemctl isolate rescue.target")
        guest.wait("! systemctl is-active dbus.service")
    chip.save_level(guest, 56)
    guest.expect(unit("MainPID"), pid)
