"""A move between two levels, even in perceived lightness, as a function of time."""

import math
from typing import NamedTuple

from backlightd.policy.lightness import Scale, lightness, luminance

FRAME_S = 1 / 120

# Even in lightness, a ramp runs through its top levels at under 3 times its mean pace.
_FRAMES_PER_LEVEL = 4

# A timer may fire a rounding error before its deadline.
_TIMER_SLACK_S = 1e-6


class Ramp(NamedTuple):
    from_level: int
    to_level: int
    scale: Scale
    start_s: float = 0.0
    duration_s: float = 0.0

    def level(self, now_s: float) -> int:
        """It holds between frames, so however often it is asked, it changes at up to 120 Hz."""
        if not self.duration_s:  # every request asks, several times
            return self.to_level
        frame, frames = self._position(now_s)
        if frame >= frames:
            return self.to_level
        first = lightness(self.scale.light(self.from_level))
        last = lightness(self.scale.light(self.to_level))
        level = self.scale.nearest(luminance(first + (last - first) * frame / frames))
        # Levels that give the same light must not lead it outside its ends.
        return sorted((self.from_level, level, self.to_level))[1]

    def moving(self, now_s: float) -> bool:
        frame, frames = self._position(now_s)
        return frame < frames

    def next_frame_s(self, now_s: float) -> float:
        """The next deadline, or infinity. They lie on a fixed grid, so lateness never adds up."""
        if not self.duration_s:
            return math.inf
        frame, frames = self._position(now_s)
        if frame >= frames:
            return math.inf
        return self.start_s + self.duration_s * ((frame + 1) / frames)

    def followed_by(
        self, from_level: int, to_level: int, now_s: float, duration_s: float
    ) -> "Ramp":
        """The next ramp keeps this one's beat, or a fast slider would hold it at its first frame."""
        frame, frames = self._position(now_s)
        if frame < frames:
            beat_s = self.start_s + self.duration_s * frame / frames
            now_s = beat_s if now_s - beat_s < 2 * FRAME_S else now_s
        return Ramp(from_level, to_level, self.scale, now_s, duration_s)

    def _position(self, now_s: float) -> tuple[int, int]:
        """The frame that has begun, and how many there are."""
        if self.duration_s <= 0 or self.from_level == self.to_level:
            return 0, 0
        # A slow fade over few levels need not wake the daemon 120 times a second.
        useful = abs(self.to_level - self.from_level) * _FRAMES_PER_LEVEL
        frames = max(1, min(useful, int(self.duration_s / FRAME_S + 1e-9)))
        elapsed_s = max(0.0, now_s - self.start_s) + _TIMER_SLACK_S
        return int(elapsed_s / self.duration_s * frames), frames
