"""A move between two levels, even in perceived lightness, as a function of time."""

import math
from typing import NamedTuple

from backlightd.policy.lightness import lightness, luminance

FRAME_S = 1 / 120

# Even in lightness, a ramp runs through its top levels at under 3 times its mean pace.
_FRAMES_PER_LEVEL = 4


class Ramp(NamedTuple):
    from_level: int
    to_level: int
    max_level: int
    start_s: float = 0.0
    duration_s: float = 0.0

    def level(self, now_s: float) -> int:
        if self._over(now_s):
            return self.to_level
        first = lightness(self.from_level / self.max_level)
        last = lightness(self.to_level / self.max_level)
        progress = max(0.0, now_s - self.start_s) / self.duration_s
        return round(self.max_level * luminance(first + (last - first) * progress))

    def next_frame_s(self, now_s: float) -> float:
        """The next deadline, or infinity. They lie on a fixed grid, so lateness never adds up."""
        if self._over(now_s):
            return math.inf
        # A slow fade over few levels need not wake the daemon 120 times a second.
        useful = abs(self.to_level - self.from_level) * _FRAMES_PER_LEVEL
        frames = max(1, min(useful, math.floor(self.duration_s / FRAME_S + 1e-9)))
        frame = math.floor((now_s - self.start_s) / self.duration_s * frames + 1e-6) + 1
        return self.start_s + self.duration_s * min(1.0, frame / frames)

    def _over(self, now_s: float) -> bool:
        return (
            self.duration_s <= 0
            or self.from_level == self.to_level
            or now_s >= self.start_s + self.duration_s
        )
