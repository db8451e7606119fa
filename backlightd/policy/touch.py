"""One input device: which of its events are a person's, and when to keep them from others."""

import math

STUCK_S = 30.0  # a contact or key that is held longer is no person's
SECOND_TAP_S = 0.3  # a grab outlasts the waking touch by this much
LONGEST_GRAB_S = 10.0  # once the panel is lit
# A device is faulty while it has not rested for the first time within the second.
_BUSY = (10.0, 1800.0)
_DAY_S = 86_400.0


class InputWatch:
    def __init__(self, idle_after_s: float, now_s: float, down: bool) -> None:
        self.down = down
        self._pressed_s = now_s
        self._used_s = self._dark_s = -math.inf
        self._was_dark = False
        self._busy_since_s = {_BUSY: now_s, (idle_after_s, _DAY_S): now_s}

    def events(self, now_s: float, *, down: bool, pressed: bool) -> bool:
        """`pressed` is for a new contact or key. Returns whether this counts as activity."""
        if pressed or (down and not self.down):
            self._pressed_s = now_s
        self.down = down
        if down and not self._is_held(now_s):
            return False
        for rest_s, most_s in self._busy_since_s:
            if now_s - self._used_s >= rest_s:
                self._busy_since_s[rest_s, most_s] = now_s
        self._used_s = now_s
        return not self.is_faulty(now_s)

    def in_use(self, now_s: float) -> bool:
        """A finger that rests sends no events."""
        return self._is_held(now_s) and not self.is_faulty(now_s)

    def is_faulty(self, now_s: float) -> bool:
        return any(
            now_s - self._used_s < rest_s and self._used_s - since_s >= most_s
            for (rest_s, most_s), since_s in self._busy_since_s.items()
        )

    def wants_grab(self, now_s: float, *, dark: bool, grabbed: bool) -> bool:
        if dark or self._was_dark:
            self._dark_s = now_s
        self._was_dark = dark
        if not grabbed:  # whoever saw a finger go down must see it lift
            return dark and not self.down
        settled = not self.down and now_s - max(self._dark_s, self._used_s) >= SECOND_TAP_S
        return dark or not (settled or now_s - self._dark_s >= LONGEST_GRAB_S)

    def _is_held(self, now_s: float) -> bool:
        return self.down and now_s - self._pressed_s < STUCK_S
