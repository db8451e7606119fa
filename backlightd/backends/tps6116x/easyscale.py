"""EasyScale, TI's one-wire protocol on the EN pin: keeping a level on a chip that cannot be read.

The waveforms are in `easyscale_uart` and `easyscale_gpio`.
"""

import contextlib
import math
from enum import Enum
from typing import Protocol, runtime_checkable

from backlightd.backends.tps6116x.gate import SHUTDOWN_S, Gate
from backlightd.core.driver import ChipError, Reading
from backlightd.ports import Clock

MAX_LEVEL = 511

_ADDRESS = 0x8F0000
_REQUEST_ACK = 0x400
# More than 100 ms must pass after the shutdown, which itself takes 2.5 ms of low.
REST_S = 0.105
_MOST_FRAMES = 8
_MOST_SILENCES = 2
_FIRST_PAUSE_S = 0.5
_LONGEST_PAUSE_S = 60.0


class Outcome(Enum):
    SENT = "the level was sent"
    OVERRUN = "EasyScale frames keep missing their timing. Lower the load, or wire EN to a UART"
    LOST = "a delay on EN keeps restarting the chip. Lower the load, or raise the daemon's priority"
    SILENT = (
        "the chip does not acknowledge. Check its supply, that its PWM pin is high,"
        " and the pull-up on EN"
    )


@runtime_checkable
class KeptLine(Protocol):
    """A port whose line can go from one daemon to the next without being let go."""

    def kept_low(self) -> bool:
        """Whether it is held low, be that since an earlier owner."""

    def passes_on(self) -> bool:
        """Whether the next daemon is sure to get it as it is, were it closed now."""


class Wire(Protocol):
    """What makes the waveform."""

    kept: KeptLine | None
    acknowledges: bool
    resends: bool  # a frame at each poll gains more than it risks
    rises_when_closed: bool
    holds_low: bool  # false once `pull_low` has found that it can only send level 0

    def pull_low(self) -> None: ...

    def enter(self, level: int) -> Outcome:
        """The entry sequence and, as the chip wakes at full brightness, a frame right after."""

    def send(self, level: int) -> Outcome: ...


def frame_bits(level: int, acknowledge: bool = False) -> list[bool]:
    word = _ADDRESS | level | (_REQUEST_ACK if acknowledge else 0)
    return [bool(word >> bit & 1) for bit in range(24)]


class EasyScaleDimmer:
    def __init__(self, wire: Wire, clock: Clock, gate: Gate | None = None) -> None:
        self._wire, self._clock, self._gate = wire, clock, gate
        self._rest_s = REST_S + (SHUTDOWN_S if gate else 0)
        self._level: int | None = None  # None unless the chip is believed to be listening
        self._low_since_s: float | None = None  # None unless we hold EN low
        self._untouched = True
        self._entered = False  # by us, with no failure since
        self._problem = ""
        self._pause_s = 0.0
        self._paused_until_s = -math.inf

    def read(self) -> Reading:
        if self._level is None:
            if self._low_since_s is not None:
                self._shut_down()
            return Reading(level=0, intact=self._low_since_s is not None)
        level, intact = self._level, True
        if self._wire.resends:
            intact = not self._show(level, refresh=True)
        return Reading(level=level, intact=intact)

    def apply(self, level: int | None) -> bool:
        if level is None:
            self._paused_until_s = -math.inf  # off and on is how a user says "try now"
            self._go_dark()
            return True
        if level == 0 and self._level is None and not self._may_adopt():
            self._go_dark()  # without a flash
            return True
        if self._clock.now() < self._paused_until_s:
            raise ChipError(self._problem)
        return self._show(level)

    def fall_back(self, shown: int, ceiling: int) -> int:
        """A failure has already pulled EN low, if anything can."""
        gated_off = self._gate is not None and self._gate.held_shut
        return shown if self._low_since_s is None and not gated_off else 0

    def recover(self) -> None:
        """Only a shutdown ends an over-voltage."""
        self._paused_until_s, self._entered = -math.inf, False
        self._shut_down()

    def release(self) -> None:
        """Before the port closes. If EN then rises, only a chip awake at level 0 stays dark."""
        rises, kept = (
            self._low_since_s is not None and self._wire.rises_when_closed,
            self._wire.kept,
        )
        if rises and not (kept and kept.passes_on()):
            with contextlib.suppress(ChipError, OSError):
                self._show(0)
        self._level = self._low_since_s = None
        self._untouched = True

    def _go_dark(self) -> None:
        self._shut_down()
        if not (self._wire.holds_low or self._entered):  # in PWM mode it is deaf to level 0
            self._show(0)
            self._shut_down()

    def _may_adopt(self) -> bool:
        gate = self._gate
        if not (self._untouched and (self._wire.acknowledges or (gate and gate.listening.get()))):
            return False
        if gate and not gate.is_open():
            return False
        return not (self._wire.kept and self._wire.kept.kept_low())

    def _show(self, level: int, refresh: bool = False) -> bool:
        """True if the chip had to be entered anew."""
        try:
            if self._level is not None:
                outcome = self._insist(level, self._wire.send(level))
                # A frame that was cut short changes nothing, so a refresh may give up.
                if outcome is Outcome.SENT or (refresh and outcome is Outcome.OVERRUN):
                    self._level = level
                    return False
            self._wake(level)
        except (ChipError, OSError) as error:
            self._fail_safe(getattr(error, "strerror", None) or str(error))
            raise
        self._level, self._pause_s, self._entered = level, 0.0, True
        if self._gate:
            self._gate.listening.set(True)
        return True

    def _wake(self, level: int) -> None:
        if self._may_adopt() and self._adopt(level) is Outcome.SENT:
            return
        for _ in range(1 if self._pause_s else 2):
            rested_s = self._shut_down() + self._rest_s
            self._clock.sleep(max(0.0, rested_s - self._clock.now()))
            self._low_since_s = None
            outcome = self._insist(level, self._wire.enter(level))
            if outcome is Outcome.SENT:
                return
        raise ChipError(outcome.value)

    def _adopt(self, level: int) -> Outcome:
        self._untouched = False
        if not self._wire.acknowledges:  # the last daemon left it listening
            return self._insist(level, self._wire.send(level))
        # With no low before it, the entry wakes a dark chip and does not disturb a listening one.
        self._clock.sleep(REST_S)  # whoever had the line may just have pulled it low
        return self._insist(level, self._wire.enter(level))

    def _insist(self, level: int, first: Outcome) -> Outcome:
        """Resend for as long as that can help."""
        outcomes = [first]
        while (
            outcomes[-1] in (Outcome.OVERRUN, Outcome.SILENT)
            and len(outcomes) < _MOST_FRAMES
            and outcomes.count(Outcome.SILENT) < _MOST_SILENCES
        ):
            outcomes.append(self._wire.send(level))
        return outcomes[-1]

    def _shut_down(self) -> float:
        """Returns since when EN, or the PWM pin, has been low."""
        since_s, self._low_since_s = self._low_since_s, None
        self._level, self._untouched = None, False
        if self._gate:
            self._gate.listening.set(False)
        try:
            self._wire.pull_low()
        finally:
            if self._gate:
                self._gate.shut()
        self._low_since_s = self._clock.now() if since_s is None else since_s
        return self._low_since_s

    def _fail_safe(self, problem: str) -> None:
        """Go dark. Every new attempt flashes, so they come far more rarely than the retries."""
        self._entered = False
        with contextlib.suppress(OSError):  # a port that is gone cannot flash: no pause
            self._shut_down()
            self._problem = problem
            self._pause_s = min(_LONGEST_PAUSE_S, self._pause_s * 2 or _FIRST_PAUSE_S)
            self._paused_until_s = self._clock.now() + self._pause_s
