"""What the checks of the kernel's own backlights share, in both guests."""

from tests.system.board import CLASS
from tests.system.machine import Guest

MARKS = "/run/backlightd-handover"


def share_with_video(guest: Guest) -> None:
    """By a rule such as the one that comes with brightnessctl."""
    file = "%S%p/brightness"
    commands = f'RUN+="/bin/chgrp video {file}", RUN+="/bin/chmod g+w {file}"'
    rule = f'ACTION=="add", SUBSYSTEM=="backlight", {commands}\n'
    guest.run("mkdir -p /etc/udev/rules.d; cat >/etc/udev/rules.d/90-video.rules", rule)


def device(name: str) -> str:
    service = "org.backlightd.Backlight1"
    return f"{service} /org/backlightd/Backlight1/{name} {service}.Device"


def get(name: str, member: str) -> str:
    return f"busctl --auto-start=no get-property {device(name)} {member}"


def to_percent(name: str, percent: int, duration_ms: int = 0) -> str:
    return f"busctl --timeout=120 call {device(name)} FadeToPercent di {percent} {duration_ms}"


def wait_until_online(guest: Guest, *names: str) -> None:
    for name in names:
        guest.wait(get(name, "State"), 's "online"')


def owner(backlight: str) -> str:
    return f"stat -c %U {CLASS}/{backlight}/{{brightness,bl_power}} | uniq"


def restorer(backlight: str) -> str:
    return f"systemctl show -P ActiveState systemd-backlight@backlight:{backlight}.service"
