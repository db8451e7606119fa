"""Where a chip's answer is not what was written, although it is sound."""

import math
from collections.abc import MutableMapping

from backlightd.backends.lp855x.registers.fields import Registers

# A slope of 200 ms takes 967 ms with the heaviest smoothing (LP8555, 8.5.11).
SMOOTHING_STRETCH = 5
_SLOPE_MARGIN = 1.1


class LevelEcho:
    """A level register may answer with the sloper's value, which lags behind the last write."""

    def __init__(self) -> None:
        self.written: Registers = {}  # the last level's bytes
        self.doubtful = False  # they read back wrongly, which a quirk lets pass
        self.can_be_right = False  # a level other than 0 has read back as it was written
        self._lowest = self._highest = 0
        self._until_s = -math.inf

    def moves(self, old: int, new: int, now_s: float, slope_s: float) -> None:
        lowest, highest = (old, new) if old < new else (new, old)
        if now_s < self._until_s:
            lowest, highest = min(lowest, self._lowest), max(highest, self._highest)
        self._lowest, self._highest = lowest, highest
        self._until_s = now_s + slope_s * _SLOPE_MARGIN

    def on_its_way(self, level: int, now_s: float) -> bool:
        return now_s < self._until_s and self._lowest <= level <= self._highest


class HiddenSettings:
    """Settings that are locked while the chip is on may not be readable then either.

    Being locked, they still are what they were in standby.
    """

    def __init__(self, locked: range) -> None:
        self._locked = locked
        self._in_standby: dict[int, int] = {}
        self.hidden = False

    @property
    def unknown(self) -> bool:
        return self.hidden and not self._in_standby

    def note_standby(self, registers: Registers) -> None:
        self._in_standby = self._part(registers)

    def reveal(self, registers: MutableMapping[int, int]) -> None:
        """Mend what was just read from a chip that is on."""
        self.hidden = self.are_blank(registers)
        if self.hidden:
            registers.update(self._in_standby)

    def are_blank(self, registers: Registers) -> bool:
        return len(set(self._part(registers).values())) == 1

    def _part(self, registers: Registers) -> dict[int, int]:
        return {r: byte for r, byte in registers.items() if r in self._locked}
