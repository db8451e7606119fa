"""A device-tree panel on the kernel module, after the overlay that `import-dt` prints."""

from pathlib import Path

from backlightd.bringup.convert import convert
from tests.system import board
from tests.system.arm import chip, virt
from tests.system.board import PANEL, device_property, unit
from tests.system.machine import Failed, Guest

_SAVED_LEVEL = 77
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
    chip.save_level(guest, _SAVED_LEVEL)
    guest.run("systemctl stop backlightd; modprobe -a fixed panel-simple test_panel")
    guest.wait(f"grep real-panel {_DEFERRED}")
    guest.run("backlightctl doctor | grep -i 'fail.*no picture'")
    guest.run("insmod /opt/ubacklight.ko")
    guest.wait(f"[ -e /sys/bus/platform/devices/real-panel/driver ] && [ -e {_SWITCH} ]")
    guest.run("udevadm settle")
    guest.expect(f"stat -c %G {PANEL}/brightness", "video")
    guest.refused("systemctl list-units --all 'systemd-backlight*' | grep panel")


def first_enable(guest: Guest) -> None:
    """an enable with no disable before it asks for nothing, before the daemon starts or after"""
    guest.run(f"echo 1 >{_SWITCH}; systemctl start backlightd")
    guest.wait(device_property("SysfsProvider"), 's "module"')
    guest.wait(f"cat {PANEL}/brightness", _SAVED_LEVEL)
    chip.wait_until_lit(guest, _SAVED_LEVEL)
    if any((write.register, write.value) == (chip.LEVEL, 255) for write in virt.writes(guest)):
        raise Failed(f"the chip went to full light: {virt.writes(guest)}")
    guest.run(f"busctl call {board.DEVICE} FadeTo uu 200 600000; echo 1 >{_SWITCH}; sleep 2")
    guest.run(f"[ $(($(i2cget -y 1 0x2c {chip.LEVEL}))) -lt 200 ]")
    chip.save_level(guest, 76)
    chip.stand_by(guest)
    with chip.untouched(guest):
        guest.run(f"echo 1 >{_SWITCH}; sleep 2")
    guest.expect(f"cat {PANEL}/bl_power; echo 0 >{PANEL}/bl_power", 4)
    guest.wait(_IS_ON, 1)


def early_write(guest: Guest) -> None:
    """a level that is written while no daemon runs is taken, even full light"""
    guest.run(f"systemctl stop backlightd; echo 255 >{PANEL}/brightness")
    guest.run("systemctl start backlightd")
    chip.wait_until_lit(guest, 255)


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
