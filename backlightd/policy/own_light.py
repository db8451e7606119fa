"""How much of a light sensor's reading is the panel's own light."""

from collections import deque
from typing import NamedTuple

_SETTLE_S = 2.0  # for the chip's slope and a slow sensor to catch up with a level
_LEAST_STEP = 0.05  # a smaller share of the light or of the reading measures only noise


class _Steady(NamedTuple):
    reading_lux: float
    share: float


class OwnLight:
    """Taking off more than really leaks in would make the light pulse. So the configured leak is
    only the most that it can be, and each change of the panel's light measures it anew.
    """

    def __init__(self, most_lux: float) -> None:
        self._most_lux = most_lux
        self._rises, self._falls = deque([most_lux], maxlen=2), deque([most_lux], maxlen=2)
        self._steady: _Steady | None = None
        self._share, self._changed_s = 0.0, 0.0

    def lose_track(self) -> None:
        self._steady = None

    def lux(self, reading_lux: float, share: float, now_s: float) -> float:
        """The panel's part of this reading. `share` is the panel's light, from 0 to 1."""
        if share != self._share:
            self._share, self._changed_s = share, now_s
        if before := self._steady:
            step, change_lux = share - before.share, reading_lux - before.reading_lux
            if step and now_s - self._changed_s < _SETTLE_S:
                low, high = sorted((0.0, self._leak_lux * step))
                return self._leak_lux * before.share + min(high, max(low, change_lux))
            if abs(step) > _LEAST_STEP * share:
                self._measure(before, step, change_lux)
        self._steady = _Steady(reading_lux, share)
        return self._leak_lux * share

    @property
    def _leak_lux(self) -> float:
        # The light around may change during a fade, so a rise and a fall must both show less.
        return max(min(self._rises), min(self._falls))

    def _measure(self, before: _Steady, step: float, change_lux: float) -> None:
        if self._most_lux * abs(step) <= _LEAST_STEP * before.reading_lux:
            return
        leak_lux = min(self._most_lux, max(0.0, change_lux / step))
        if step > 0:
            self._rises.append(leak_lux)
        if step < 0 or not before.share:  # no passing light has caused a rise from darkness
            self._falls.append(leak_lux)
