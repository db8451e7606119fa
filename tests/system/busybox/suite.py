"""Boots the BusyBox image once, and prints a line for each check. Each builds on the last."""

import sys
import tempfile
import time
from pathlib import Path

from tests.system.board import CONFIG, PANEL, no_writes
from tests.system.busybox import image
from tests.system.machine import Failed, Guest, Lost, emulated, until

SCRIPT = "/etc/init.d/S15backlightd"
PID = "$(cat /run/backlightd.pid)"
LIT = 0x85  # the control register: on, with the level from I2C
# With no backlight class, as in a small kernel, the tree needs its scaffold.
_KERNEL_ARGUMENTS = (
    "console=ttyS0 quiet panic=-1 mitigations=off cryptomgr.notests no_timer_check"
    " initcall_blacklist=backlight_class_init"
)
# fmt: off
_MACHINE = (
    "qemu-system-x86_64", "-machine", "pc", "-m", "512",
    "-serial", "chardev:console", "-serial", "chardev:agent", "-serial", "chardev:uart",
)
# fmt: on


def register(number: int) -> str:
    return f"(value=$(i2cget -y 0 0x2c {number:#x}) && echo $((value)))"


def call(member: str, *arguments: str) -> str:
    return (
        "dbus-send --system --print-reply --reply-timeout=240000 --dest=org.backlightd.Backlight1"
        f" /org/backlightd/Backlight1/panel {member} {' '.join(arguments)}"
    )


def fade_to(level: int) -> str:
    return call("org.backlightd.Backlight1.Device.FadeTo", f"uint32:{level}", "uint32:0")


def as_user(name: str, command: str) -> str:
    return f"start-stop-daemon -S -p /run/none -c {name} -x /bin/env -- {command}"


def wait_until_online(guest: Guest) -> None:
    names = "string:org.backlightd.Backlight1.Device string:State"
    guest.wait(call("org.freedesktop.DBus.Properties.Get", names) + " | grep -q '\"online\"'")


def bare(guest: Guest) -> None:
    """the root is read-only, and has no systemd, polkit, udevd or ldconfig"""
    guest.expect("readlink /proc/1/exe", "/usr/bin/busybox")
    for folder in ("/etc", "/tmp", "/var/lib"):
        guest.refused(f"touch {folder}/file", "Read-only")
    names = ("systemctl", "systemd", "polkitd", "*udevd", "ldconfig*", "ld.so.cache")
    guest.expect("find / -xdev " + " -o ".join(f"-name '{name}'" for name in names), "")


def boot(guest: Guest) -> None:
    """the boot loader's light is kept and in the tree before the bus starts, which is then joined"""
    guest.expect("cat /run/before-the-bus", 90)
    guest.expect(register(0), 90)
    guest.expect(register(0x01), LIT)
    guest.run("grep -q '^backlightd /sys/class tmpfs' /proc/mounts")
    guest.wait("grep -q 'backlightd: ready: panel' /run/messages")
    wait_until_online(guest)


def levels(guest: Guest) -> None:
    """D-Bus, the tree and backlightctl reach the chip; group video may, and others may not"""
    guest.run(as_user("viewer", fade_to(40)))
    guest.expect(register(0), 40)
    guest.refused(as_user("other", fade_to(1)), "AccessDenied")
    guest.run(f"echo 120 >{PANEL}/brightness")
    guest.wait(register(0), 120)
    guest.run("backlightctl set 200 --fade 0")
    guest.wait(f"cat {PANEL}/actual_brightness", 200)


def reload(guest: Guest) -> None:
    """a reload takes a good file; a bad one fails a reload and a restart, and stops nothing"""
    pid = guest.run(f"echo {PID}")
    guest.run(f"cp {CONFIG} /run/good; cp {CONFIG} /run/edited; mount --bind /run/edited {CONFIG}")
    guest.run(f"echo 'colour = 1' >>{CONFIG}")
    for verb in ("reload", "restart"):
        guest.refused(f"{SCRIPT} {verb}", "colour", "nothing was changed")
    guest.run(f"cat /run/good - >{CONFIG}", "[device.panel.registers]\n0xa7 = 0xfa\n")
    guest.run(f"{SCRIPT} reload")
    guest.wait(register(0xA7), 0xFA)
    guest.expect(f"{SCRIPT} start >/dev/null; echo {PID}", pid)


def restart(guest: Guest) -> None:
    """a restart writes nothing to the chip, nor does the start that follows a crash"""
    for command in (f"{SCRIPT} restart", f"kill -KILL {PID}"):
        pid = guest.run(f"echo {PID}")
        with no_writes(guest):
            guest.run(command)
            guest.wait(f"[ {PID} != {pid} ] && cat {PANEL}/actual_brightness", 200)
            wait_until_online(guest)


def stop(guest: Guest) -> None:
    """a stop ends a dimming, which a restart keeps, and is no shutdown"""
    guest.run(f"cat >>{CONFIG}", "[device.panel.idle]\ninputs = []\ndim_after_s = 1\n")
    guest.run(f"{SCRIPT} reload")
    guest.wait(f"[ $( {register(0)}) -lt 200 ]")
    guest.wait(f"was=$( {register(0)}); sleep 2; [ $( {register(0)}) = $was ]")
    with no_writes(guest):
        guest.run(f"{SCRIPT} restart")
    guest.run(f"{SCRIPT} stop")
    guest.expect(register(0), 200)
    guest.expect(register(0x01), LIT)
    guest.expect("grep ^backlightd /proc/mounts || true", "")
    guest.wait("! ps | grep '[b]acklightd'")


def remedies(guest: Guest) -> None:
    """errors name the init script, and a start that fails says why"""
    for command in ("backlightctl get", "backlightctl doctor"):
        guest.refused(command, "is not running", f"{SCRIPT} start")
    guest.run(f": >{CONFIG}")
    guest.refused(f"{SCRIPT} start", "FAIL", "no device is configured")
    guest.run(f"umount {CONFIG}; {SCRIPT} start")
    wait_until_online(guest)
    # On a starved host doctor may lose patience, so it gets more than one try.
    guest.wait("backlightctl doctor >/run/doctor || { cat /run/doctor; false; }")
    guest.expect("grep -E 'systemctl|journalctl|Traceback' /run/doctor /run/messages || true", "")


def shutdown(guest: Guest) -> None:
    """poweroff carries out at_shutdown, and leaves no mount"""
    guest.expect(register(0x01), LIT)
    guest.send("poweroff")
    until(lambda: " mounts." in guest.console(), "the last step of the shutdown")
    if "at the end: control 0x84, 0 mounts." not in guest.console():
        raise Failed("the chip is not in standby, or the tree is still mounted")


CHECKS = (bare, boot, levels, reload, restart, stop, remedies, shutdown)


def check(guest: Guest) -> int:
    for each in CHECKS:
        began_s = time.monotonic()
        try:
            each(guest)
        except (Failed, Lost) as failure:
            print(f"FAIL  {each.__doc__}\n{failure}\nThe console ends:\n{guest.console()[-3000:]}")
            if isinstance(failure, Failed) and each is not shutdown:
                print("The log ends:\n" + guest.attempt("tail -n 40 /run/messages")[1])
            return 1
        print(f"ok    {each.__doc__} ({time.monotonic() - began_s:.0f} s)", flush=True)
    return 0


def main(debian_guest: Path) -> int:
    with tempfile.TemporaryDirectory(prefix="backlightd-") as name:
        folder = Path(name)
        image.build(debian_guest, folder)
        for disk in ("root.img", "files.tar"):  # the machine has them; this guest reads neither
            (folder / disk).write_bytes(bytes(4096))
        with emulated(folder, folder, _KERNEL_ARGUMENTS, _MACHINE) as guest:
            return check(guest)


if __name__ == "__main__":
    sys.exit(main(Path(sys.argv[1])))
