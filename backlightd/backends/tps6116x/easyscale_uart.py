"""The EasyScale waveform from a UART's TX pin. Worked out on paper, not tried on silicon."""

import contextlib
import errno

from backlightd.backends.tps6116x.easyscale import KeptLine, Outcome, frame_bits
from backlightd.backends.tps6116x.gate import Gate
from backlightd.ports import Clock, UartPort, undisturbed

_SLOTS_PER_BYTE = 10
_FRAME_BAUD = 115200
_END_OF_STREAM = 0xFF  # only the start bit is low

_ENTRY_BAUD = 2400
_ENTRY = b"\x00\xff"  # 3.75 ms low, 417 µs high, 417 µs low
# The break ends inside that first low. Ended before it, it would wake the chip once too often,
# against the 100 ms rule; ended after it, it would hide the entry.
_END_BREAK_AFTER_S = 0.0008
_END_BREAK_BY_S = 0.0036
_CALL_S = 0.0005
_MOST_TRIES = 5


def frame_bytes(level: int) -> bytes:
    """Five slots a bit, start and stop bits included: LLLLH is 0, LHHHH is 1."""
    bits = frame_bits(level)
    pairs = zip(bits[::2], bits[1::2], strict=True)
    data = [(0x0F if first else 0x08) | (0xE0 if second else 0x00) for first, second in pairs]
    return bytes([*data, _END_OF_STREAM])


class UartWire:
    acknowledges = False
    resends = True

    def __init__(self, uart: UartPort, clock: Clock) -> None:
        self._uart, self._clock = uart, clock
        self.kept: KeptLine | None = uart if isinstance(uart, KeptLine) else None
        self.holds_low = True
        self.rises_when_closed = True  # Linux ends a break at the last close
        self._in_break = False

    def pull_low(self) -> None:
        if not (self.kept.kept_low() if self.kept else self._in_break):
            # Some drivers only pretend to make a break. A port that cannot send may still make one.
            with contextlib.suppress(OSError):
                self.send(0)
        self._uart.set_baud(_ENTRY_BAUD)  # first, as a change of rate can end a break
        try:
            self._uart.set_break(True)
        except OSError as error:
            if error.errno != errno.EOPNOTSUPP:
                raise
            self.holds_low = self.rises_when_closed = False
        else:
            self._in_break = True

    def enter(self, level: int) -> Outcome:
        if not self.holds_low:
            self._uart.write(_ENTRY)
            self._finish(self._clock.now(), len(_ENTRY), _ENTRY_BAUD)
            return self.send(level)
        for _ in range(_MOST_TRIES):
            with undisturbed():
                start_s = self._clock.now()
                self._uart.write(_ENTRY)
                self._clock.sleep(_END_BREAK_AFTER_S)
                if self._clock.now() - start_s < _END_BREAK_BY_S - _CALL_S:
                    self._let_wake()
                    in_time = self._clock.now() - start_s < _END_BREAK_BY_S
                    break
            self._uart.drain()  # too late, but the break hid it all: no flash
        else:
            return Outcome.LOST
        if not in_time:
            return Outcome.LOST
        self._finish(start_s, len(_ENTRY), _ENTRY_BAUD)
        return self.send(level)

    def send(self, level: int) -> Outcome:
        data = frame_bytes(level)
        self._uart.set_baud(_FRAME_BAUD)
        self._uart.write(data)
        self._finish(self._clock.now(), len(data), _FRAME_BAUD)
        return Outcome.SENT

    def _let_wake(self) -> None:
        """During the entry's first low."""
        self._uart.set_break(False)
        self._in_break = False

    def _finish(self, start_s: float, byte_count: int, baud: int) -> None:
        # A drain that finds the UART busy sleeps whole scheduler ticks, so wait first.
        end_s = start_s + (byte_count * _SLOTS_PER_BYTE + 1) / baud
        self._clock.sleep(max(0.0, end_s - self._clock.now()))
        self._uart.drain()


class GatedUartWire(UartWire):
    """The PWM pin does the break's work, so it does not matter whether the driver has one."""

    def __init__(self, uart: UartPort, clock: Clock, gate: Gate) -> None:
        super().__init__(uart, clock)
        self._gate = gate
        self.rises_when_closed = False
        self._at_zero = False

    def pull_low(self) -> None:
        """The gate takes 20 ms to stop the chip. Level 0 is dark at once."""
        if not (self._at_zero or (self.kept and self.kept.kept_low())):
            self.send(0)

    def enter(self, level: int) -> Outcome:
        self._at_zero = False
        self._uart.set_baud(_ENTRY_BAUD)
        self._uart.set_break(False)  # an earlier wiring may have left one
        return super().enter(level)

    def send(self, level: int) -> Outcome:
        self._at_zero = False
        outcome = super().send(level)
        self._at_zero = not level
        return outcome

    def _let_wake(self) -> None:
        self._gate.open()
