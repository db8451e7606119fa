"""The layout that the LP8555 and LP8557 share: power at 00h, level at 03h-04h, mode at 10h."""

import errno
from typing import ClassVar

from backlightd.backends.lp855x.chips.probe import ProbingDriver
from backlightd.backends.lp855x.chips.warnings import no_light
from backlightd.backends.lp855x.identity import LIKE_LP8555, WrongChip, looks_like
from backlightd.backends.lp855x.registers.fields import Field, bit
from backlightd.backends.lp855x.registers.register_map import Demand, demand
from backlightd.backends.lp855x.registers.settings import choice, flag
from backlightd.backends.lp855x.setup import Control, Setup
from backlightd.core.driver import LevelRange, Reading

RESET = bit("RESET", 0x00, 7)
ON = bit("ON", 0x00, 0)
BRT_LOW = Field("BRT[3:0]", 0x03, 7, 4)
BRT_HIGH = Field("BRT[11:4]", 0x04, 7, 0)
RELOAD = bit("RELOAD", 0x10, 3)
AUTO = bit("AUTO", 0x10, 2)
BRTMODE = Field("BRTMODE", 0x10, 1, 0)

RUN_TIME = [ON, BRT_LOW, BRT_HIGH, RELOAD, BRTMODE]

# fmt: off
CONFIG_SETTINGS = [
    flag("auto_detect_strings", "Drop open strings. If false, an open string stops the light", AUTO),
    flag("pwm_standby", "Go to standby after 50 ms of low PWM input", bit("PWMSB", 0x10, 7)),
    flag("pwm_input_filter", "Ignore glitches under 50 ns on the PWM input", bit("PWMFILT", 0x10, 6)),
    choice("pwm_multiply", "With `register+pwm`: which of the pin and the register is smoothed",
           BRTMODE, (None, None, "smoothed-pin", "smoothed-register")),
]
# fmt: on

_MODES = {Control.PWM: [0b00], Control.REGISTER: [0b01], Control.REGISTER_AND_PWM: [0b10, 0b11]}


class TwelveBitDriver(ProbingDriver):
    CONTROLS: ClassVar[tuple[Control, ...]] = (
        Control.REGISTER,
        Control.PWM,
        Control.REGISTER_AND_PWM,
    )
    PWM_INPUT_HZ = (75, 50_000)
    ON = ON
    BRIGHTNESS_MODE = BRTMODE
    MODE = (BRTMODE, RELOAD)
    CONTROL_BITS = (BRTMODE,)
    STATUS = 0x01
    SHORTEST_PULSE_S = 100e-9  # the LP8555's; assumed for the LP8557
    LOCKED_WHILE_ON = range(0x10, 0x100)
    ACTS_ONLY_AT_START = RELOAD
    SCRATCH = BRT_LOW
    OUTPUT_ENABLES: ClassVar[tuple[Field, ...]]

    @classmethod
    def levels(cls, setup: Setup) -> LevelRange:
        lowest = cls.fit_pulse(setup, 1) if setup.dims_by_pin else 1
        return LevelRange(lowest, 4095)

    @classmethod
    def _demands(cls, setup: Setup) -> list[Demand]:
        # The mode is itself an EPROM field, so RELOAD would undo it at every turn-on.
        return [demand("control", ({BRTMODE: mode, RELOAD: 0} for mode in _MODES[setup.control]))]

    def _refute(self) -> str:
        # On the 8-bit chips these are the level and an ID, and our level would force the outputs on.
        for register, reserved in ((ON.register, 0x78), (BRT_LOW.register, 0x0F)):
            if self._registers[register] & reserved:
                return f"{register:02X}h reads {self._registers[register]:02X}h"
        return ""

    def _prove_identity(self) -> bool:
        """Only a chip with nothing in its configuration is in doubt. 03h alone changes no light."""
        if self._proven or any(self._registers[register] for register in range(0x12, 0x16)):
            return False
        found = self._registers[BRT_LOW.register]

        def judge(answer: int) -> None:
            if answer == found ^ 0x10:
                return
            if (likeness := looks_like(self._i2c)) == LIKE_LP8555:  # it has just loaded its EPROM
                raise OSError(errno.EIO, "the chip was reset. Check its supply")
            raise WrongChip(self.NAME, "03h takes no write", likeness)

        self._probe(BRT_LOW.register, found ^ 0x10, judge)
        self._write(BRT_LOW.register, found)
        return True

    def _describe(self, reading: Reading) -> Reading:
        # If the settings cannot be read back, their 0 says nothing.
        enabled = any(field.get(self._registers) for field in self.OUTPUT_ENABLES)
        if self.setup.quirks.check_readback and not enabled:
            reading = no_light(reading, "no output is enabled", "strings")
        # Over-current does not stop these chips.
        open_stops = frozenset() if AUTO.get(self._registers) else frozenset({"led-open"})
        return reading._replace(stopping_faults=open_stops)

    def _power_byte(self, level: int | None) -> int:
        return RESET.put(super()._power_byte(level), 0)

    def _running(self) -> bool:
        return bool(ON.get(self._registers))

    def _follows_register(self) -> bool:
        return BRTMODE.get(self._registers) != 0b00

    def _follows_pin(self) -> bool:
        return BRTMODE.get(self._registers) != 0b01

    def _register_level(self) -> int:
        return BRT_HIGH.get(self._registers) << 4 | BRT_LOW.get(self._registers)

    def _write_register_level(self, level: int) -> None:
        # One transfer, low byte first: the write to 04h applies both.
        self._write(BRT_LOW.register, BRT_LOW.put(0, level & 0xF), level >> 4)
