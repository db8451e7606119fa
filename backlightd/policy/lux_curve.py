"""From the light around a panel to its lightness: the configured curve, as the user has bent it."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

Point = tuple[float, float]  # lux, percent

MOST_CORRECTIONS = 8
REACH_DECADES = 1.5  # a correction changes nothing this far away
SAME_DECADES = 0.5  # and replaces any that is nearer than this


def decades(lux: float) -> float:
    return math.log10(1 + lux)


class LuxCurve:
    def __init__(self, points: Sequence[Point], corrections: Sequence[Point] = ()) -> None:
        """`corrections` come oldest first. The curve passes through each of them."""
        self.points, self.corrections = tuple(points), tuple(corrections)
        self._knots = [(decades(lux), percent) for lux, percent in points]
        self._at: Callable[[float], float] = self._configured
        for count, (lux, percent) in enumerate(self.corrections):
            older = [decades(other) for other, _ in self.corrections[:count]]
            self._at = _bent(self._at, decades(lux), percent, older)

    def percent(self, lux: float) -> float:
        return min(100.0, max(0.0, self._at(decades(lux))))

    @property
    def lowest_percent(self) -> float:
        """Corrections can put it at any corner: their own, or where their reach ends."""
        corners = [0.0, *(x for x, _ in self._knots)]
        for lux, _ in self.corrections:
            corners += [decades(lux) + reach for reach in (-REACH_DECADES, 0, REACH_DECADES)]
        return min(100.0, max(0.0, min(self._at(max(0.0, x)) for x in corners)))

    def corrected(self, lux: float, percent: float) -> "LuxCurve":
        def stands(old: Point) -> bool:
            apart = decades(old[0]) - decades(lux)
            rising = apart * (old[1] - percent) >= 0
            return abs(apart) >= (SAME_DECADES if rising else REACH_DECADES)

        kept = [*filter(stands, self.corrections), (lux, percent)]
        return LuxCurve(self.points, kept[-MOST_CORRECTIONS:])

    def _configured(self, x: float) -> float:
        for (x0, y0), (x1, y1) in pairwise(self._knots):
            if x0 <= x < x1:
                return y0 + (y1 - y0) * (x - x0) / (x1 - x0)
        return self._knots[0 if x < self._knots[0][0] else -1][1]


def _bent(
    old: Callable[[float], float], middle: float, percent: float, fixed: list[float]
) -> Callable[[float], float]:
    """`old`, stretched to pass through a point. It rises wherever both it and that point allow."""
    low = max([middle - REACH_DECADES, *(x for x in fixed if x < middle)])
    high = min([middle + REACH_DECADES, *(x for x in fixed if x > middle)])
    was, was_high, was_low = old(middle), old(high), old(max(low, 0.0))
    new_low = was_low
    if low < 0:  # darkness is within reach, and gets its share
        new_low = min(percent, was_low + (percent - was) * -low / (middle - low))
        low = 0.0

    def stretched(x: float, end: float, was_end: float, new_end: float) -> float:
        if x == middle:
            return percent
        share = (x - end) / (middle - end)
        if abs(was - was_end) > 1e-6:
            share = min(1.0, max(0.0, (old(x) - was_end) / (was - was_end)))
        return new_end + (percent - new_end) * share

    def bent(x: float) -> float:
        if not low <= x <= high:
            return old(x)
        if x < middle:
            return stretched(x, low, was_low, new_low)
        return stretched(x, high, was_high, was_high)

    return bent
