"""The layout that the LP8550-3 and LP8556 share: level at 00h, mode and power at 01h."""

from typing import ClassVar

from backlightd.chips.driver import PWM_MAX_LEVEL, Setup
from backlightd.chips.fields import Field, bit
from backlightd.chips.i2c_driver import I2cDriver
from backlightd.chips.register_map import Demand, demand

BRT = Field("BRT", 0x00, 7, 0)
BRT_MODE = Field("BRT_MODE", 0x01, 2, 1)
BL_CTL = bit("BL_CTL", 0x01, 0)

PWM_MODE = 0b00
REGISTER_MODE = 0b10


class EightBitDriver(I2cDriver):
    CONTROLS: ClassVar[tuple[str, ...]] = ("register", "pwm")
    PWM_INPUT_HZ = (100, 25_000)
    ON = BL_CTL
    MODE: ClassVar[tuple[Field, ...]] = (BRT_MODE,)
    STATUS = 0x02

    @classmethod
    def levels(cls, setup: Setup) -> tuple[int, int]:
        return 1, PWM_MAX_LEVEL if setup.control == "pwm" or setup.twelve_bit else 255

    @classmethod
    def _demands(cls, setup: Setup) -> list[Demand]:
        modes = {"register": [REGISTER_MODE], "pwm": [PWM_MODE], "register+pwm": [0b01, 0b11]}
        return [demand("control", ({BRT_MODE: mode} for mode in modes[setup.control]))]

    def _power_byte(self, level: int | None) -> int:
        byte = super()._power_byte(level)
        # BL_CTL is only sure to act in register mode. And a PWM pin held low is a standby that
        # we would not see coming, so level 0 waits in register mode too.
        if level is None or (level == 0 and self.setup.control == "pwm"):
            return BRT_MODE.put(byte, REGISTER_MODE)
        return byte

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
