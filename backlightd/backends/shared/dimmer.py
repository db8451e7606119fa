"""A chip that is driven by its PWM pin, and perhaps EN, with no bus."""

import contextlib

from backlightd.core.driver import Reading
from backlightd.ports import Clock, Pin, PwmPort

PWM_MAX_LEVEL = 4095

_PWM_ROUNDING_LEVELS = 1
_SHUTDOWN_S = 0.003  # a TPS6116xA's EN must be low for 2.5 ms
_PWM_STANDBY_S = 0.06  # a low PWM pin stops an LP855x in 50 ms, and a TPS6116xA in 20


class PwmDimmer:
    """The chip follows the duty from the moment it wakes, so it has no state to lose."""

    def __init__(self, pwm: PwmPort, enable: Pin | None, clock: Clock) -> None:
        self._pwm, self._enable, self._clock = pwm, enable, clock
        self._level: int | None = None
        self._applied = False

    def read(self) -> Reading:
        shown = round(self._pwm.duty() * PWM_MAX_LEVEL)
        if not self._applied:
            with contextlib.suppress(OSError):  # `apply` says so, once it has set the duty
                if self._enable and not self._enable.get():
                    shown = 0
            return Reading(level=shown, intact=False)
        if self._enable and not self._enable.get():
            return Reading(level=0, intact=self._level is None)
        surplus = shown - (self._level or 0)
        intact = abs(surplus) <= _PWM_ROUNDING_LEVELS
        return Reading(shown, intact, excess=not intact and surplus > 0)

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

    def fall_back(self, shown: int, ceiling: int) -> int:
        """One of the two pins may still work."""
        if not ceiling and self._enable:
            with contextlib.suppress(OSError):
                self._enable.set(False)
                self._clock.sleep(_SHUTDOWN_S)
                shown = 0
        if ceiling < shown or not ceiling:
            with contextlib.suppress(OSError):
                self._pwm.set_duty(ceiling / PWM_MAX_LEVEL)
                shown = ceiling
        return shown

    def recover(self) -> None:
        self.apply(None)
        self._clock.sleep(_PWM_STANDBY_S)

    def release(self) -> None:
        self._applied = False
