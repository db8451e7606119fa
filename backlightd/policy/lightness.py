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
    max_level: int  # 100 %, which nothing passes
    response: "Response | None" = None  # None where the levels are fine, and linear in light
    spared_levels: int = 0  # those that the device has above `max_level`
    max_light: float = 1.0  # at `max_level`

    @classmethod
    def of(
        cls,
        lowest: int,
        highest: int,
        min_level: int | None,
        response: "Response | None" = None,
        max_level: int | None = None,
    ) -> "Scale":
        """For a device that holds these levels, and its `min_brightness` and `max_brightness`."""
        whole = cls(lowest, highest, response)
        first_lit = max(lowest, min(response.at_most(0) + 1, highest) if response else lowest)
        top = min(highest, max(max_level or highest, first_lit))
        visible = whole.nearest(_LEAST_VISIBLE) if min_level is None else min_level
        if min_level is not None or top < highest:
            visible = min(visible, top - 1)
        return cls(max(first_lit, visible), top, response, highest - top, whole.light(top))

    @property
    def full_level(self) -> int:
        """The device's own highest. Every light and share is of this, whatever `max_level` is."""
        return self.max_level + self.spared_levels

    def light(self, level: int) -> float:
        """From 0 to 1."""
        if self.response:
            return self.response.light(level)
        return level / (self.max_level + self.spared_levels)

    def nearest(self, light: float) -> int:
        if self.response:
            return self.response.nearest(light)
        return round(light * (self.max_level + self.spared_levels))

    def taken_from(self, old: "Scale", level: int) -> int:
        """The same light as on another scale, or the most. What could be seen still can."""
        if old.max_level == self.max_level or old.full_level == self.full_level or not level:
            return min(level, self.max_level)
        if level == old.max_level:
            return self.max_level
        floor = self.min_level if level >= old.min_level else 1
        return min(self.max_level, max(self.nearest(old.light(level)), floor))

    def at_most(self, light: float) -> int:
        """The highest level that gives no more than this, but never an invisible one."""
        response = self.response
        level = response.at_most(light) if response else int(light * self.full_level + 1e-9)
        return min(self.max_level, max(self.min_level, level))

    def level(self, percent: float) -> int:
        if self.response is None:
            return self.min_level + round((self.max_level - self.min_level) * luminance(percent))
        if percent >= 100:
            return self.max_level
        level = self.nearest(self._light_at(percent))
        return self.min_level if level < self.min_level else min(level, self.max_level)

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
        floor, top = self.light(self.min_level), self.max_light
        return lightness((self.light(level) - floor) / (top - floor)) if floor < top else 100.0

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
        return floor + (self.max_light - floor) * luminance(percent)

    def step_levels(self, level: int, levels: int) -> int:
        """Stops at the ends. A level that is below the floor already goes no lower."""
        return max(min(level, self.min_level), min(self.max_level, level + levels))
