"""How much light a boost at its current limit can carry, as on a sagging battery."""

import math

CUT_FACTOR = 0.6
SETTLE_S = 1.25  # the light takes a second to follow a cut
LOW_FRACTION = 0.05
HOPELESS_AFTER_S = 3.0

RISE_FACTOR = 1.05
RISE_EVERY_S = 5.0
# A supply that stays weak must not make the light hunt, so each relapse doubles the rest.
FIRST_REST_S, LONGEST_REST_S = 15.0, 600.0


class LoadCap:
    def __init__(self) -> None:
        self.fraction = 1.0
        self.hopeless = False  # the limit is reached even at a low level, so it is a short
        self._cut_s = self._rise_s = -math.inf
        self._low_since_s = math.inf
        self._rest_s = FIRST_REST_S
        self._rising = self._was_at_limit = False

    def update(
        self, at_limit: bool, lit_fraction: float, floor: float, now_s: float, *, dark: bool = False
    ) -> None:
        """After each poll. `floor` is the lowest visible light. With `dark`, the boost has stopped."""
        low = at_limit and lit_fraction <= max(LOW_FRACTION, floor)
        self._low_since_s = min(self._low_since_s, now_s) if low else math.inf
        self.hopeless = now_s - self._low_since_s >= HOPELESS_AFTER_S
        # The flag is a latch, so one poll alone may tell of a moment that has passed.
        lasting, self._was_at_limit = at_limit and (dark or self._was_at_limit), at_limit
        if lasting:
            if self._rising:
                self._rest_s = min(LONGEST_REST_S, 2 * self._rest_s)
            self._rising, self._rise_s = False, now_s + self._rest_s
            if not low and now_s - self._cut_s >= SETTLE_S:
                self.fraction, self._cut_s = min(self.fraction, lit_fraction) * CUT_FACTOR, now_s
        elif not at_limit and self.fraction < 1 and now_s >= self._rise_s:
            self.fraction = min(1.0, self.fraction * RISE_FACTOR)
            self._rising, self._rise_s = self.fraction < 1, now_s + RISE_EVERY_S
            if not self._rising:
                self._rest_s = FIRST_REST_S
