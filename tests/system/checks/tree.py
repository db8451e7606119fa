"""The mount, with and without the kernel's backlight class."""

from tests.system import board
from tests.system.board import CLASS, MOUNTS, PANEL, register
from tests.system.machine import Guest


def no_class(guest: Guest) -> None:
    """a kernel with no backlight class gets the tree, and keeps its other classes"""
    guest.run(f"[ ! -e {CLASS} ]")
    classes = guest.run("ls /sys/class")
    board.configure(guest)
    guest.run("systemctl start backlightd")
    guest.wait(f"echo 50 >{PANEL}/brightness")
    guest.expect(register(0), 50)
    guest.expect("ls /sys/class | grep -vx backlight", classes)
    guest.expect("cat /sys/class/net/lo/ifindex", 1)


def late_class(guest: Guest) -> None:
    """there, a class that a module adds later shows, and goes with it"""
    guest.run("[ ! -e /sys/class/ppdev ]; grep -q '^backlightd /sys/class tmpfs' /proc/mounts")
    for _ in range(2):
        guest.run("modprobe ppdev")
        guest.wait("stat -f -c %T /sys/class/ppdev", "sysfs")
        guest.run("rmmod ppdev")
        guest.wait("[ ! -e /sys/class/ppdev ]")


def scaffold_goes(guest: Guest) -> None:
    """there, stopping gives the real /sys/class back"""
    board.set_level(guest, 77)
    guest.run("systemctl stop backlightd")
    guest.expect(MOUNTS, 0)
    guest.expect("stat -f -c %T /sys/class", "sysfs")


def kernel_backlight(guest: Guest) -> None:
    """a kernel backlight stays visible and writable beside ours"""
    guest.wait(f"echo $(ls {CLASS})", "acpi_video0 panel")
    guest.run(f"echo 2 >{CLASS}/acpi_video0/brightness")
    guest.expect(f"cat {CLASS}/acpi_video0/actual_brightness", 2)


def inotify(guest: Guest) -> None:
    """a change over D-Bus raises inotify's MODIFY, through the helper"""
    watcher = f"""
import ctypes, os, select
libc = ctypes.CDLL(None)
events = libc.inotify_init()
assert libc.inotify_add_watch(events, b"{PANEL}/actual_brightness", 2) > 0
os.system("{board.fade_to(33)}")
assert select.select([events], [], [], 60)[0]
"""
    guest.run("python3", watcher)
