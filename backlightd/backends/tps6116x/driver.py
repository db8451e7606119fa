"""TPS61162A and TPS61163A: no registers, only a PWM pin and EasyScale on the EN pin.

They differ only in their over-voltage threshold.
"""

import math

from backlightd.backends.chip import PWM_MAX_LEVEL, Driver, Ports, Setup
from backlightd.backends.pins.dimmer import PwmDimmer
from backlightd.backends.tps6116x import easyscale
from backlightd.backends.tps6116x.easyscale_gpio import GpioWire
from backlightd.backends.tps6116x.easyscale_uart import UartWire
from backlightd.core.driver import Reading

_PWM_DIMMING_RATIO = 100


def _dimmer(setup: Setup, ports: Ports) -> PwmDimmer | easyscale.EasyScaleDimmer:
    if setup.control == "pwm":
        return PwmDimmer(ports)
    if ports.uart is not None:
        return easyscale.EasyScaleDimmer(UartWire(ports.uart, ports.clock), ports.clock)
    assert ports.enable is not None
    wire = GpioWire(ports.enable, ports.clock, setup.open_drain)
    return easyscale.EasyScaleDimmer(wire, ports.clock)


class TPS61162A(Driver):
    NAME = "tps61162a"
    CONTROLS = ("pwm", "easyscale")
    PWM_INPUT_HZ = (10_000, 100_000)
    UNREPORTED = "this chip reports no faults, and an over-voltage latches it dark unnoticed"

    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        self._dimmer = _dimmer(setup, ports)

    @classmethod
    def levels(cls, setup: Setup) -> tuple[int, int]:
        if setup.control == "pwm":
            return math.ceil(PWM_MAX_LEVEL / _PWM_DIMMING_RATIO), PWM_MAX_LEVEL
        return 1, easyscale.MAX_LEVEL

    def read(self, faults: bool) -> Reading:
        return self._dimmer.read()

    def apply(self, level: int | None) -> bool:
        return self._dimmer.apply(level)

    def fall_back(self, shown: int, ceiling: int, *, hung: bool = False) -> int:
        return shown if hung else self._dimmer.fall_back(shown, ceiling)

    def recover(self) -> None:
        self._dimmer.recover()

    def close(self) -> None:
        self._dimmer.release()
        super().close()


class TPS61163A(TPS61162A):
    NAME = "tps61163a"
