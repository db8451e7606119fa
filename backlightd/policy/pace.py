"""Fades for a device on which each write is dear: few frames, and none that cannot be seen."""

import math
from typing import NamedTuple

from backlightd.policy.lightness import Scale, lightness

_TIMER_SLACK = 1e-6  # of a frame


class Pace(NamedTuple):
    frame_s: float
    least_step: float  # in L*

    def frame_began_s(self, now_s: float) -> float:
        """All of a light's glides share this beat, or two at once would write twice as often."""
        return math.floor(now_s / self.frame_s + _TIMER_SLACK) * self.frame_s

    def frame_at_or_after_s(self, due_s: float) -> float:
        return math.ceil(due_s / self.frame_s - _TIMER_SLACK) * self.frame_s

    def is_seen(self, scale: Scale, shown: int, level: int) -> bool:
        step = lightness(scale.light(level)) - lightness(scale.light(shown))
        return abs(step) >= self.least_step
