"""The small state that events change, and the one function that derives the light from it."""

import math

from backlightd.policy.ramp import Ramp

LIMIT_RAMP_S = 1.0


class Output:
    """In every method, `lit` is the level that the chip shows at that moment."""

    def __init__(self, lowest_level: int, max_level: int, requested: int) -> None:
        self._lowest_level = lowest_level
        self._request = Ramp(requested, requested, max_level)
        self._ceiling = Ramp(max_level, max_level, max_level)
        self._curtain = Ramp(0, 0, max_level)  # the fade that leads to a standby
        self.powered = True
        self.locked_out = False
        self.asleep = False

    @property
    def requested(self) -> int:
        return self._request.to_level

    @property
    def limit(self) -> int:
        return self._ceiling.to_level

    def request(self, level: int, lit: int, now_s: float, duration_s: float) -> None:
        self._request = self._request.followed_by(lit, level, now_s, duration_s)

    def switch(self, on: bool, lit: int, now_s: float, duration_s: float) -> None:
        if on and duration_s and not self.powered:
            self._request = Ramp(lit, self.requested, self._request.max_level, now_s, duration_s)
        self._curtain = self._curtain.followed_by(0 if on else lit, 0, now_s, duration_s)
        self.powered = on

    def set_limit(self, limit: int, lit: int, now_s: float) -> None:
        if limit != self.limit:
            # From the light, not from the old limit, so that the whole second is seen as motion.
            start = max(lit, min(limit, self._ceiling.level(now_s)))
            self._ceiling = self._ceiling.followed_by(
                start, limit, now_s, LIMIT_RAMP_S if lit else 0.0
            )

    def level(self, lit: int, now_s: float) -> int | None:
        """What the chip should show now. None is standby; 0 is on, but dark."""
        if self.locked_out or self.asleep or not (self.powered or self._curtain.moving(now_s)):
            return None
        # While a new limit is still gliding down, the light may be above it but never rises.
        level = min(self._request.level(now_s), self._ceiling.level(now_s), max(self.limit, lit))
        if not self.powered:
            level = min(level, self._curtain.level(now_s))
        return max(level, self._lowest_level) if level else 0

    def next_frame_s(self, now_s: float) -> float:
        """When the level may next change by itself, or infinity."""
        return min(
            self._request.next_frame_s(now_s),
            self._ceiling.next_frame_s(now_s),
            math.inf if self.powered else self._curtain.next_frame_s(now_s),
        )
