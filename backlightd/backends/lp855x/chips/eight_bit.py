"""The layout that the LP8550-3 and LP8556 share: level at 00h, mode and power at 01h."""

import errno
from typing import ClassVar

from backlightd.backends.lp855x.chips.probe import ProbingDriver
from backlightd.backends.lp855x.identity import (
    LIKE_LP8552,
    LIKE_LP8555,
    LIKE_LP8556,
    WrongChip,
    looks_like,
)
from backlightd.backends.lp855x.quirks import way_out
from backlightd.backends.lp855x.registers.fields import Field, bit, override
from backlightd.backends.lp855x.registers.plan import Plan
from backlightd.backends.lp855x.registers.register_map import Demand, demand
from backlightd.backends.lp855x.setup import Control, Setup
from backlightd.backends.shared.dimmer import PWM_MAX_LEVEL
from backlightd.core.driver import LevelRange

BRT = Field("BRT", 0x00, 7, 0)
BRT_MODE = Field("BRT_MODE", 0x01, 2, 1)
BL_CTL = bit("BL_CTL", 0x01, 0)
FAST = bit("FAST", 0x01, 7)  # only the LP8556 has it
UNUSED = Field("unused", 0x01, 6, 3)

PWM_MODE = 0b00
REGISTER_MODE = 0b10
DIRECT_MODE = 0b11  # the LP8551's; assumed for the LP8550, LP8552 and LP8553


class EightBitDriver(ProbingDriver):
    CONTROLS: ClassVar[tuple[Control, ...]] = (Control.REGISTER, Control.PWM)
    PWM_INPUT_HZ = (100, 25_000)
    ON = BL_CTL
    BRIGHTNESS_MODE = BRT_MODE
    PWM_MODES: ClassVar[tuple[int, ...]] = (PWM_MODE, DIRECT_MODE)  # the first is the default
    MODE: ClassVar[tuple[Field, ...]] = (BRT_MODE,)
    STATUS = 0x02
    SHORTEST_PULSE_S = 1e-6  # the LP8551's; assumed for the others

    @classmethod
    def levels(cls, setup: Setup) -> LevelRange:
        if setup.dims_by_pin:
            return LevelRange(cls.fit_pulse(setup, 1), PWM_MAX_LEVEL)
        return LevelRange(1, PWM_MAX_LEVEL if setup.twelve_bit else 255)

    @classmethod
    def _modes(cls, setup: Setup) -> list[int]:
        return {
            Control.REGISTER: [REGISTER_MODE],
            Control.PWM: list(cls.PWM_MODES),
            Control.REGISTER_AND_PWM: [0b01, 0b11],
        }[setup.control]

    @classmethod
    def _demands(cls, setup: Setup) -> list[Demand]:
        return [demand("control", ({BRT_MODE: mode} for mode in cls._modes(setup)))]

    def _make_plan(self) -> Plan:
        """We park a dark chip in register mode, so only `found` still has the firmware's mode."""
        plan, setup = super()._make_plan(), self.setup
        found = self.found.registers if self.found and setup.quirks.keep_firmware else {}
        named = any(BRT_MODE in self.MAP.settings[key].fields for key in setup.settings)
        if BRT_MODE.register in found and not named and BRT_MODE.get(found) in self._modes(setup):
            plan.bits = override(plan.bits, {BRT_MODE: BRT_MODE.get(found)})
        return plan

    def _power_byte(self, level: int | None) -> int:
        byte = super()._power_byte(level)
        # BL_CTL is only sure to act in register mode. And a PWM pin held low is a standby that
        # we would not see coming, so level 0 waits in register mode too.
        if level is None or (level == 0 and self.setup.dims_by_pin):
            return BRT_MODE.put(byte, REGISTER_MODE)
        return byte

    def _try_fast(self, *, reads_back: bool) -> None:
        """On an LP8555 or LP8557, 01h is the status and takes no write at all."""
        found = self._registers[FAST.register]
        if found & UNUSED.mask:
            raise WrongChip(self.NAME, f"01h reads {found:02X}h", looks_like(self._i2c))
        byte = found | FAST.mask
        if BRT_MODE.get(self._registers) == PWM_MODE:  # where BL_CTL counts for nothing
            byte |= BL_CTL.mask

        def judge(answer: int) -> None:
            if answer == (byte if reads_back else byte & ~FAST.mask):
                return
            if answer == byte:
                raise WrongChip(self.NAME, "FAST (01h bit 7) reads back", LIKE_LP8556)
            likeness = looks_like(self._i2c)
            if answer == byte & ~FAST.mask:
                raise WrongChip(self.NAME, "FAST (01h bit 7) does not read back", likeness)
            # A reset between the two transfers leaves 0, and an LP8556's outputs enabled.
            if (
                answer
                or likeness == LIKE_LP8555
                or (reads_back and likeness.startswith(LIKE_LP8552))
            ):
                raise WrongChip(self.NAME, "01h takes no write", likeness)
            advice = f"Check the supply, `chip` and `i2c`. If they are right, {way_out('check_identity')}"
            raise OSError(errno.EIO, f"01h did not read back. {advice}")

        self._probe(FAST.register, byte, judge)

    def _follows_register(self) -> bool:
        return BRT_MODE.get(self._registers) == REGISTER_MODE

    def _follows_pin(self) -> bool:
        return BRT_MODE.get(self._registers) != REGISTER_MODE

    def _running(self) -> bool:
        if self._follows_register():
            return bool(BL_CTL.get(self._registers))
        return self._duty_level() > 0

    def _register_level(self) -> int:
        return round(BRT.get(self._registers) * self.max_level / 255)

    def _write_register_level(self, level: int) -> None:
        self._write(BRT.register, self._coarse(level))

    def _coarse(self, level: int) -> int:
        """The 8-bit level at or just under this one, but never dark for a lit one."""
        return max(level * 255 // self.max_level, min(level, 1))
