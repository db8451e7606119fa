"""How much light each level gives, on a device whose levels need not be linear in light."""

import math
from bisect import bisect_left, bisect_right
from typing import NamedTuple

_ROUNDING = 1e-9


class Response(NamedTuple):
    """Straight between its points. Levels rise from 0 to the highest, and lights never fall."""

    levels: tuple[float, ...]
    lights: tuple[float, ...]  # up to 1

    def light(self, level: float) -> float:
        return _between(self.levels, self.lights, bisect_right(self.levels, level), level)

    def at_most(self, light: float) -> int:
        """The highest level that gives no more than this, or else 0."""
        light += _ROUNDING
        level = _between(self.lights, self.levels, bisect_right(self.lights, light), light)
        return math.floor(level + _ROUNDING)

    def at_least(self, light: float) -> int:
        """The lowest level that gives no less than this."""
        light -= _ROUNDING
        level = _between(self.lights, self.levels, bisect_left(self.lights, light), light)
        return math.ceil(level - _ROUNDING)

    def nearest(self, light: float) -> int:
        below, above = self.at_most(light), self.at_least(light)
        return below if light - self.light(below) < self.light(above) - light else above


def _between(xs: tuple[float, ...], ys: tuple[float, ...], after: int, x: float) -> float:
    if after == 0 or after == len(xs):
        return ys[0] if after == 0 else ys[-1]
    share = (x - xs[after - 1]) / (xs[after] - xs[after - 1])
    return ys[after - 1] + (ys[after] - ys[after - 1]) * share
