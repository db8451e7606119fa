"""Hotplug, and the other ports from inside the sandbox."""

import contextlib
from collections.abc import Iterator

from tests.system import board
from tests.system.board import CLASS, device_property, logged, register, unit
from tests.system.machine import Guest, until

_STATE = device_property("State")
_PIIX4 = "/sys/bus/pci/drivers/piix4_smbus"
_OPEN_ADAPTERS = f"ls -l /proc/$({unit('MainPID')})/fd | grep -c /dev/i2c- || true"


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
    """it exports and drives a PWM channel, and raises a GPIO line"""
    text = """\
[device.pins]
chip = "tps61162a"
pwm = { chip = "/sys/class/pwm/pwmchip0", channel = 0, frequency_hz = 20000 }
enable_gpio = { chip = "/dev/gpiochip0", line = 3 }
"""
    with _configured(guest, text):
        guest.wait(f"echo 819 >{CLASS}/pins/brightness")
        channel = "cd /sys/class/pwm/pwmchip0/pwm0; echo $(cat period duty_cycle enable)"
        guest.wait(channel, "50000 10000 1")
        guest.run("grep 'backlightd.* out hi' /sys/kernel/debug/gpio")
