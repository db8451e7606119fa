"""The small state that events change, and the one function that derives the light from it."""

import math
from collections.abc import Hashable
from typing import NamedTuple

from backlightd.policy.ramp import Ramp

LIMIT_RAMP_S = 1.0


class Restraint(NamedTuple):
    """Something that keeps the light down without changing the request."""

    level: int | None  # a ceiling; None is dark
    why: str
    by_display: bool = False  # whoever switched the display off is waiting for a touch


class Output:
    """In every method, `lit` is the level that the chip shows at that moment."""

    def __init__(self, lowest_level: int, max_level: int, requested: int) -> None:
        self._lowest_level, self._max_level = lowest_level, max_level
        self._request = Ramp(requested, requested, max_level)
        self._dimming = self._heat = Ramp(max_level, max_level, max_level)
        self._curtain = Ramp(0, 0, max_level)  # the fade that leads to a standby
        self.restraints: dict[Hashable, Restraint] = {}
        self.strictest: Restraint | None = None
        self.powered = True
        self.locked_out = False
        self.asleep = False

    @property
    def requested(self) -> int:
        return self._request.to_level

    @property
    def limit(self) -> int:
        return self._heat.to_level

    @property
    def held_dark(self) -> bool:
        """Whatever the user has asked for."""
        darkened = self.strictest is not None and self.strictest.level is None
        return self.locked_out or self.asleep or darkened

    @property
    def ceiling(self) -> int:
        """The most that any request would come to now."""
        return 0 if self.held_dark else min(self.limit, self._dimming.to_level)

    def request(self, level: int, lit: int, now_s: float, duration_s: float) -> None:
        self._request = self._request.followed_by(lit, level, now_s, duration_s)

    def switch(self, on: bool, lit: int, now_s: float, duration_s: float) -> None:
        if on and duration_s and not self.powered:
            self._request = Ramp(lit, self.requested, self._max_level, now_s, duration_s)
        self._curtain = self._curtain.followed_by(0 if on else lit, 0, now_s, duration_s)
        self.powered = on

    def set_limit(self, limit: int, lit: int, now_s: float) -> None:
        self._heat = _moved(self._heat, limit, lit, now_s, LIMIT_RAMP_S)

    def restrain(
        self, key: Hashable, restraint: Restraint | None, lit: int, now_s: float, duration_s: float
    ) -> None:
        if restraint:
            self.restraints[key] = restraint
        else:
            self.restraints.pop(key, None)
        restraints = self.restraints.values()
        self.strictest = min(restraints, key=lambda other: other.level or 0, default=None)
        ceiling = min((other.level for other in restraints if other.level), default=self._max_level)
        self._dimming = _moved(self._dimming, ceiling, lit, now_s, duration_s)

    def glide_under_restraints(self, lit: int, now_s: float) -> None:
        """For a chip that is found lit above a ceiling."""
        if lit > (ceiling := self._dimming.to_level):
            self._dimming = Ramp(lit, ceiling, self._max_level, now_s, LIMIT_RAMP_S)

    def level(self, lit: int, now_s: float) -> int | None:
        """What the chip should show now. None is standby; 0 is on, but dark."""
        if self.held_dark or not (self.powered or self._curtain.moving(now_s)):
            return None
        level = self._request.level(now_s)
        # While a ceiling is still gliding down, the light may be above it but never rises.
        for ceiling in (self._dimming, self._heat):
            if ceiling.duration_s or ceiling.to_level < level:
                level = min(level, ceiling.level(now_s), max(ceiling.to_level, lit))
        if not self.powered:
            level = min(level, self._curtain.level(now_s))
        if not (self.powered and self.requested):  # a pin may have cut this fade-out short
            level = min(level, lit)
        return max(level, self._lowest_level) if level else 0

    def next_frame_s(self, now_s: float) -> float:
        """When the level may next change by itself, or infinity."""
        return min(
            self._request.next_frame_s(now_s),
            self._dimming.next_frame_s(now_s),
            self._heat.next_frame_s(now_s),
            math.inf if self.powered else self._curtain.next_frame_s(now_s),
        )


def _moved(ceiling: Ramp, level: int, lit: int, now_s: float, duration_s: float) -> Ramp:
    if level == ceiling.to_level:
        return ceiling
    # From the light, not from the old ceiling, so that the whole time is seen as motion.
    start = max(lit, min(level, ceiling.level(now_s)))
    return ceiling.followed_by(start, level, now_s, duration_s if lit else 0.0)
