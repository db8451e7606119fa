"""Between a chip's linear levels and perceived lightness (CIE 1976 L*, 0 to 100)."""

from typing import NamedTuple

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

    @classmethod
    def of(cls, lowest: int, highest: int, min_level: int | None) -> "Scale":
        """For a device that holds these levels, and its `min_brightness` if that is given."""
        visible = round(highest / 128) if min_level is None else min(min_level, highest - 1)
        return cls(max(lowest, visible), highest)

    def level(self, percent: float) -> int:
        return self.min_level + round((self.max_level - self.min_level) * luminance(percent))

    def percent(self, level: int) -> float:
        if level <= self.min_level:
            return 0.0
        return lightness((level - self.min_level) / (self.max_level - self.min_level))

    def step(self, level: int, percent: float) -> int:
        """Move by `percent`: at least one level, never the wrong way, never below the floor."""
        goal = self.level(min(100.0, max(0.0, self.percent(level) + percent)))
        if percent > 0:
            return min(self.max_level, max(goal, level + 1))
        if percent < 0 and level > self.min_level:
            return min(goal, level - 1)
        return level

    def step_levels(self, level: int, levels: int) -> int:
        """Stops at the ends. A level that is below the floor already goes no lower."""
        return max(min(level, self.min_level), min(self.max_level, level + levels))
