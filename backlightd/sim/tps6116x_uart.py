"""A UART like the 16550, as the levels of its TX pin: a break hides the bytes shifted meanwhile."""

import errno
import math
from collections import deque
from collections.abc import Callable
from contextlib import AbstractContextManager

from backlightd.ports import Clock

_FIRST_BAUD = 9600
_BAUDS = (300, 600, 1200, 2400, 4800, 9600, 19200, 38400, 57600, 115200, 230400, 460800, 921600)
_BUFFER_BYTES = 4096


class SimulatedUart:
    def __init__(
        self,
        clock: Clock,
        present: Callable[[], AbstractContextManager[float]],
        drive: Callable[[bool], None],
        has_break: bool = True,
    ) -> None:
        """`present` locks the chip, brings it up to date, and gives its time."""
        self._clock, self._present, self._drive = clock, present, drive
        self._baud = _FIRST_BAUD
        self._slots: deque[tuple[float, bool]] = deque()
        self._idle_at_s = -math.inf
        self._shifted_high = True
        self._has_break, self._break = has_break, False

    def set_baud(self, baud: int) -> None:
        if baud not in _BAUDS:
            raise OSError(errno.EINVAL, f"this UART cannot run at {baud} baud")
        if baud != self._baud:
            self.drain()
            self._baud = baud
            self._set_break(False)  # one register holds both

    def write(self, data: bytes) -> None:
        with self._present() as now_s:
            room = _BUFFER_BYTES - math.ceil(len(self._slots) / 10)
            data, left_over = data[:room], data[room:]
            start_s = max(now_s, self._idle_at_s)
            levels = [bool((0x200 | byte << 1) >> slot & 1) for byte in data for slot in range(10)]
            self._slots += ((start_s + n / self._baud, high) for n, high in enumerate(levels))
            self._idle_at_s = start_s + len(levels) / self._baud
        if left_over:
            raise OSError(errno.EAGAIN, "this UART's buffer is full")

    def drain(self) -> None:
        self._clock.sleep(max(0.0, self._idle_at_s - self._clock.now()))
        with self._present():
            pass  # the chip has now seen every edge

    def set_break(self, on: bool) -> None:
        if on and not self._has_break:
            raise OSError(errno.EOPNOTSUPP, "this UART has no break")
        if on:
            self.drain()
        self._set_break(on)

    def close(self) -> None:
        self.drain()
        self._set_break(False)
        self._baud = _FIRST_BAUD

    def next_slot_s(self) -> float:
        return self._slots[0][0] if self._slots else math.inf

    def shift(self) -> None:
        """For the chip to call, once its time has come to `next_slot_s`."""
        self._shifted_high = self._slots.popleft()[1]
        self._drive(self._shifted_high and not self._break)

    def _set_break(self, on: bool) -> None:
        with self._present():
            self._break = on
            self._drive(self._shifted_high and not on)
