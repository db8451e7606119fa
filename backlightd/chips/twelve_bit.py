"""The layout that the LP8555 and LP8557 share: power at 00h, level at 03h-04h, mode at 10h."""

from typing import ClassVar

from backlightd.chips.driver import Setup
from backlightd.chips.fields import Field, bit
from backlightd.chips.i2c_driver import I2cDriver
from backlightd.chips.register_map import Demand, demand
from backlightd.chips.settings import choice, flag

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

_MODES = {"pwm": [0b00], "register": [0b01], "register+pwm": [0b10, 0b11]}


class TwelveBitDriver(I2cDriver):
    CONTROLS: ClassVar[tuple[str, ...]] = ("register", "pwm", "register+pwm")
    PWM_INPUT_HZ = (75, 50_000)
    ON = ON
    MODE = (BRTMODE, RELOAD)
    STATUS = 0x01
    LOCKED_WHILE_ON = range(0x10, 0x100)
    ACTS_ONLY_AT_START = RELOAD

    @classmethod
    def levels(cls, setup: Setup) -> tuple[int, int]:
        return 1, 4095

    @classmethod
    def _demands(cls, setup: Setup) -> list[Demand]:
        # The mode is itself an EPROM field, so RELOAD would undo it at every turn-on.
        return [demand("control", ({BRTMODE: mode, RELOAD: 0} for mode in _MODES[setup.control]))]

    def _refute(self) -> str:
        # The low half of 03h is reserved here, and our level writes would hit an LP8551's 04h.
        return "03h reads FCh, the ID of an LP8550 or LP8551" if self._registers[3] == 0xFC else ""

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
