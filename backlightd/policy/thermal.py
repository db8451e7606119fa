"""How much light the temperature allows, as a fraction of the maximum."""

from itertools import pairwise
from typing import NamedTuple

# Some drivers answer "try again" between two conversions. For longer than this, it is a failure.
BUSY_PATIENCE_S = 5.0
# A sensor that comes and goes must not make the light hunt.
READINGS_TO_TRUST = 3
# A sensor that fails while hot must not brighten the panel, nor keep it dark for good.
HEAT_MEMORY_S = 60.0

HOTTEST_BOARD_C = 200.0

SHUTDOWN_MEMORY_S = 1800.0
# A chip that cycles faster than the poll looks like one endless shutdown.
SHUTDOWN_REPEAT_S = 60.0
SHUTDOWN_FACTOR = 0.75
SHUTDOWN_FLOOR = 0.1


class ThermalRules(NamedTuple):
    curve: tuple[tuple[float, float], ...] = ()  # (°C, percent of the maximum), rising in °C
    hysteresis_c: float = 3.0
    off_at_c: float | None = None
    failsafe_percent: float = 50.0
    # Drivers clamp to the end of their table, so an open thermistor typically reads -40 °C.
    plausible_c: tuple[float, float] = (-39.0, HOTTEST_BOARD_C)

    def doubt(self, celsius: float) -> str:
        """Why this reading is a broken sensor and not weather; empty if it is plausible."""
        lowest_c, highest_c = self.plausible_c
        if lowest_c <= celsius <= highest_c:
            return ""
        return f"reads {celsius:g} °C, outside plausible_c ({lowest_c:g} to {highest_c:g})"

    def may_be_true(self, celsius: float) -> bool:
        """Above a narrow range, it may really be that hot. Garbage must not keep the panel dark."""
        return self.plausible_c[0] <= celsius <= max(self.plausible_c[1], HOTTEST_BOARD_C)

    def percent_at(self, celsius: float) -> float:
        if not self.curve:
            return 100.0
        if celsius <= self.curve[0][0]:
            return self.curve[0][1]
        for (cool_c, cool_percent), (hot_c, hot_percent) in pairwise(self.curve):
            if celsius <= hot_c:
                share = (celsius - cool_c) / (hot_c - cool_c)
                return cool_percent + (hot_percent - cool_percent) * share
        return self.curve[-1][1]


class Governor:
    """Follows heat at once, and cooling only by more than the hysteresis."""

    def __init__(self) -> None:
        self._held_c: float | None = None
        self._cut_off = False
        self._lost_s: float | None = None
        self._distrust = 0

    def measure(self, rules: ThermalRules, celsius: float) -> None:
        held_c = celsius if self._held_c is None else self._held_c
        self._held_c = max(celsius, min(held_c, celsius + rules.hysteresis_c))
        if rules.off_at_c is None:
            self._cut_off = False
        elif celsius >= rules.off_at_c:
            self._cut_off = True
        elif celsius < rules.off_at_c - rules.hysteresis_c:
            self._cut_off = False
        self._lost_s = None
        self._distrust = max(0, self._distrust - 1)

    def lose_sensor(self, now_s: float, *, distrust: bool) -> None:
        if self._lost_s is None:
            self._lost_s = now_s
        if distrust:
            self._distrust = READINGS_TO_TRUST

    def relax(self, now_s: float) -> None:
        if self._lost_s is not None and now_s - self._lost_s >= HEAT_MEMORY_S:
            self._held_c, self._cut_off = None, False

    @property
    def failsafe(self) -> bool:
        return self._held_c is None or self._lost_s is not None or self._distrust > 0

    def fraction(self, rules: ThermalRules) -> float:
        if self._held_c is None:
            return rules.failsafe_percent / 100
        percent = 0.0 if self._cut_off else rules.percent_at(self._held_c)
        return (min(percent, rules.failsafe_percent) if self.failsafe else percent) / 100


class ShutdownCap:
    """Lowers the limit when the chip keeps shutting itself down. It needs no sensor."""

    def __init__(self, fraction: float = 1.0, last_event_s: float | None = None) -> None:
        self.fraction, self._last_event_s = fraction, last_event_s

    def shutdown(self, lit_fraction: float, now_s: float, *, new: bool) -> None:
        if self._last_event_s is not None:
            if not new and now_s - self._last_event_s < SHUTDOWN_REPEAT_S:
                return
            lowered = min(self.fraction, lit_fraction or 1.0) * SHUTDOWN_FACTOR
            self.fraction = max(SHUTDOWN_FLOOR, lowered)
        self._last_event_s = now_s

    def relax(self, now_s: float) -> None:
        """Give back one step for each quiet spell."""
        if self._last_event_s is not None and now_s - self._last_event_s >= SHUTDOWN_MEMORY_S:
            self.fraction = min(1.0, self.fraction / SHUTDOWN_FACTOR)
            self._last_event_s = now_s if self.fraction < 1.0 else None
