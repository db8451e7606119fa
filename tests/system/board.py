"""What the checks share: the daemon, its chip and its users, as seen from the guest's shell."""

import contextlib
import shlex
from collections.abc import Iterator

from tests.system.machine import Guest

CLASS = "/sys/class/backlight"
PANEL = f"{CLASS}/panel"
CONFIG = "/etc/backlightd/backlightd.toml"
MOUNTS = "grep -c backlightd /proc/1/mounts || true"
DEVICE = (
    "org.backlightd.Backlight1 /org/backlightd/Backlight1/panel org.backlightd.Backlight1.Device"
)
TRACE = "/sys/kernel/tracing"
PANEL_TOML = """\
[device.panel]
chip = "lp8556"
i2c = "SMBus stub driver"
[device.panel.registers]
0xa7 = 0xfa
"""


def unit(name: str) -> str:
    return f"systemctl show --value -p {name} backlightd"


def register(number: int) -> str:
    return f"echo $(($(i2cget -y $(stub-bus) 0x2c {number})))"


def device_property(name: str) -> str:
    return f"busctl --auto-start=no get-property {DEVICE} {name}"


def fade_to(level: int) -> str:
    """Its reply comes once the chip has the level."""
    return f"busctl --timeout=120 call {DEVICE} FadeTo uu {level} 0"


def as_user(name: str, command: str) -> str:
    return f"setpriv --reuid={name} --regid={name} --init-groups {command}"


def in_session(command: str, vt: int = 1) -> str:
    """As a user outside group video, logged in on seat0. Only terminal 1 is in the foreground."""
    return (
        f"status=0; systemd-run --quiet --wait --collect -p User=seated -p PAMName=login"
        f" -p TTYPath=/dev/tty{vt} -p StandardInput=tty-force -p StandardOutput=truncate:/run/said"
        f" -E XDG_SEAT=seat0 -E XDG_VTNR={vt} sh -c {shlex.quote(command)} || status=$?;"
        " cat /run/said; exit $status"
    )


def logged(text: str, priority: str = "0..7") -> str:
    """Since the present check began."""
    return (
        f"journalctl -q -o cat -t backlightd -p {priority} --since=$(</run/began)"
        f" | grep -F {shlex.quote(text)}"
    )


def traced(event: str) -> str:
    """How many of these `tracing` has seen."""
    return f"grep -c {event}: {TRACE}/trace || true"


@contextlib.contextmanager
def tracing(guest: Guest, events: str) -> Iterator[None]:
    switch = f"{TRACE}/events/{events}/enable"
    guest.run(f": >{TRACE}/trace; echo 1 >{switch}")
    try:
        yield
    finally:
        guest.run(f"echo 0 >{switch}")


@contextlib.contextmanager
def no_writes(guest: Guest) -> Iterator[None]:
    """Fails if the block writes to the chip."""
    with tracing(guest, "smbus/smbus_write"):
        yield
        guest.expect(f"grep smbus_write: {TRACE}/trace || true", "")
        guest.run("i2cset -y $(stub-bus) 0x2c 0xff 0")  # the trace does see writes
        guest.expect(traced("smbus_write"), 1)


@contextlib.contextmanager
def drop_in(guest: Guest, text: str) -> Iterator[None]:
    """More lines for the unit's [Service]. Afterwards it runs without them."""
    folder = "/run/systemd/system/backlightd.service.d"
    guest.run(f"mkdir -p {folder}; cat >{folder}/check.conf", f"[Service]\n{text}\n")
    try:
        guest.run("systemctl daemon-reload")
        yield
    finally:
        guest.run(f"rm -r {folder}; systemctl daemon-reload; systemctl restart backlightd")


def restart(guest: Guest) -> None:
    """And wait until it has the chip and its name on the bus."""
    guest.run("systemctl restart backlightd")
    guest.wait(device_property("State"), 's "online"')


def mark_journal(guest: Guest) -> None:
    guest.run("date +@%s.%6N >/run/began")


def configure(guest: Guest, text: str = PANEL_TOML) -> None:
    guest.run(f"cat >{CONFIG}", text)


def set_level(guest: Guest, level: int) -> None:
    """And wait until it is on the disk too."""
    guest.attempt(fade_to(level))  # a level that meets a stalled bus is applied afterwards
    guest.wait(register(0), level)
    guest.wait(f"grep -q '\"level\": {level},' /var/lib/backlightd/panel.json")


def wait_for_restart(guest: Guest, old_pid: str, device: str = "panel") -> None:
    guest.wait(f"[ $({unit('MainPID')}) != {old_pid} ] && systemctl is-active backlightd")
    guest.wait(f"cat {CLASS}/{device}/max_brightness")
