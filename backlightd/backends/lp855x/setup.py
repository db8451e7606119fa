"""How an LP855x is connected, and what its driver is given."""

import os
from enum import StrEnum
from types import MappingProxyType
from typing import NamedTuple

from backlightd.backends.lp855x.quirks import Quirks
from backlightd.backends.lp855x.registers.fields import Registers
from backlightd.backends.lp855x.registers.settings import Named
from backlightd.backends.shared.keys import DEFAULT_PWM_HZ, GpioLine, PwmChannel
from backlightd.ports import Clock, I2cPort, Pin, PwmPort


class Control(StrEnum):
    REGISTER = "register"
    PWM = "pwm"
    REGISTER_AND_PWM = "register+pwm"


class Wiring(NamedTuple):
    i2c: str | None = None  # a node's path, or else an adapter's name
    enable_gpio: GpioLine | None = None
    fault_gpio: GpioLine | None = None
    pwm: PwmChannel | None = None

    def bus_identity(self) -> str | None:
        """The same for every path to one I2C node."""
        return os.path.realpath(self.i2c) if self.i2c and self.i2c.startswith("/") else self.i2c


class Setup(NamedTuple):
    """What the driver must know of the wiring, and what the configuration asks of the chip."""

    control: Control = Control.REGISTER
    address: int = 0x2C
    twelve_bit: bool = False
    fault_pin: bool = False
    enable_delay_s: float = 0.012
    settings: Named = MappingProxyType({})
    raw: Registers = MappingProxyType({})
    pwm_hz: int = DEFAULT_PWM_HZ
    pins_only: bool = False  # its bus is not wired
    quirks: Quirks = Quirks()
    max_level: int | None = None  # `max_brightness`, for giving the chip back

    @property
    def dims_by_pin(self) -> bool:
        """The level is the PWM pin's duty, and not a register's value."""
        return self.control == "pwm"  # each level asks, and an enum is slow to give its members

    @property
    def uses_pwm_pin(self) -> bool:
        """Alone, or multiplied with the register."""
        return self.control != Control.REGISTER


class Ports(NamedTuple):
    clock: Clock
    i2c: I2cPort | None = None
    pwm: PwmPort | None = None
    enable: Pin | None = None

    def close(self) -> None:
        for port in (self.i2c, self.pwm, self.enable):
            if port is not None:
                port.close()
