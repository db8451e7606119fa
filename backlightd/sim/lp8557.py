"""The LP8557, as far as it is known. The LP8555 builds on the registers they share."""

from collections.abc import Mapping
from typing import ClassVar

from backlightd.sim.lp855x import Lp855x

COMMAND, STATUS, MASK, BRTLO, BRTHI = range(5)
CONFIG, CURRENT, PGEN, BOOST, LEDEN, STEP, VOLTAGE = range(0x10, 0x17)
ON = 0x01
MODE_PWM, MODE_REGISTER, MODE_SLOPED_PWM, MODE_SLOPED_REGISTER = range(4)

_PWMSB, _AUTO = 0x80, 0x04
_LED_OPEN = _ISET = 0x80
_RESISTOR_MA = 25.0  # invented
MAXIMA_V = (18.0, 22.0, 25.0, 28.0)
_CURRENTS_MA = (5.0, 10.0, 13.0, 15.0, 18.0, 20.0, 23.0, 25.0)
_SLOPES_S = (0.0, 0.050, 0.100, 0.200)


class Lp8557(Lp855x):
    """That it locks, latches the level and stops for an open string as the LP8555 is inferred."""

    FAULTS: ClassVar[tuple[str, ...]] = ("led-open", "led-short")

    _FAULT_REGISTER = STATUS
    _LATCHED_BITS: ClassVar[Mapping[str, int]] = {"led-open": _LED_OPEN, "led-short": 0x40}
    _DARK_UNTIL_READ_BITS = _LED_OPEN
    _SHORTEST_PULSE_S = 100e-9
    _WRITABLE_BITS: ClassVar[Mapping[int, int]] = {
        COMMAND: ON,
        BRTLO: 0xF0,
        BRTHI: 0xFF,
        **dict.fromkeys(range(CONFIG, VOLTAGE + 1), 0xFF),
    }
    # Invented: PWM mode, 20 mA, 9.8 kHz, 1 MHz, six strings, no slope.
    _FACTORY_EPROM: ClassVar[Mapping[int, int]] = {
        CONFIG: 0x04,
        CURRENT: 0x05,
        PGEN: 0x29,
        BOOST: 0x01,
        LEDEN: 0x3F,
        STEP: 0x00,
        VOLTAGE: 0xE0,
    }

    def _power_on_reset(self) -> None:
        super()._power_on_reset()
        self._level = 0
        self._low_bits_written = False

    def _write(self, register: int, value: int) -> None:
        if register >= CONFIG and self._registers[COMMAND] & ON:
            return
        super()._write(register, value)
        if register == BRTLO:
            self._low_bits_written = True
        elif register == BRTHI:
            low = self._registers[BRTLO] if self._low_bits_written else value
            self._level = value << 4 | low >> 4
            self._low_bits_written = False

    def _wants_to_run(self) -> bool:
        pin_decides = self._registers[CONFIG] & (_PWMSB | 3) == _PWMSB | MODE_PWM
        return bool(self._registers[COMMAND] & ON) and (self._pwm_active or not pin_decides)

    def _brightness(self) -> tuple[float, float, float]:
        if not self._has_strings():
            return 0.0, 0.0, 0.0
        mode, level, slope_s = self._registers[CONFIG] & 3, self._level / 4095, self._slope_s()
        if mode == MODE_REGISTER:
            return level, slope_s, 1.0
        if mode == MODE_SLOPED_REGISTER:
            return level, slope_s, self._duty
        return self._duty, slope_s, level if mode == MODE_SLOPED_PWM else 1.0

    def _has_strings(self) -> bool:
        return bool(self._registers[LEDEN] & 0x3F)

    def _slope_s(self) -> float:
        return _SLOPES_S[self._registers[STEP] & 3]

    def _current_ma(self) -> float:
        current = self._registers[CURRENT]
        return _RESISTOR_MA if current & _ISET else _CURRENTS_MA[current & 7]

    def _driven_outputs(self) -> list[bool]:
        return [bool(self._registers[LEDEN] >> output & 1) for output in range(6)]

    def _boost_v(self) -> float:
        return MAXIMA_V[self._registers[VOLTAGE] >> 6]

    def _watches_for(self, fault: str) -> bool:
        return fault != "led-open" or not self._registers[CONFIG] & _AUTO
