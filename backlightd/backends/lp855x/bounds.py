"""The bounds on trying again, where each try would blink the panel."""

import math
from collections import deque

_MOST_RELIGHTS = 8
_RELIGHT_WINDOW_S = 120.0
_FIRST_PAUSE_S = 60.0
_PAUSE_GROWTH = 4
_LONGEST_PAUSE_S = 3600.0


class Pauses:
    """They grow for as long as the trouble returns soon after each."""

    def __init__(self, free_tries: int = 0) -> None:
        self._free_tries = free_tries
        self._tries, self._pause_s, self._ends_s = 0, 0.0, -math.inf

    def on_probation(self, now_s: float) -> bool:
        return now_s < self._ends_s + _RELIGHT_WINDOW_S

    def next_s(self, now_s: float) -> float:
        if not self.on_probation(now_s):
            self._tries, self._pause_s = 0, 0.0
        self._tries += 1
        if self._tries > self._free_tries:
            self._pause_s = min(_LONGEST_PAUSE_S, self._pause_s * _PAUSE_GROWTH or _FIRST_PAUSE_S)
        self._ends_s = now_s + self._pause_s
        return self._pause_s


class Relights:
    """Counts the starts that only brought back the light that the panel already had."""

    def __init__(self) -> None:
        self._at_s: deque[float] = deque(maxlen=_MOST_RELIGHTS)
        self._level: int | None = None
        self._pauses = Pauses()

    def note(self, now_s: float) -> None:
        self._at_s.append(now_s)

    def aim_at(self, level: int | None) -> None:
        """Other light may hold where this did not. Level 0 may only be the wait for a temperature."""
        if level not in (0, self._level):
            self._level = level
            self._at_s.clear()

    def pause_s(self, now_s: float) -> float:
        """How long to stay dark instead of making one more. 0 if it may be made."""
        recent = sum(now_s - at_s < _RELIGHT_WINDOW_S for at_s in self._at_s)
        if recent < (1 if self._pauses.on_probation(now_s) else _MOST_RELIGHTS):
            return 0.0
        self._at_s.clear()
        return self._pauses.next_s(now_s)
