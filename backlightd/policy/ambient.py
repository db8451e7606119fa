"""When the light follows its surroundings, and what it learns from its user."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from backlightd.policy.lux_curve import LuxCurve, Point

SAMPLE_S = 0.5
BRIGHTEN_S, DARKEN_S = 1.0, 4.0  # the fades
BRIGHTEST_LUX = 1e6
# A move needs every sample to lie so many points above or below the light, for so many seconds.
_BANDS = ((15, 1.0), (8, 3.0), (3, 15.0), (-15, 7.0), (-5, 30.0))
_IN_USE_SLOWER = 4  # a user's hands shade the sensor
_PIN_RATIO = 3  # a request that is not learnt holds until the light around changes this much
_LEAST_MOVE = 3
_LONGEST_BLINDNESS_S = 600.0
UNKNOWN_LUX = -1.0


def median(values: Iterable[float]) -> float:
    """The standard one would import decimal and fractions too."""
    ordered = sorted(values)
    return ordered[len(ordered) // 2]


class AmbientRules(NamedTuple):
    sensor: str = ""
    curve: tuple[Point, ...] = ((0, 8), (10, 25), (100, 45), (1000, 70), (10000, 100))
    lux_factor: float = 1.0
    own_light_lux: float = 0.0
    learn: bool = True
    learn_from_sysfs: bool = False
    blinded_above_lux: float = 20_000  # an exact 0 that follows such a reading is saturation


class Move(NamedTuple):
    percent: float
    fade_s: float


class _Request(NamedTuple):
    learn: bool
    around: list[float]  # the lux before it, and the samples since


class Ambient:
    def __init__(self, rules: AmbientRules) -> None:
        self.rules, self.curve = rules, LuxCurve(rules.curve)
        self.lux = math.nan
        self.problem = ""  # why there is no lux
        self.pinned_lux: float | None = None  # where a request was made that is not learnt
        self._percent: float | None = None
        self._recent: deque[float] = deque(maxlen=3)
        self._windows: dict[int, list[tuple[float, float]]] = {}  # by band: times and lux
        self._request: _Request | None = None
        self._afresh, self._to_drop = True, 0
        self._dazzled_s = -math.inf

    @property
    def at_rest(self) -> bool:
        """More of the last sample would change nothing."""
        return len({*self._recent}) == 1 and not (self._windows or self._request or self.problem)

    def begin_afresh(self, *, drop_first: bool = False) -> None:
        """The next good sample counts at once. After a resume, the first one is often a false 0."""
        self._afresh, self._to_drop = True, max(self._to_drop, drop_first)
        self._windows.clear()

    def return_to_curve(self) -> None:
        self._percent = self.pinned_lux = self._request = None
        self.begin_afresh()

    def forget(self) -> None:
        self.curve = LuxCurve(self.rules.curve)
        self.return_to_curve()

    def request(self, percent: float, *, learn: bool) -> None:
        """The user has chosen this. Take a sample now: it tells the light of this moment."""
        known = not math.isnan(self.lux)
        self._percent, self.pinned_lux = percent, self.lux if known else UNKNOWN_LUX
        self._request = _Request(learn and percent > 0, [self.lux]) if known else None
        self._afresh = False
        self._windows.clear()

    def lose(self, problem: str) -> None:
        self.lux, self.problem, self._request = math.nan, problem, None
        self._recent.clear()
        self._windows.clear()

    def sample(
        self, reading_lux: float, now_s: float, own_share: float = 0.0, *, in_use: bool = False
    ) -> Move | None:
        """`own_share` is the panel's light, from 0 to 1."""
        if self._to_drop:
            self._to_drop -= 1
            return None
        if problem := self._doubt(reading_lux, now_s):
            self.lose(problem)
            return None
        lux = max(0.0, reading_lux - self.rules.own_light_lux * own_share) * self.rules.lux_factor
        self._recent.extend([lux] * (3 if self._afresh or not self._recent else 1))
        self.lux, self.problem = median(self._recent), ""
        if self.pinned_lux == UNKNOWN_LUX:
            self.pinned_lux = self.lux
        if self._request:
            self._settle(self._request, lux)
            return None
        afresh, self._afresh = self._afresh, False
        if self._is_pinned():
            self._windows.clear()
            return None
        goal = self.curve.percent(self.lux)
        if self._percent is None or (afresh and abs(goal - self._percent) >= _LEAST_MOVE):
            return self._move(goal, BRIGHTEN_S)
        return self._dwell(goal - self._percent, now_s, in_use)

    def _doubt(self, reading_lux: float, now_s: float) -> str:
        if not 0 <= reading_lux <= BRIGHTEST_LUX:  # NaN fails this too
            return f"it reads {reading_lux:g} lux"
        if reading_lux:
            dazzling = reading_lux >= self.rules.blinded_above_lux
            self._dazzled_s = math.inf if dazzling else -math.inf
            return ""
        self._dazzled_s = min(self._dazzled_s, now_s)
        blind = now_s - self._dazzled_s < _LONGEST_BLINDNESS_S
        return "it seems saturated, as it fell from bright light to exactly 0" if blind else ""

    def _settle(self, request: _Request, lux: float) -> None:
        # Of before, at and after the request, so that a change on either side cannot mislead.
        request.around.append(lux)
        if len(request.around) == 3 and self._percent is not None:
            self._request, self.pinned_lux = None, median(request.around)
            if request.learn:
                self.curve = self.curve.corrected(self.pinned_lux, self._percent)
                self.pinned_lux = None

    def _is_pinned(self) -> bool:
        if self.pinned_lux is None:
            return False
        return 1 / _PIN_RATIO < (1 + self.lux) / (1 + self.pinned_lux) < _PIN_RATIO

    def _dwell(self, distance: float, now_s: float, in_use: bool) -> Move | None:
        for points, seconds in _BANDS:
            if distance / points < 1:
                self._windows.pop(points, None)
                continue
            window = self._windows.setdefault(points, [])
            window.append((now_s, self.lux))
            slower = _IN_USE_SLOWER if in_use and points < 0 else 1
            # A timer may be a little early.
            if now_s - window[0][0] >= seconds * slower - SAMPLE_S / 5:
                goal = self.curve.percent(median(lux for _, lux in window))
                return self._move(goal, BRIGHTEN_S if points > 0 else DARKEN_S)
        return None

    def _move(self, percent: float, fade_s: float) -> Move:
        self._percent, self.pinned_lux = percent, None
        self._windows.clear()
        return Move(percent, fade_s)
