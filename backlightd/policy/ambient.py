"""When the light follows its surroundings, and what it learns from its user."""

import math
from collections import deque
from collections.abc import Iterable
from typing import NamedTuple

from backlightd.policy.lux_curve import LuxCurve, Point
from backlightd.policy.own_light import OwnLight

SAMPLE_S = 0.5
BRIGHTEN_S, DARKEN_S = 1.0, 4.0  # the fades
BRIGHTEST_LUX = 1e6
# A move needs every sample to lie so many points above or below the light, for so many seconds.
_LEAP = 15
_BANDS = ((_LEAP, 1.0), (8, 3.0), (3, 15.0), (-_LEAP, 7.0), (-5, 30.0))
# After a flash, such as a headlight, a leap has to last longer. Its fade makes up some of that.
_FLASH_S, _WARY_S, _WARY_BRIGHTEN_S = 2.5, 600.0, 0.5
_SHADOW_S = 5.0  # a hand may be on its way to a dark panel for this long
_SAMPLES_AFTER_RESUME = 3
_LOST_AFTER_S = 2.0
_IN_USE_SLOWER = 4  # a user's hands shade the sensor
_PIN_RATIO = 3  # a request that is not learnt holds until the light around changes this much
_LEAST_MOVE = 3
_BLINDING_LUX, _EASILY_BLINDING_LUX = 20_000, 1000  # an exact 0 after so much is saturation
_LONGEST_BLINDNESS_S = 600.0
UNKNOWN_LUX = -1.0
FAILSAFE_AFTER_S = 60.0
_BLINDED = "it seems saturated, as it fell from bright light to exactly 0"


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
    failsafe_percent: float | None = None
    awaits_sim_lux: bool = False  # it is not followed until then, so `--simulate` begins as ever


class Move(NamedTuple):
    percent: float
    fade_s: float


class _Request(NamedTuple):
    learn: bool
    around: list[float]  # the lux before it, and the samples since


class _Leap(NamedTuple):
    began_s: float
    from_percent: float


class Ambient:
    def __init__(self, rules: AmbientRules) -> None:
        self.rules, self.curve = rules, LuxCurve(rules.curve)
        self.lux = math.nan
        self.problem = ""  # why there is no lux
        self.pinned_lux: float | None = None  # where a request was made that is not learnt
        self._percent: float | None = None
        self._recent: deque[float] = deque(maxlen=3)  # readings
        self._own_light = OwnLight(rules.own_light_lux)
        self._windows: dict[int, list[tuple[float, float]]] = {}  # by band: times and lux
        self._lately: deque[tuple[float, float]] = deque()  # times and lux
        self._request: _Request | None = None
        self._leap: _Leap | None = None
        self._afresh, self._woken, self._drop_next = True, False, False
        self._since_resume: list[float] | None = None
        self._dazzled_s = self._flashed_s = -math.inf
        self._failing_s = math.inf  # since when

    @property
    def at_rest(self) -> bool:
        """More of the last sample would change nothing."""
        pending = self._windows or self._request or self._leap or self._failing_s < math.inf
        return len({*self._recent}) == 1 and not pending

    def wake(self) -> None:
        """More light counts at once, as a lid may have opened. Less may be the waking hand."""
        self._woken = True

    def resume(self) -> None:
        """The panel may be anywhere now, and the first sample is often a false 0."""
        self._drop_next, self._since_resume, self._dazzled_s = True, [], -math.inf
        self._lose_track()

    def return_to_curve(self) -> None:
        self._percent = self.pinned_lux = self._request = None
        self._afresh = True
        self._windows.clear()

    def forget(self) -> None:
        self.curve = LuxCurve(self.rules.curve)
        self.return_to_curve()

    def request(self, percent: float, *, learn: bool) -> None:
        """The user has chosen this. Take a sample now: it tells the light of this moment."""
        known = not math.isnan(self.lux)
        self._percent, self.pinned_lux = percent, self.lux if known else UNKNOWN_LUX
        self._request = _Request(learn and percent > 0, [self.lux]) if known else None
        self._afresh, self._woken, self._since_resume = False, False, None
        self._windows.clear()

    def fail(self, problem: str, now_s: float) -> None:
        """A reading has failed. It is only left out, unless the next ones fail too."""
        self._failing_s = min(self._failing_s, now_s)
        patience_s = _LOST_AFTER_S if self._recent else SAMPLE_S
        if now_s - self._failing_s >= patience_s - SAMPLE_S / 5 or self.problem:
            self.lose(problem)

    def lose(self, problem: str) -> None:
        if self._request and len(self._request.around) == 1:  # it was gone when the user chose
            self.pinned_lux = UNKNOWN_LUX
        self.lux, self.problem, self._request = math.nan, problem, None
        self._lose_track()

    def fail_safe(self, percent: float) -> Move | None:
        """For a sensor that has long been lost, and a light that is at `percent`."""
        goal = self.rules.failsafe_percent
        if goal is None or self.pinned_lux == UNKNOWN_LUX:  # a user has chosen since
            return None
        if self.problem == _BLINDED and goal < percent:  # most likely the sun is on it
            return None
        self.return_to_curve()  # with the first sample
        return Move(goal, BRIGHTEN_S if goal > percent else DARKEN_S)

    def sample(
        self,
        reading_lux: float,
        now_s: float,
        own_share: float | None = 0.0,
        *,
        in_use: bool = False,
        dark: bool = False,
        saturated: bool = False,
        easily_blinded: bool = False,
    ) -> Move | None:
        """`own_share` is the panel's light, from 0 to 1, if that is known."""
        if self._drop_next:
            self._drop_next = False
            return None
        blinding_lux = _EASILY_BLINDING_LUX if easily_blinded else _BLINDING_LUX
        if problem := self._doubt(reading_lux * self.rules.lux_factor, blinding_lux, now_s):
            self.fail(problem, now_s)
            return None
        if saturated and self._recent:  # there is at least this much light
            reading_lux = max(reading_lux, median(self._recent))
        lux = self._take(reading_lux, now_s, own_share)
        if saturated:  # it cannot show the panel's light on top
            self._own_light.lose_track()
        if self.pinned_lux == UNKNOWN_LUX:
            self.pinned_lux = self.lux
        if self._request:
            self._settle(self._request, lux)
            return None
        return self._follow(lux, now_s, in_use, dark)

    def _lose_track(self) -> None:
        for history in (self._recent, self._windows, self._lately):
            history.clear()
        self._own_light.lose_track()
        self._leap = None

    def _doubt(self, lux: float, blinding_lux: float, now_s: float) -> str:
        if not 0 <= lux <= BRIGHTEST_LUX:  # NaN fails this too
            return f"it reads {lux:g} lux"
        if lux:
            self._dazzled_s = math.inf if lux >= blinding_lux else -math.inf
            return ""
        self._dazzled_s = min(self._dazzled_s, now_s)
        blind = now_s - self._dazzled_s < _LONGEST_BLINDNESS_S
        return _BLINDED if blind else ""

    def _take(self, reading_lux: float, now_s: float, own_share: float | None) -> float:
        """Returns the light around by this reading alone. `self.lux` goes by the last three."""
        self._recent.extend([reading_lux] * (3 if self._afresh or not self._recent else 1))
        usual = median(self._recent)
        own = 0.0 if own_share is None else self._own_light.lux(usual, own_share, now_s)
        self.lux = max(0.0, usual - own) * self.rules.lux_factor
        self.problem, self._failing_s = "", math.inf
        self._lately.append((now_s, self.lux))
        while self._lately[0][0] < now_s - _SHADOW_S:
            self._lately.popleft()
        return max(0.0, reading_lux - own) * self.rules.lux_factor

    def _follow(self, lux: float, now_s: float, in_use: bool, dark: bool) -> Move | None:
        afresh, woken, self._afresh, self._woken = self._afresh, self._woken, False, False
        if afresh or self._percent is None:
            return self._jump(self.lux)
        if (since_resume := self._since_resume) is not None:
            since_resume.append(lux)
            if len(since_resume) < _SAMPLES_AFTER_RESUME:
                return self._jump(lux, only_up=True)
            self._since_resume = None
            return self._jump(max(since_resume))
        if dark:  # nobody sees it move, so it is kept ready for a wake
            return self._jump(max(lux, *(earlier for _, earlier in self._lately)))
        if woken:
            return self._jump(lux, only_up=True)
        if self._is_pinned(self.lux):
            self._windows.clear()
            return None
        goal = self.curve.percent(self.lux)
        self._watch_for_flashes(goal, self._percent, now_s)
        return self._dwell(goal - self._percent, now_s, in_use)

    def _settle(self, request: _Request, lux: float) -> None:
        # Of before, at and after the request, so that a change on either side cannot mislead.
        request.around.append(lux)
        if len(request.around) == 3 and self._percent is not None:
            self._request, self.pinned_lux = None, median(request.around)
            if request.learn:
                self.curve = self.curve.corrected(self.pinned_lux, self._percent)
                self.pinned_lux = None

    def _is_pinned(self, lux: float) -> bool:
        if self.pinned_lux is None:
            return False
        return 1 / _PIN_RATIO < (1 + lux) / (1 + self.pinned_lux) < _PIN_RATIO

    def _jump(self, lux: float, *, only_up: bool = False) -> Move | None:
        self._windows.clear()
        goal = self.curve.percent(lux)
        distance = math.inf if self._percent is None else goal - self._percent
        if self._is_pinned(lux) or (distance if only_up else abs(distance)) < _LEAST_MOVE:
            return None
        return self._move(goal, BRIGHTEN_S)

    def _watch_for_flashes(self, goal: float, percent: float, now_s: float) -> None:
        if self._leap and goal - self._leap.from_percent < _LEAP:
            self._leap, self._flashed_s = None, now_s
        elif self._leap and now_s - self._leap.began_s >= _FLASH_S - SAMPLE_S / 5:
            self._leap = None
        elif not self._leap and goal - percent >= _LEAP:
            self._leap = _Leap(now_s, percent)

    def _dwell(self, distance: float, now_s: float, in_use: bool) -> Move | None:
        for points, seconds in _BANDS:
            if distance / points < 1:
                self._windows.pop(points, None)
                continue
            window = self._windows.setdefault(points, [])
            window.append((now_s, self.lux))
            wait_s, fade_s = seconds, BRIGHTEN_S
            if points < 0:
                wait_s, fade_s = seconds * (_IN_USE_SLOWER if in_use else 1), DARKEN_S
            elif points == _LEAP and now_s - self._flashed_s < _WARY_S:
                wait_s, fade_s = _FLASH_S, _WARY_BRIGHTEN_S
            if now_s - window[0][0] >= wait_s - SAMPLE_S / 5:  # a timer may be a little early
                return self._move(self.curve.percent(median(lux for _, lux in window)), fade_s)
        return None

    def _move(self, percent: float, fade_s: float) -> Move:
        self._percent, self.pinned_lux = percent, None
        self._windows.clear()
        return Move(percent, fade_s)
