"""The write that tells a chip from a stranger where reads cannot. A stranger may be any part."""

import contextlib
import math
from collections.abc import Callable

from backlightd.backends.lp855x.driver import Lp855xDriver
from backlightd.backends.lp855x.identity import WrongChip
from backlightd.backends.lp855x.setup import Ports, Setup

# A reset or a failed transfer spoils a probe. A stranger can look like either, at every try.
_PROMPT_TRIES = 4
_FIRST_PAUSE_S = 60.0
_PAUSE_GROWTH = 4


class ProbingDriver(Lp855xDriver):
    """A verdict stands until new settings, a hotplug event or `faults --clear`.

    A change in the registers does not end it, since a stranger's may change all the time.
    """

    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        self._proven = False
        self._undo: tuple[int, int, int] | None = None  # register, byte found, byte written
        self._failure: WrongChip | OSError | None = None
        self._next_probe_s = -math.inf
        self._spoilt_probes = 0

    def _probe(self, register: int, byte: int, judge: Callable[[int], None]) -> None:
        """`judge` gets what reads back. It raises WrongChip, or OSError if that tells nothing."""
        if self._failure and self.ports.clock.now() < self._next_probe_s:
            raise self._failure.with_traceback(None)
        found = self._registers[register]
        try:
            self._undo = register, found, byte  # a write that fails may have arrived
            self._i2c.write(register, bytes([byte]))
            (answer,) = self._i2c.read(register, 1)
            self._undo = register, found, answer
            judge(answer)
        except (WrongChip, OSError) as failure:
            self._hold_off(failure)
            with contextlib.suppress(OSError):  # then the next read sees to it
                self._put_back()
            raise
        self._registers[register], self._undo, self._proven = answer, None, True
        self._allow_probe()

    def _hold_off(self, failure: WrongChip | OSError) -> None:
        self._spoilt_probes += 1
        if isinstance(failure, WrongChip):
            self._failure, self._next_probe_s = failure, math.inf
        elif not self._proven and (beyond := self._spoilt_probes - _PROMPT_TRIES) >= 0:
            pause_s = _FIRST_PAUSE_S * _PAUSE_GROWTH**beyond
            self._failure, self._next_probe_s = failure, self.ports.clock.now() + pause_s

    def _put_back(self) -> None:
        if self._undo:
            register, found, written = self._undo
            changed = self._i2c.read(register, 1)[0] ^ found
            # Any other change is not ours, and after a reset the old byte could start the chip.
            if changed and written and not changed & ~(written ^ found):
                self._write(register, found)
            self._undo = None

    def _allow_probe(self) -> None:
        self._failure, self._next_probe_s, self._spoilt_probes = None, -math.inf, 0

    def _refresh(self, *, status: bool = False) -> None:
        if self._undo:  # or our own byte would pass for evidence
            with self._enable.raised():
                self._put_back()
        if isinstance(self._failure, WrongChip):  # even a read may clear a stranger's latches
            raise self._failure.with_traceback(None)
        super()._refresh(status=status)

    def _forget_verdicts(self) -> None:
        super()._forget_verdicts()
        self._allow_probe()

    def close(self) -> None:
        self._allow_probe()
        super().close()
