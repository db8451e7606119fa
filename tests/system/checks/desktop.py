"""Stock GNOME and Waybar on the kernel module, and GNOME on `acpi_video0`, worked by real key and pointer events."""

from tests.system import board
from tests.system.board import register
from tests.system.checks.laptop import FIRMWARES_LEVEL, device_name
from tests.system.handover import get
from tests.system.machine import Failed, Guest

_AS_USER = "env HOME=/home/seated XDG_RUNTIME_DIR=/run/user/$(id -u seated)"
_POWER = "org.gnome.SettingsDaemon.Power"
_PERCENT = board.as_user(
    "seated",
    f"{_AS_USER} busctl --user get-property {_POWER} /{_POWER.replace('.', '/')} {_POWER}.Screen"
    " Brightness",
)
_ESCAPE, _DIMMER, _BRIGHTER = 1, 224, 225
_LOG_IN = """
install -d -o seated /home/seated
printf '[daemon]\\nAutomaticLoginEnable=true\\nAutomaticLogin=seated\\n' >/etc/gdm3/daemon.conf
cat >/usr/share/glib-2.0/schemas/99_quick.gschema.override <<END
[org.gnome.desktop.interface]
enable-animations=false
[org.gnome.desktop.session]
idle-delay=uint32 0
[org.gnome.settings-daemon.plugins.power]
idle-dim=false
[org.gnome.desktop.background]
picture-uri=""
END
glib-compile-schemas /usr/share/glib-2.0/schemas
systemctl -q --global mask waybar
modprobe uinput; systemd-run -q python3 /opt/hands.py; systemctl start gdm
"""
_SWAY = """
systemctl stop gdm; loginctl terminate-user seated || true
printf 'output * resolution 1280x800\\nxwayland disable\\n' >/run/sway.conf
echo '{"modules-left": ["backlight"], "backlight": {"device": "panel"}}' >/run/waybar.json
until [ -z "$(loginctl --no-legend)" ]; do sleep 1; done
systemd-run -q -p User=seated -p PAMName=login -p TTYPath=/dev/tty1 -p StandardInput=tty-force \\
    -E XDG_SEAT=seat0 -E XDG_VTNR=1 -E WLR_RENDERER=pixman -E WLR_BACKENDS=headless \\
    -E WLR_LIBINPUT_NO_DEVICES=1 sway -c /run/sway.conf
"""


def _level(guest: Guest) -> int:
    return int(guest.run(register(0)))


def _moves(guest: Guest, gesture: str) -> tuple[int, int]:
    before = _level(guest)
    guest.run(f"echo {gesture} >/run/hands")
    guest.wait(f"[ $({register(0)}) != {before} ]")
    guest.run("sleep 3")
    return before, _level(guest)


def gnome(guest: Guest) -> str:
    """GNOME starts, and finds the backlight"""
    board.set_level(guest, 128)
    return _log_in(guest, "49|50")


def gnome_on_firmware(guest: Guest) -> str:
    """GNOME starts, and finds acpi_video0 where the daemon has set it"""
    guest.run("backlightctl set 2")
    guest.wait(FIRMWARES_LEVEL, 2)
    return _log_in(guest, "33")  # its 0 % is level 1 of 4


def keys_on_firmware(guest: Guest) -> None:
    """there, the daemon takes each of its keys for a request, and does not undo it"""
    for key, level in ((_BRIGHTER, 3), (_BRIGHTER, 4), (_DIMMER, 3)):
        guest.run(f"echo key {key} >/run/hands")
        guest.wait(get(device_name(guest), "Brightness"), f"u {level}")
        guest.expect(f"sleep 5; {FIRMWARES_LEVEL}", level)


def follows_on_firmware(guest: Guest) -> None:
    """there, it follows `backlightctl set 1`, and the up key then gives one step more"""
    guest.run("backlightctl set 1")
    guest.wait(_PERCENT, "i 0")
    guest.run(f"echo key {_BRIGHTER} >/run/hands")
    guest.wait(get(device_name(guest), "Brightness"), "u 2")


def ceiling_on_firmware(guest: Guest) -> None:
    """there, its up key lifts no ceiling, and takes effect once the ceiling ends"""
    name = device_name(guest)
    guest.run("systemd-run -q -u holder backlightctl hold 0% -- sleep infinity")
    guest.wait(FIRMWARES_LEVEL, 1)
    guest.wait(_PERCENT, "i 0")
    guest.run("backlightctl set 4")
    guest.run(f"echo key {_BRIGHTER} >/run/hands")
    guest.wait(get(name, "Brightness"), "u 2")
    guest.wait(FIRMWARES_LEVEL, 1)
    guest.run("systemctl stop holder")
    guest.wait(FIRMWARES_LEVEL, 2)
    guest.run("systemctl stop gdm; backlightctl set 1")
    guest.wait(FIRMWARES_LEVEL, 1)


def _log_in(guest: Guest, percent: str) -> str:
    guest.run(_LOG_IN)
    guest.wait("sleep 5; journalctl -b _COMM=gnome-shell | grep -q 'GNOME Shell started'")
    guest.wait(f"sleep 2; {_PERCENT} | tee /dev/stderr | grep -xE 'i ({percent})'")
    guest.run(f"sleep 10; echo key {_ESCAPE} >/run/hands; sleep 3")  # leaves the overview
    return guest.run("gnome-shell --version")


def keys(guest: Guest) -> str:
    """its key dims the chip"""
    before, after = _moves(guest, f"key {_DIMMER}")
    if not before - 20 < after < before:
        raise Failed(f"from {before} to {after}")
    return f"{before} to {after}"


def slider(guest: Guest) -> str:
    """a click near the right end of its slider brightens the chip"""
    guest.run("echo click 1240 15 >/run/hands; sleep 10")
    before, after = _moves(guest, "click 1200 163")
    guest.run(f"echo key {_ESCAPE} >/run/hands; sleep 3")
    if after < 180:
        raise Failed(f"from {before} to {after}")
    return f"{before} to {after}"


def follows(guest: Guest) -> str:
    """it follows `backlightctl set 40`, and the up key then gives one step more"""
    guest.run("backlightctl set 40")
    guest.wait(f"{_PERCENT} | grep -x 'i 1[456]'")
    guest.wait(register(0), 40)
    _, after = _moves(guest, f"key {_BRIGHTER}")
    if not 40 < after < 60:
        raise Failed(f"from 40 to {after}")
    return f"40 to {after}"


def waybar(guest: Guest) -> str:
    """Waybar's picture changes with the level, and changes back"""
    guest.run(_SWAY)
    session = board.as_user("seated", f"{_AS_USER} WAYLAND_DISPLAY=wayland-1")
    guest.wait(f"{session} grim - >/dev/null")
    board.set_level(guest, 51)
    guest.run(f"{session} waybar -c /run/waybar.json >/run/waybar.log 2>&1 &")
    guest.wait("grep -q 'Bar configured' /run/waybar.log")
    picture = f"{session} grim -g '0,0 300x30' - | md5sum"
    dim = guest.run(f"sleep 10; {picture}")
    board.set_level(guest, 204)
    guest.wait(f'[ "$({picture})" != "{dim}" ]')
    board.set_level(guest, 51)
    guest.wait(picture, dim)
    return guest.run("waybar --version")
