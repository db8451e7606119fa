"""Who may change the light."""

from tests.system import board
from tests.system.board import PANEL, as_user, fade_to, in_session, register
from tests.system.machine import Guest

_REMEDY = "usermod -aG video"


def video(guest: Guest) -> None:
    """a member of video changes it with busctl and with brightnessctl"""
    guest.wait(as_user("viewer", fade_to(101)))
    guest.expect(register(0), 101)
    guest.wait(as_user("viewer", "brightnessctl -d panel set 102"))
    guest.expect(register(0), 102)


def seat(guest: Guest) -> None:
    """polkit lets in the active session on seat0, and not one in the background"""
    guest.wait(in_session(fade_to(103)))
    guest.expect(register(0), 103)
    guest.refused(in_session(fade_to(104), vt=8))
    guest.expect(register(0), 103)


def other(guest: Guest) -> None:
    """another user reads, gets AccessDenied with the remedy, and reaches no back door"""
    board.set_level(guest, 105)
    guest.expect(as_user("other", board.device_property("Brightness")), "u 105")
    guest.expect(as_user("other", f"cat {PANEL}/brightness"), 105)
    name, path, interface = board.DEVICE.split()
    call = f"dbus-send --system --print-reply --dest={name} {path} {interface}.SetBrightness"
    guest.refused(as_user("other", f"{call} uint32:9"), "Error.AccessDenied", _REMEDY)
    guest.refused(as_user("other", f"sh -c 'echo 9 >{PANEL}/brightness'"), "Permission denied")
    guest.refused(as_user("other", "i2cget -y $(stub-bus) 0x2c 0"), "Permission denied")
    guest.expect("stat -c '%U:%G %a' /run/backlightd-mount.socket", "root:backlightd 660")
    guest.expect(register(0), 105)


def logind(guest: Guest) -> None:
    """logind's SetBrightness works after `backlightctl desktop enable`, and not before"""
    call = in_session(
        "busctl call org.freedesktop.login1 /org/freedesktop/login1/session/auto"
        " org.freedesktop.login1.Session SetBrightness ssu backlight panel 106"
    )
    guest.refused(call, "No such device")
    guest.run("backlightctl desktop enable --restart-logind")
    guest.wait(call)
    guest.wait(register(0), 106)


def no_polkit(guest: Guest) -> None:
    """with polkit removed, root and video still may, and the seat0 user may not"""
    guest.run("systemctl stop polkit; dpkg --purge polkitd; systemctl reload dbus")
    for level, user in enumerate(("root", "viewer"), 107):
        guest.wait(as_user(user, fade_to(level)))
        guest.expect(register(0), level)
    guest.refused(in_session(fade_to(9)))
    guest.expect(register(0), 108)
