"""Hotplug, and the other ports from inside the sandbox."""

import contextlib
from collections.abc import Iterator

from tests.system import board
from tests.system.board import CLASS, device_property, logged, register, unit
from tests.system.machine import Guest, until

_STATE = device_property("State")
_PIIX4 = "/sys/bus/pci/drivers/piix4_smbus"
_OPEN_ADAPTERS = f"ls -l /proc/$({unit('MainPID')})/fd | grep -c /dev/i2c- || true"
_CHANNEL = "cd /sys/class/pwm/pwmchip0/pwm0; echo $(cat period duty_cycle polarity enable)"
_EN_IS_UP = "grep 'backlightd.* out hi' /sys/kernel/debug/gpio"
_PINS_TOML = """\
[device.pins]
chip = "tps61162a"
pwm = { chip = "/sys/class/pwm/pwmchip0", channel = 0, frequency_hz = 20000 }
enable_gpio = { chip = "/dev/gpiochip0", line = 3 }
"""

_FLOOD = """
import os, signal, sys
from pathlib import Path
pid, bus = sys.argv[1:]
held = {os.readlink(link) for link in Path(f"/proc/{pid}/fd").glob("*") if link.is_socket()}
def dropped():
    rows = map(str.split, Path("/proc/net/netlink").read_text().splitlines())
    return sum(int(row[8]) for row in rows if f"socket:[{row[9]}]" in held)
before = dropped()
os.kill(int(pid), signal.SIGSTOP)
uevent = os.open(f"/sys/bus/i2c/devices/i2c-{bus}/uevent", os.O_WRONLY)
for _ in range(200):
    for _ in range(100):
        os.write(uevent, b"change")
    if dropped() > before:
        sys.exit()
sys.exit("the socket did not overflow")
"""


@contextlib.contextmanager
def _configured(guest: Guest, text: str) -> Iterator[None]:
    board.configure(guest, text)
    try:
        guest.run("systemctl reload backlightd")
        yield
    finally:
        board.configure(guest)
        guest.run("systemctl reload backlightd")


def late_adapter(guest: Guest) -> None:
    """an adapter that appears after the start is picked up"""
    board.set_level(guest, 130)
    guest.run("systemctl stop backlightd; rmmod i2c-stub; systemctl start backlightd")
    guest.wait(_STATE, 's "offline"')
    guest.run("modprobe i2c-stub")
    guest.wait(_STATE, 's "online"')
    guest.wait(register(0), 130)


def adapter_removal(guest: Guest) -> None:
    """removing an adapter, which waits for the daemon's descriptor, goes through"""
    # The stub cannot be removed while it is open, so this uses the chipset's adapter. No chip
    # answers there, but the daemon holds the address all the same.
    name = guest.run(f"cat {_PIIX4}/0000:*/i2c-*/name")
    slot = guest.run(f"basename {_PIIX4}/0000:*")
    with _configured(guest, f'[device.doomed]\nchip = "lp8556"\ni2c = "{name}"\n'):
        guest.wait(_OPEN_ADAPTERS, 1)
        pid = guest.run(unit("MainPID"))
        guest.run(f"(echo {slot} >{_PIIX4}/unbind; touch /run/unbound) &")
        guest.wait("[ -e /run/unbound ]")
        guest.expect(_OPEN_ADAPTERS, 0)
        guest.run(f"echo {slot} >{_PIIX4}/bind")
        guest.wait(_OPEN_ADAPTERS, 1)
        guest.expect(unit("MainPID"), pid)


def uevent_overflow(guest: Guest) -> None:
    """after its uevent socket overflows, the loop rests and the polls go on"""
    board.set_level(guest, 131)
    pid = guest.run(unit("MainPID"))
    udevd = "systemd-udevd-kernel.socket systemd-udevd-control.socket systemd-udevd"
    guest.run(f"systemctl stop {udevd}")  # it would take minutes over the flood
    try:
        guest.run(f"python3 - {pid} $(stub-bus)", _FLOOD)
    finally:
        guest.run(f"kill -CONT {pid}; systemctl start {udevd}")
    guest.wait(f"grep '^State:.S' /proc/{pid}/status")  # a loop that spins never sleeps
    for _ in range(2):  # the first repair may be the overflow's own doing
        guest.run("for at in 0x00 0xa0; do i2cset -y $(stub-bus) 0x2c $at 0 0 0 0 0 0 0 0 i; done")
        guest.wait(f"{register(0)}; {register(0xA7)}", f"131\n{0xFA}")
    guest.wait(_STATE, 's "online"')
    guest.expect(unit("MainPID"), pid)


def driver_binds(guest: Guest) -> None:
    """when a kernel driver binds, the daemon lets go and names it; then it takes over again"""
    adapter = "/sys/bus/i2c/devices/i2c-$(stub-bus)"
    guest.wait(_STATE, 's "online"')
    guest.run(f"modprobe at24; echo 24c02 0x2c >{adapter}/new_device")
    try:
        guest.wait(f"{device_property('StateReason')} | grep 'the kernel driver at24'")
        guest.wait(logged("the kernel driver at24"))
        guest.wait(_OPEN_ADAPTERS, 0)
    finally:
        guest.run(f"echo 0x2c >{adapter}/delete_device")
    guest.wait(_STATE, 's "online"')


def uart(guest: Guest) -> None:
    """EasyScale leaves a UART that stays group dialout's"""
    with _configured(guest, '[device.serial]\nchip = "tps61163a"\nuart = "/dev/ttyS2"\n'):
        guest.wait(f"echo 100 >{CLASS}/serial/brightness")
        before = guest.uart.stat().st_size
        guest.wait(f"echo 200 >{CLASS}/serial/brightness")
        until(lambda: guest.uart.stat().st_size > before, "bytes have left the UART")
    guest.expect("stat -c %G /dev/ttyS2", "dialout")


def gpio_and_pwm(guest: Guest) -> None:
    """it drives a PWM channel, also behind an inverter; EN stays up through a restart and a crash"""
    with _configured(guest, _PINS_TOML):
        guest.wait(f"echo 819 >{CLASS}/pins/brightness")
        guest.wait(_CHANNEL, "50000 10000 normal 1")
        guest.run(_EN_IS_UP)
        guest.wait(unit("NFileDescriptorStore"), 1)
        # Requesting the line anew would set its direction.
        with board.tracing(guest, "gpio"):
            for end in ("systemctl restart backlightd", f"kill -9 $({unit('MainPID')})"):
                pid = guest.run(unit("MainPID"))
                guest.run(end)
                board.wait_for_restart(guest, pid, "pins")
                guest.wait(f"cat {CLASS}/pins/actual_brightness", 819)
            guest.expect(f"grep -E 'gpio_direction:|set 0' {board.TRACE}/trace || true", "")
            guest.run("systemctl stop backlightd")
            guest.wait(f"! {_EN_IS_UP}")
            board.configure(guest, _PINS_TOML.replace("20000", "20000, inverted = true"))
            guest.run("systemctl start backlightd")
            guest.wait(f"grep gpio_direction: {board.TRACE}/trace")  # the trace does see that
        guest.wait(f"echo 819 >{CLASS}/pins/brightness")
        guest.wait(_CHANNEL, "50000 40000 normal 1")
        guest.wait(f"echo 0 >{CLASS}/pins/brightness")
        guest.wait(_CHANNEL, "50000 0 inversed 1")
    guest.wait(unit("NFileDescriptorStore"), 0)
