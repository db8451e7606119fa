"""Between a device's levels and perceived lightness (CIE 1976 L*, 0 to 100)."""

from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from backlightd.policy.response import Response

_LEAST_VISIBLE = 1 / 128  # of full light
_KNEE_LIGHTNESS = 8.0
_LINEAR_SLOPE = 24389 / 27


def lightness(luminance: float) -> float:
    """L* of a luminance between 0 and 1."""
    if luminance * _LINEAR_SLOPE <= _KNEE_LIGHTNESS:
        return luminance * _LINEAR_SLOPE
    return float(116 * luminance ** (1 / 3) - 16)


def luminance(lightness: float) -> float:
    if lightness <= _KNEE_LIGHTNESS:
        return lightness / _LINEAR_SLOPE
    return ((lightness + 16) / 116) ** 3


def rescaled(level: int, old_max: int, new_max: int) -> int:
    """The same light in another range. What was lit stays lit."""
    return max(round(level * new_max / old_max), min(level, 1))


class Scale(NamedTuple):
    """Percent for one backlight: 0 is its lowest visible level, never dark."""

    min_level: int
    max_level: int
    response: "Response | None" = None  # None where the levels are fine, and linear in light

    @classmethod
    def of(
        cls, lowest: int, highest: int, min_level: int | None, response: "Response | None" = None
    ) -> "Scale":
        """For a device that holds these levels, and its `min_brightness` if that is given."""
        if min_level is not None:
            visible = min(min_level, highest - 1)
        else:
            visible = cls(lowest, highest, response).nearest(_LEAST_VISIBLE)
        first_lit = min(response.at_most(0) + 1, highest) if response else lowest
        return cls(max(lowest, first_lit, visible), highest, response)

    def light(self, level: int) -> float:
        """From 0 to 1."""
        return self.response.light(level) if self.response else level / self.max_level

    def nearest(self, light: float) -> int:
        return self.response.nearest(light) if self.response else round(light * self.max_level)

    def taken_from(self, old: "Scale", level: int) -> int:
        """The same light as in another range. What could be seen still can."""
        if old.max_level == self.max_level or not level:
            return level
        if level == old.max_level:
            return self.max_level
        return max(self.nearest(old.light(level)), self.min_level if level >= old.min_level else 1)

    def at_most(self, light: float) -> int:
        """The highest level that gives no more than this, but never an invisible one."""
        if self.response:
            return max(self.min_level, self.response.at_most(light))
        return max(self.min_level, int(light * self.max_level + 1e-9))

    def level(self, percent: float) -> int:
        if self.response is None:
            return self.min_level + round((self.max_level - self.min_level) * luminance(percent))
        if percent >= 100:
            return self.max_level
        return max(self.min_level, self.nearest(self._light_at(percent)))

    def ceiling(self, percent: float) -> int:
        """Where one level may double the light, it rounds down."""
        return self.at_most(self._light_at(percent)) if self.response else self.level(percent)

    def percent(self, level: int) -> float:
        if level >= self.max_level:
            return 100.0
        if level <= self.min_level:
            return 0.0
        if self.response is None:
            return lightness((level - self.min_level) / (self.max_level - self.min_level))
        floor = self.light(self.min_level)
        return lightness((self.light(level) - floor) / (1 - floor)) if floor < 1 else 100.0

    def step(self, level: int, percent: float) -> int:
        """Move by `percent`: to another light, never the wrong way, never below the floor."""
        goal = self.level(min(100.0, max(0.0, self.percent(level) + percent)))
        # A table may give the same light at several levels.
        response, light = self.response, self.light(level)
        if percent > 0:
            last_alike = response.at_most(light) if response else level
            return min(self.max_level, max(goal, last_alike + 1))
        if percent < 0 and level > self.min_level:
            first_alike = response.at_least(light) if response else level
            return max(self.min_level, min(goal, first_alike - 1))
        return level

    def _light_at(self, percent: float) -> float:
        floor = self.light(self.min_level)
        return floor + (1 - floor) * luminance(percent)

    def step_levels(self, level: int, levels: int) -> int:
        """Stops at the ends. A level that is below the floor already goes no lower."""
        return max(min(level, self.min_level), min(self.max_level, level + levels))
