"""TPS61162A and TPS61163A: no registers, only a PWM pin and EasyScale on the EN pin.

They differ only in their over-voltage threshold.
"""

import math

from backlightd.chips import easyscale
from backlightd.chips.driver import PWM_MAX_LEVEL, Driver, Ports, Reading, Setup
from backlightd.chips.easyscale_gpio import GpioWire
from backlightd.chips.easyscale_uart import UartWire
from backlightd.ports import Clock, Pin, PwmPort

_PWM_DIMMING_RATIO = 100
_PWM_ROUNDING_LEVELS = 1
_SHUTDOWN_S = 0.003  # EN must be low for 2.5 ms


class _PwmDimmer:
    """The chip follows the duty from the moment it wakes, so it has no state to lose."""

    def __init__(self, pwm: PwmPort, enable: Pin | None, clock: Clock) -> None:
        self._pwm, self._enable, self._clock = pwm, enable, clock
        self._level: int | None = None
        self._applied = False

    def read(self) -> Reading:
        shown = round(self._pwm.duty() * PWM_MAX_LEVEL)
        if not self._applied:  # EN cannot be read without taking it: a running PWM counts as lit
            return Reading(level=shown, intact=False)
        if self._enable and not self._enable.get():
            return Reading(level=0, intact=self._level is None)
        return Reading(shown, intact=abs(shown - (self._level or 0)) <= _PWM_ROUNDING_LEVELS)

    def apply(self, level: int | None) -> bool:
        simple = self._applied and (level is None) == (self._level is None)
        self._applied = False
        # In this order a stale duty never shows, and a broken PWM cannot keep the light on.
        if self._enable and level is None:
            self._enable.set(False)
            # A shorter low, soon after a start, is the EasyScale entry: full brightness for good.
            self._clock.sleep(_SHUTDOWN_S)
        self._pwm.set_duty((level or 0) / PWM_MAX_LEVEL)
        if self._enable and level is not None:
            self._enable.set(True)
        self._level, self._applied = level, True
        return not simple

    def release(self) -> None:
        self._applied = False


def _dimmer(setup: Setup, ports: Ports) -> _PwmDimmer | easyscale.EasyScaleDimmer:
    if setup.control == "pwm":
        assert ports.pwm is not None
        return _PwmDimmer(ports.pwm, ports.enable, ports.clock)
    if ports.uart is not None:
        return easyscale.EasyScaleDimmer(UartWire(ports.uart, ports.clock), ports.clock)
    assert ports.enable is not None
    wire = GpioWire(ports.enable, ports.clock, setup.open_drain)
    return easyscale.EasyScaleDimmer(wire, ports.clock)


class TPS61162A(Driver):
    NAME = "tps61162a"
    CONTROLS = ("pwm", "easyscale")
    PWM_INPUT_HZ = (10_000, 100_000)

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

    def close(self) -> None:
        self._dimmer.release()
        super().close()


class TPS61163A(TPS61162A):
    NAME = "tps61163a"
