"""An I2C chip's fault register, which a read clears: no fault that any read saw may get lost."""

from collections.abc import Mapping

from backlightd.backends.lp855x.registers.fields import Field
from backlightd.ports import I2cPort


class Status:
    def __init__(self, register: int, faults: Mapping[Field, str], halting: frozenset[str]) -> None:
        self._register, self._faults, self._halting = register, faults, halting
        self._unreported: set[str] = set()
        self.halted_by: frozenset[str] = frozenset()  # what keeps the chip dark by itself

    def note(self, byte: int, i2c: I2cPort) -> None:
        """Take a value that was just read."""
        if halting := self._note(byte) & self._halting:
            # A latch tells of the past. One that is back at once tells of the present (inferred).
            halting = self._note(i2c.read(self._register, 1)[0]) & self._halting
        self.halted_by = halting

    def read(self, i2c: I2cPort) -> None:
        if self._faults:
            self.note(i2c.read(self._register, 1)[0], i2c)

    def take_faults(self) -> frozenset[str]:
        faults, self._unreported = self._unreported, set()
        return frozenset(faults)

    def _note(self, byte: int) -> frozenset[str]:
        faults = frozenset(name for field, name in self._faults.items() if byte & field.mask)
        self._unreported |= faults
        return faults
