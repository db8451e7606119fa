"""The kernel module: its package, its files, and what FUSE cannot do."""

from tests.system import board
from tests.system.board import MOUNTS, PANEL, device_property, register, unit
from tests.system.machine import Failed, Guest

PYTHON = "env PYTHONPATH=/usr/share/backlightd python3"
_IDENTITY = f"stat -L -c %i {PANEL}"  # a device that is registered anew gets another inode
_SUSPENDS = 12


def install(guest: Guest) -> None:
    """with both packages and a restart, the daemon uses the module, with no setting"""
    guest.run("dpkg -i /opt/first.deb")
    board.configure(guest)
    board.restart(guest)
    guest.wait("backlightctl status | grep 'sysfs .*FUSE, as the kernel module is not loaded'")
    guest.run("set -o pipefail; dpkg -i /opt/dkms.deb | grep 'systemctl restart backlightd'")
    board.restart(guest)
    guest.expect(device_property("SysfsProvider"), 's "module"')
    guest.run("systemctl stop backlightd")
    guest.wait("rmmod ubacklight")  # as at a boot, where the service loads it
    board.restart(guest)
    guest.expect(device_property("SysfsProvider"), 's "module"')
    guest.expect(MOUNTS, 0)
    guest.expect(f"stat -f -c %T {PANEL}/", "sysfs")
    guest.run(board.as_user("viewer", "brightnessctl -d panel set 102"))
    guest.wait(register(0), 102)
    guest.wait("set -o pipefail; backlightctl doctor | grep 'the kernel module serves it'")


def initramfs(guest: Guest) -> None:
    """a new initramfs has the module"""
    guest.run("mkinitramfs -c zstd -l 1 -o /tmp/initrd")
    guest.run("lsinitramfs /tmp/initrd | grep /ubacklight.ko && rm /tmp/initrd")


def uevents(guest: Guest) -> None:
    """udevadm monitor sees a change over D-Bus, and a fade only at its start and its end"""
    board.set_level(guest, 20)
    guest.run(
        "systemd-run -q -u events -p StandardOutput=truncate:/run/events"
        " stdbuf -oL udevadm monitor --kernel --subsystem-match=backlight"
    )
    guest.wait("grep -q KERNEL /run/events")
    guest.run(f"busctl call {board.DEVICE} FadeTo uu 200 2000")
    guest.wait(f"cat {PANEL}/actual_brightness", 200)
    guest.wait("grep -c 'change .*/panel' /run/events", 2)
    guest.expect("sleep 2; systemctl stop events; grep -c 'change .*/panel' /run/events", 2)


def logind(guest: Guest) -> None:
    """logind's SetBrightness works from a seat with no opt-in; systemd-backlight stays away"""
    guest.wait(
        board.in_session(
            "busctl call org.freedesktop.login1 /org/freedesktop/login1/session/auto"
            " org.freedesktop.login1.Session SetBrightness ssu backlight panel 106"
        )
    )
    guest.wait(register(0), 106)
    guest.refused("systemctl list-units --all 'systemd-backlight*' | grep panel")


def suspend(guest: Guest) -> str:
    """no suspend that bypasses logind fails under a tight reader and a tight writer"""
    stats = "/sys/power/suspend_stats"
    guest.run(
        "echo freezer >/sys/power/pm_test; echo 0 >/sys/module/suspend/parameters/pm_test_delay;"
        " systemd-run -q -u reader tight-reader; systemd-run -q -u writer sh -c"
        f" 'while :; do echo 50 >{PANEL}/brightness; echo 60 >{PANEL}/brightness; done'"
    )
    try:
        guest.wait("[ -e /run/reader-reads ]")
        guest.wait(f"grep -x -e 50 -e 60 {PANEL}/brightness")
        guest.run(f"for _ in $(seq {_SUSPENDS}); do echo mem >/sys/power/state; sleep 0.2; done")
    finally:
        guest.run("systemctl stop reader writer; echo none >/sys/power/pm_test")
        guest.run("udevadm settle --timeout=600")  # each of those writes was a uevent
    guest.expect(f"cat {stats}/success {stats}/fail", f"{_SUSPENDS}\n0")
    return f"0 failures in {_SUSPENDS}"


def outlives(guest: Guest) -> None:
    """the device outlives kill -9 and an upgrade, and a write made meanwhile is applied"""
    board.set_level(guest, 61)
    identity, pid = guest.run(_IDENTITY), guest.run(unit("MainPID"))
    guest.run(f"kill -STOP {pid}; echo 88 >{PANEL}/brightness; kill -9 {pid}")
    guest.run(f"echo 99 >{PANEL}/brightness")
    board.wait_for_restart(guest, pid)
    guest.wait(register(0), 99)
    board.set_level(guest, 62)
    pid = guest.run(unit("MainPID"))
    with board.no_writes(guest):
        guest.run("dpkg -i /opt/second.deb")
        board.wait_for_restart(guest, pid)
    guest.expect(_IDENTITY, identity)
    guest.run(f"echo 63 >{PANEL}/brightness")
    guest.wait(register(0), 63)


def blanking(guest: Guest) -> None:
    """a framebuffer's first blank darkens the light, apart from bl_power, and through a restart"""
    blank, is_on = "/sys/class/graphics/fb0/blank", f"echo $(($({register(1)}) & 1))"
    guest.run(f"echo 4 >{blank}")
    guest.wait(is_on, 0)
    guest.expect(f"cat {PANEL}/bl_power", 0)
    guest.expect(device_property("LimitedBy"), 's "the panel is blanked"')
    with board.no_writes(guest):
        board.restart(guest)
    guest.run(f"echo 0 >{blank}")
    guest.wait(is_on, 1)


def name_clash(guest: Guest) -> None:
    """a device whose name the kernel has already is served by FUSE, beside the module's"""
    other = '[device.acpi_video0]\nchip = "lp8555"\nsimulate = true\n'
    board.configure(guest, board.PANEL_TOML + other)
    guest.run("systemctl reload backlightd")
    guest.expect(f"cat {board.CLASS}/acpi_video0/max_brightness", 4095)
    guest.expect(f"stat -f -c %T {PANEL}/", "sysfs")
    board.configure(guest)
    guest.run("systemctl reload backlightd")
    guest.wait(MOUNTS, 0)


def files(guest: Guest) -> str:
    """the tests of the FUSE tree's files pass against the module"""
    guest.run("systemctl stop backlightd")
    guest.wait(f"[ ! -e {PANEL} ]")
    said = guest.run(
        f"cd /opt; CI=1 TEST_FRONT_END=module TEST_PATIENCE_S=120 {PYTHON} -m pytest -q --tb=short"
        " -p no:cacheprovider tests/sysfs/test_files.py tests/sysfs/test_notifications.py"
    )
    return said.splitlines()[-1].partition(" in ")[0]


def abuse(guest: Guest) -> None:
    """bad messages are refused; loading, unloading, opening and writing at once leave no warning"""
    guest.run(f"{PYTHON} /opt/abuse.py interface; {PYTHON} /opt/abuse.py stress")
    tainted = int(guest.run("cat /proc/sys/kernel/tainted"))
    said = guest.run("dmesg | grep -E 'WARNING: CPU|BUG:|Oops|Call Trace' || true")
    if said or tainted & (1 << 7 | 1 << 9):  # an oops, a warning
        raise Failed(f"the kernel is tainted with {tainted}, and says: {said}")


def lockdown(guest: Guest) -> None:
    """where the kernel refuses the module, as under Secure Boot, FUSE serves and doctor says why"""
    guest.run("rmmod ubacklight; echo integrity >/sys/kernel/security/lockdown")
    board.restart(guest)
    guest.expect(device_property("SysfsProvider"), 's "fuse"')
    guest.wait(f"echo 64 >{PANEL}/brightness")
    guest.expect(register(0), 64)
    guest.wait("backlightctl doctor | grep 'Secure Boot'")


def purge(guest: Guest) -> None:
    """purging the module's package leaves no module"""
    guest.run("dpkg --purge backlightd-dkms")
    guest.expect("find /lib/modules /usr/src /var/lib/dkms -name '*ubacklight*'", "")


def measure(guest: Guest) -> str:
    """medians, each against the first of its group"""
    guest.run("usermod -aG video seated")
    return "\n" + guest.run(board.in_session(f"{PYTHON} /opt/measure.py")) + "\n"
