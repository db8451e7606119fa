"""The request and the ceilings, and the glides by which the light reaches their decision."""

import math

from backlightd.policy.ceiling import SWITCHED_OFF, Ceiling, decide
from backlightd.policy.lightness import Scale
from backlightd.policy.ramp import Ramp

LIMIT_RAMP_S = 1.0


class Motion:
    """In every method, `lit` is the level that the chip shows at that moment."""

    def __init__(self, lowest_level: int, scale: Scale, requested: int) -> None:
        self._lowest_level, self._scale, self._max_level = lowest_level, scale, scale.max_level
        self._request = Ramp(requested, requested, scale)
        # Limits glide apart from the other ceilings, so that neither can cut the other's glide short.
        self._limit = self._dimming = Ramp(scale.max_level, scale.max_level, scale)
        self._fade_outs: dict[str, Ramp] = {}  # for each dark ceiling
        self.ceilings: dict[str, Ceiling] = {}  # by whose it is
        self.at_rest = True  # no glide is under way, so the light is at `resting_level`
        self._decide()

    @property
    def requested(self) -> int:
        return self._request.to_level

    @property
    def limit(self) -> int:
        return self._limit.to_level

    @property
    def powered(self) -> bool:
        return SWITCHED_OFF.code not in self.ceilings

    def request(self, level: int, lit: int, now_s: float, duration_s: float) -> None:
        self._request = self._request.followed_by(lit, level, now_s, duration_s)
        self.at_rest &= not duration_s
        self._decide()

    def switch(self, on: bool, lit: int, now_s: float, duration_s: float) -> None:
        if on and duration_s and not self.powered:
            self._request = Ramp(lit, self.requested, self._scale, now_s, duration_s)
        self.set_ceiling(SWITCHED_OFF.code, None if on else SWITCHED_OFF, lit, now_s, duration_s)

    def set_ceiling(
        self, owner: str, ceiling: Ceiling | None, lit: int, now_s: float, duration_s: float
    ) -> None:
        """Each owner has one at most, and None lifts it."""
        fade_out = self._fade_outs.pop(owner, Ramp(0, 0, self._scale))
        if ceiling is None:
            self.ceilings.pop(owner, None)
        else:
            self.ceilings[owner] = ceiling
            if ceiling.dark:
                self._fade_outs[owner] = fade_out.followed_by(lit, 0, now_s, duration_s)
        self._limit = _moved(self._limit, self._lowest(limits=True), lit, now_s, duration_s)
        self._dimming = _moved(self._dimming, self._lowest(limits=False), lit, now_s, duration_s)
        self.at_rest &= not duration_s
        self._decide()

    def rescaled(self, lowest_level: int, scale: Scale, requested: int) -> "Motion":
        """The same ceilings on another scale, with every glide at its end."""
        motion = Motion(lowest_level, scale, requested)
        for owner, ceiling in self.ceilings.items():
            # A new maximum leaves a dimming as it is, but no limit is ever above it.
            stays = scale.full_level == self._scale.full_level and not ceiling.is_limit
            level = ceiling.level if stays else scale.taken_from(self._scale, ceiling.level)
            motion.set_ceiling(owner, ceiling._replace(level=level), 0, 0.0, 0.0)
        return motion

    def glide_under_ceilings(self, lit: int, now_s: float) -> None:
        """For a chip that is found lit above one."""
        if lit > (ceiling := self._dimming.to_level):
            self._dimming = Ramp(lit, ceiling, self._scale, now_s, LIMIT_RAMP_S)
            self.at_rest = False

    def level(self, lit: int, now_s: float) -> int | None:
        """What the chip should show now, on its way to the decision. None is standby."""
        level = self._request.level(now_s)
        for fade_out in self._fade_outs.values():
            if not fade_out.moving(now_s):
                return None
            level = min(level, fade_out.level(now_s))
        # While a ceiling is still gliding down, the light may be above it but never rises.
        for ceiling in (self._dimming, self._limit):
            if ceiling.duration_s or ceiling.to_level < level:
                level = min(level, ceiling.level(now_s), max(ceiling.to_level, lit))
        if not self.decision.level:  # a pin may have cut this fade-out short
            level = min(level, lit)
        return max(level, self._lowest_level) if level else 0

    def next_frame_s(self, now_s: float) -> float:
        """When the level may next change by itself, or infinity."""
        due_s = math.inf
        for ramp in (self._request, self._dimming, self._limit, *self._fade_outs.values()):
            if ramp.duration_s:
                due_s = min(due_s, ramp.next_frame_s(now_s))
        return due_s

    def _lowest(self, *, limits: bool) -> int:
        levels = (c.level for c in self.ceilings.values() if not c.dark and c.is_limit == limits)
        return min(levels, default=self._max_level)

    def _decide(self) -> None:
        self.decision = decide(self.requested, self.ceilings.values(), self._max_level)
        level = self.decision.level and max(self.decision.level, self._lowest_level)
        self.resting_level = None if self._fade_outs else level


def _moved(ceiling: Ramp, level: int, lit: int, now_s: float, duration_s: float) -> Ramp:
    if level == ceiling.to_level:
        return ceiling
    # From the light, not from the old ceiling, so that the whole time is seen as motion.
    start = max(lit, min(level, ceiling.level(now_s)))
    return ceiling.followed_by(start, level, now_s, duration_s if lit else 0.0)
