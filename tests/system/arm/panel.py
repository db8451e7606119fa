"""A device-tree panel on the kernel module, after the overlay that `import-dt` prints."""

from pathlib import Path

from backlightd.bringup.convert import convert
from tests.system import board
from tests.system.arm import chip, virt
from tests.system.board import PANEL, device_property, unit
from tests.system.machine import Guest

_DEFERRED = "/sys/kernel/debug/devices_deferred"
_SWITCH = "/sys/bus/platform/devices/test-panel/enabled"
_DRIVER = "/sys/bus/platform/drivers/ubacklight"
_IS_ON = f"echo $(($(i2cget -y 1 0x2c {chip.CONTROL}) & {chip.ON}))"


def apply_overlay(folder: Path) -> None:
    """Makes overlaid.dtb there."""
    source = convert(str(folder / "bring-up.dtb")).overlay
    virt.run_in(folder, "dtc", "-q", "-@", "-o", "free.dtbo", stdin=source)
    virt.run_in(folder, "fdtoverlay", "-i", "bring-up.dtb", "-o", "overlaid.dtb", "free.dtbo")


def probes(guest: Guest) -> None:
    """a panel that waits in devices_deferred probes once the module binds, with no daemon"""
    guest.run("systemctl stop backlightd; modprobe -a fixed panel-simple test_panel")
    guest.wait(f"grep real-panel {_DEFERRED}")
    guest.run("insmod /opt/ubacklight.ko")
    guest.wait(f"[ -e /sys/bus/platform/devices/real-panel/driver ] && [ -e {_SWITCH} ]")
    guest.run(f"udevadm settle; echo 77 >{PANEL}/brightness")
    guest.expect(f"stat -c %G {PANEL}/brightness", "video")
    guest.refused("systemctl list-units --all 'systemd-backlight*' | grep panel")
    guest.run("systemctl start backlightd")
    chip.wait_until_lit(guest, 77)
    guest.wait(device_property("SysfsProvider"), 's "module"')


def follows_power(guest: Guest) -> None:
    """the light follows the panel's power, also through kill -9, and keeps a user's standby"""
    guest.run(f"echo 0 >{_SWITCH}")
    guest.wait(_IS_ON, 0)
    with chip.untouched(guest):
        pid = guest.run(unit("MainPID"))
        guest.run(f"kill -9 {pid}")
        board.wait_for_restart(guest, pid)
    guest.run(f"echo 0 >{_SWITCH}; echo 1 >{_SWITCH}")  # disabled twice, as drivers may do
    guest.wait(_IS_ON, 1)
    chip.stand_by(guest)
    with chip.untouched(guest):
        guest.run(f"echo 0 >{_SWITCH}; echo 1 >{_SWITCH}; sleep 2")
    guest.expect(f"cat {PANEL}/bl_power; echo 0 >{PANEL}/bl_power", 4)
    guest.wait(_IS_ON, 1)


def rebinds(guest: Guest) -> None:
    """the node can be unbound and bound again under the running daemon, with no warning"""
    for action, parent in (("unbind", "misc"), ("bind", "backlightd-0")):
        guest.run(f"echo backlightd-0 >{_DRIVER}/{action}")
        guest.wait(f"readlink {PANEL} | grep {parent}")
    guest.wait(f"grep -q lp8556 {PANEL}/chip_id")
    chip.save_level(guest, 78)
    guest.run("systemctl stop backlightd; rmmod ubacklight")
    guest.expect("dmesg | grep -E 'WARNING: CPU|Oops|BUG:' || true", "")
