"""An I2C chip's fault register, which a read clears: no fault that any read saw may get lost."""

import math
from collections import deque
from collections.abc import Mapping

from backlightd.backends.lp855x.registers.fields import Field
from backlightd.ports import I2cPort

_SHUTDOWN = frozenset({"thermal-shutdown"})
# So many restarts into an ignored fault within so long, and the register is left alone for a while.
_MOST_RESTARTS = 3
_RESTART_WINDOW_S = 600.0
_REST_S = 60.0


class FaultRegister:
    def __init__(self, register: int, faults: Mapping[Field, str], halting: frozenset[str]) -> None:
        self._register, self._faults, self._halting = register, faults, halting
        self._unreported: set[str] = set()
        self._ignored: frozenset[str] = frozenset()
        self.halted_by: frozenset[str] = frozenset()  # what keeps the chip dark by itself
        self.presumed: frozenset[str] = frozenset()  # the same, where no bit says so any more
        self.shutdown_may_last = False
        self._restarts_s: deque[float] = deque(maxlen=_MOST_RESTARTS)
        self._rest_until_s = -math.inf
        self._rest_reason = ""
        self._last_taken: frozenset[str] = frozenset()

    def note(self, byte: int, i2c: I2cPort) -> None:
        """Take a value that was just read."""
        if halting := self._note(byte) & self._halting:
            # A latch tells of the past. One that is back at once tells of the present (inferred).
            halting = self._note(i2c.read(self._register, 1)[0]) & self._halting
        self.halted_by = halting

    def read(self, i2c: I2cPort) -> None:
        if self._faults:
            self.note(i2c.read(self._register, 1)[0], i2c)

    def take_faults(self, stopping: frozenset[str], now_s: float) -> frozenset[str]:
        """`stopping` are the kinds into which a read restarts the boost."""
        if self.resting(now_s):
            self._unreported |= self._last_taken
        seen, self._unreported = frozenset(self._unreported), set()
        if unheeded := seen & stopping & self._ignored:
            self._note_restart(unheeded, now_s)
        self._last_taken = seen - self._ignored
        return self._last_taken

    def resting(self, now_s: float) -> str:
        """Why the register must not be read now, if so. No lock-out guards an ignored fault."""
        return self._rest_reason if now_s < self._rest_until_s else ""

    def presume_shutdown(self) -> bool:
        """The chip takes no setting. True if a shutdown that latched only once may explain that."""
        self.presumed = _SHUTDOWN if self.shutdown_may_last else frozenset()
        return self.shutdown_may_last

    def note_recovery(self) -> None:
        self.shutdown_may_last, self.presumed = False, frozenset()

    def ignore(self, faults: frozenset[str]) -> None:
        self._ignored, self.halted_by = faults, self.halted_by - faults
        if faults >= _SHUTDOWN:
            self.note_recovery()

    def end_rest(self) -> None:
        self._rest_until_s = -math.inf
        self._restarts_s.clear()

    def _note_restart(self, faults: frozenset[str], now_s: float) -> None:
        self._restarts_s.append(now_s)
        full = len(self._restarts_s) == _MOST_RESTARTS
        if full and now_s - self._restarts_s[0] < _RESTART_WINDOW_S:
            self._rest_until_s = now_s + _REST_S
            self._rest_reason = (
                "a fault in ignore_faults keeps returning and may hold the panel dark, so faults"
                f" are read only once a minute. If {' and '.join(sorted(faults))} is real,"
                " take it out of ignore_faults"
            )

    def _note(self, byte: int) -> frozenset[str]:
        faults = frozenset(name for field, name in self._faults.items() if byte & field.mask)
        self._unreported |= faults
        heeded = faults - self._ignored
        self.shutdown_may_last |= heeded >= _SHUTDOWN
        return heeded
