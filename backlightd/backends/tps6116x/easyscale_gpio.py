"""The EasyScale waveform on a GPIO. User space can be stalled anywhere, so every edge is timed."""

from typing import NamedTuple

from backlightd.backends.tps6116x.easyscale import KeptLine, Outcome, frame_bits
from backlightd.backends.tps6116x.gate import Gate
from backlightd.ports import Clock, Pin, undisturbed

# These survive a stall of about 105 µs, and no choice survives more than 118 µs.
_SHORT_S = 20e-6
_LONG_S = 250e-6
_LONGEST_PHASE_S = 360e-6
# Longer than an ACK (512 µs) and than any phase. Inferred: the chip then drops a partial frame.
_GAP_S = 550e-6
# A low of 2.5 ms is sure to shut the chip down. How much less may do so is not published.
_RISKY_LOW_S = 0.002

_ENTRY_DELAY_S = 120e-6  # at least 100 µs
_ENTRY_LOW_S = 280e-6  # more than 260 µs
_ENTRY_WINDOW_S = 0.001
# The ACK has no shortest length. A line found high later than this proves nothing.
_ACK_SEEN_BY_S = 250e-6


class _Edge(NamedTuple):
    """It happened at some moment between these two."""

    earliest_s: float
    latest_s: float


class _Spoiled(Exception):
    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


class GpioWire:
    holds_low = True

    def __init__(
        self, pin: Pin, clock: Clock, acknowledges: bool, gate: Gate | None = None
    ) -> None:
        self._pin, self._clock, self._gate = pin, clock, gate
        self.kept: KeptLine | None = pin if isinstance(pin, KeptLine) else None
        self.acknowledges = acknowledges
        # Any frame risks a stall, and so a blink. Only an ACK makes that worth while.
        self.resends = acknowledges
        self.rises_when_closed = acknowledges and not gate  # by its pull-up

    def pull_low(self) -> None:
        self._pin.set(False)

    def enter(self, level: int) -> Outcome:
        if self._gate:
            self._gate.open()
        with undisturbed():
            try:
                self._select()
                return self._frame(level)
            except _Spoiled as spoiled:
                return spoiled.outcome

    def send(self, level: int) -> Outcome:
        with undisturbed():
            try:
                return self._frame(level)
            except _Spoiled as spoiled:
                return spoiled.outcome

    def _select(self) -> None:
        woke = self._edge(True)
        self._clock.sleep(_ENTRY_DELAY_S)
        rose = self._rise_after(self._edge(False), _ENTRY_LOW_S)
        # An ACK tells whether a late entry took, and spares a listening chip the blink.
        if rose.latest_s - woke.earliest_s >= _ENTRY_WINDOW_S and not self.acknowledges:
            raise _Spoiled(Outcome.LOST)

    def _frame(self, level: int) -> Outcome:
        """It stops at the first bad bit. The address comes last, so no wrong level is taken."""
        bits = frame_bits(level, self.acknowledges)
        self._clock.sleep(_GAP_S)
        fell = self._edge(False)
        for bit in bits:
            rose = self._rise_after(fell, _SHORT_S if bit else _LONG_S)
            self._clock.sleep(_LONG_S if bit else _SHORT_S)
            # Judge before the edge as well: cutting a frame short while high risks nothing.
            now_s = self._clock.now()
            if not _is_bit(bit, fell, rose, _Edge(now_s, now_s)):
                return Outcome.OVERRUN
            began, fell = fell, self._edge(False)
            if not _is_bit(bit, began, rose, fell):
                self._rise_after(fell, _LONGEST_PHASE_S + _SHORT_S)  # fits no bit, nor an end
                return Outcome.OVERRUN
        rose = self._rise_after(fell, _SHORT_S)
        if rose.latest_s - fell.earliest_s > _LONGEST_PHASE_S:
            return Outcome.OVERRUN
        return self._acknowledgement(fell) if self.acknowledges else Outcome.SENT

    def _acknowledgement(self, fell: _Edge) -> Outcome:
        if self._pin.get():
            late = self._clock.now() - fell.earliest_s > _ACK_SEEN_BY_S
            return Outcome.OVERRUN if late else Outcome.SILENT
        self._clock.sleep(_GAP_S)
        return Outcome.SENT if self._pin.get() else Outcome.SILENT  # stuck low is no ACK

    def _rise_after(self, fell: _Edge, low_s: float) -> _Edge:
        self._clock.sleep(low_s)
        # If the chip may have shut down, stay low: rising would wake it at full, and too soon.
        if self._clock.now() - fell.earliest_s < _RISKY_LOW_S:
            rose = self._edge(True)
            if rose.latest_s - fell.earliest_s < _RISKY_LOW_S:
                return rose
            self._pin.set(False)
        raise _Spoiled(Outcome.LOST)

    def _edge(self, high: bool) -> _Edge:
        earliest_s = self._clock.now()
        self._pin.set(high)
        return _Edge(earliest_s, self._clock.now())


def _is_bit(bit: bool, fell: _Edge, rose: _Edge, ended: _Edge) -> bool:
    """Whether the chip must read `bit`, wherever in its interval each edge lay."""
    low, high = (fell, rose), (rose, ended)
    (short_from, short_to), (long_from, long_to) = (low, high) if bit else (high, low)
    short_at_most_s = short_to.latest_s - short_from.earliest_s
    long_at_least_s = long_to.earliest_s - long_from.latest_s
    long_at_most_s = long_to.latest_s - long_from.earliest_s
    return 2 * short_at_most_s <= long_at_least_s and long_at_most_s <= _LONGEST_PHASE_S
