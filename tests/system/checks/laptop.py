"""The firmware's backlight as the output. Its `actual_brightness` asks the firmware."""

from tests.system import board
from tests.system.board import CLASS, CONFIG, MOUNTS
from tests.system.handover import (
    MARKS,
    get,
    owner,
    restorer,
    share_with_video,
    to_percent,
    wait_until_online,
)
from tests.system.machine import Guest

_NAME = "acpi_video0"
FIRMWARES_LEVEL = f"cat {CLASS}/{_NAME}/actual_brightness"


def device_name(guest: Guest) -> str:
    """As `init` has named it."""
    return guest.run(rf"sed -n 's/^\[device\.\(\w*\)\].*/\1/p' {CONFIG}")


def init(guest: Guest) -> None:
    """installing and `backlightctl init --write` are all that acpi_video0 needs"""
    share_with_video(guest)
    guest.run(f"udevadm control --reload; udevadm trigger --settle --action=add {CLASS}/{_NAME}")
    guest.run("dpkg -i /opt/first.deb")
    guest.wait(restorer(_NAME), "active")
    guest.expect(owner(_NAME), "root")
    guest.run("backlightctl init --write --yes")
    wait_until_online(guest, device_name(guest))
    guest.expect(get(device_name(guest), "Chip"), 's "kernel"')
    guest.wait(restorer(_NAME), "inactive")
    guest.expect(f"ls {CLASS}", _NAME)
    guest.expect(MOUNTS, 0)


def levels(guest: Guest) -> None:
    """there, the firmware gets each level, and 0 % stays lit"""
    for percent, level in ((0, 1), (100, 4)):
        guest.run(to_percent(device_name(guest), percent))
        guest.wait(FIRMWARES_LEVEL, level)


def other_writers(guest: Guest) -> None:
    """there, group video and logind still write, and the daemon follows them"""
    session = (
        "org.freedesktop.login1 /org/freedesktop/login1/session/auto org.freedesktop.login1.Session"
    )
    for level, command in (
        (2, board.as_user("viewer", f"sh -c 'echo 2 >{CLASS}/{_NAME}/brightness'")),
        (3, board.in_session(f"busctl call {session} SetBrightness ssu backlight {_NAME} 3")),
    ):
        guest.run(command)
        guest.wait(get(device_name(guest), "Brightness"), f"u {level}")
        guest.expect(f"udevadm settle; {FIRMWARES_LEVEL}", level)
    guest.expect(restorer(_NAME), "inactive")


def returns(guest: Guest) -> None:
    """there, a driver that is unloaded and loaded again gets the level back"""
    device = device_name(guest)
    guest.run(to_percent(device, 0))
    guest.wait(FIRMWARES_LEVEL, 1)
    guest.run("rmmod video")
    guest.wait(get(device, "State"), 's "offline"')
    guest.run("modprobe video")
    wait_until_online(guest, device)
    guest.wait(FIRMWARES_LEVEL, 1)
    guest.expect(f"udevadm settle; {restorer(_NAME)}", "inactive")


def purge(guest: Guest) -> None:
    """there, purging gives the device back to root and systemd-backlight, as it is"""
    guest.run("dpkg --purge backlightd")
    guest.expect(f"stat -c '%U %G %a' {CLASS}/{_NAME}/brightness", "root video 664")
    guest.wait(restorer(_NAME), "active")
    guest.expect(FIRMWARES_LEVEL, 1)
    guest.wait("systemctl list-units --all --no-legend '*backlightd*'", "")
    guest.run(f"[ ! -e {MARKS} ]")
