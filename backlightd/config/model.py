"""A validated configuration."""

import os
from typing import NamedTuple

from backlightd.backends import driver_class
from backlightd.backends.chip import Setup
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.lightness import Scale

CHIP_SENSOR = "chip"


class GpioLine(NamedTuple):
    chip: str
    line: int


class PwmChannel(NamedTuple):
    chip: str
    channel: int
    frequency_hz: int
    inverted: bool = False  # an inverter sits between the channel and the chip


class Wiring(NamedTuple):
    simulate: bool = False
    i2c: str | None = None  # a node's path, or else an adapter's name
    enable_gpio: GpioLine | None = None
    fault_gpio: GpioLine | None = None
    pwm: PwmChannel | None = None
    uart: str | None = None

    def bus_identity(self) -> str | None:
        """The same for every path to one I2C node."""
        return os.path.realpath(self.i2c) if self.i2c and self.i2c.startswith("/") else self.i2c


class DeviceConfig(NamedTuple):
    name: str
    chip: str
    wiring: Wiring
    setup: Setup
    behaviour: Behaviour
    sensor: str | None = None

    @property
    def scale(self) -> Scale:
        return Scale(self.behaviour.min_level, driver_class(self.chip).levels(self.setup)[1])

    def same_hardware(self, other: "DeviceConfig") -> bool:
        """Whether a running device can take `other` without being opened anew."""
        untuned = other.setup._replace(settings=self.setup.settings, raw=self.setup.raw)
        return (self.chip, self.wiring, self.setup) == (other.chip, other.wiring, untuned)
