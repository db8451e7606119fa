"""EasyScale frames from edges, by the datasheet's timing table."""

import math

_SHORTEST_S = 2e-6
_LONGEST_S = 360e-6  # and by the ratio of two, 180 µs for a bit's short phase
_FRAME_BITS = 24
_DEVICE_ADDRESS = 0x8F


class Decoder:
    """Inferred: a frame that breaks a limit is ignored, until EN has been high beyond any bit."""

    def __init__(self) -> None:
        self._fell_s = self._rose_s = -math.inf
        self._word = self._count = 0
        self._receiving = self._spoiled = False

    def fell(self, now_s: float) -> bool:
        """True if this edge completes a frame that asks for an acknowledge."""
        low_s, high_s = self._rose_s - self._fell_s, now_s - self._rose_s
        self._fell_s = now_s
        if high_s > _LONGEST_S or not (self._receiving or self._spoiled):
            self._word = self._count = 0
            self._receiving, self._spoiled = True, high_s < _SHORTEST_S
            return False
        short_s, long_s = sorted((low_s, high_s))
        if short_s < _SHORTEST_S or not 2 * short_s <= long_s <= _LONGEST_S:
            self._spoiled = True
        if self._spoiled:
            return False
        self._word |= (high_s > low_s) << self._count
        self._count += 1
        return self._complete() and bool(self._word >> 10 & 1)

    def rose(self, now_s: float) -> int | None:
        """The brightness code, if this edge ends a good frame's end-of-stream low."""
        self._rose_s = now_s
        if not self._receiving or self._count < _FRAME_BITS:
            return None
        self._receiving = False
        in_time = _SHORTEST_S <= now_s - self._fell_s <= _LONGEST_S
        return self._word & 0x1FF if in_time and self._complete() else None

    def spoil(self) -> None:
        self._spoiled = True

    def _complete(self) -> bool:
        addressed = self._word >> 16 == _DEVICE_ADDRESS
        return self._count == _FRAME_BITS and addressed and not self._spoiled
