"""The LP8550, LP8552 and LP8553: what they are known to share with the LP8551."""

from collections.abc import Mapping
from typing import ClassVar

from backlightd.sim.lp855x import Lp855x

BRIGHTNESS, CONTROL, FAULT, ID, DIRECT, TEMP_MSB, TEMP_LSB = range(7)
EEPROM = range(0xA0, 0xA8)
MODE_REGISTER, MODE_DIRECT_PWM = 2, 3

_RELOAD_S = 0.002
_CONVERSION_S = 0.025  # invented: TI gives no time
_OCP = 0x04
_CELSIUS_PER_COUNT = 0.125  # assumed, as is the lack of sign and offset


class Lp8552(Lp855x):
    """Brightness, control, and eight EEPROM bytes of unknown meaning. Also the LP8553.

    Its start, and an over-current that latches it dark, are assumed to be the LP8551's.
    """

    FAULTS: ClassVar[tuple[str, ...]] = ("over-current",)

    _FAULT_REGISTER = FAULT
    _LATCHED_BITS: ClassVar[Mapping[str, int]] = {"over-current": _OCP}
    _DARK_UNTIL_READ_BITS = _OCP
    _START_UP_S = 0.006
    _OVER_CURRENT_DELAY_S = 0.050
    _WRITABLE_BITS: ClassVar[Mapping[int, int]] = {
        BRIGHTNESS: 0xFF,
        CONTROL: 0x07,
        **dict.fromkeys(EEPROM, 0xFF),
    }
    _FACTORY_EPROM: ClassVar[Mapping[int, int]] = dict.fromkeys(EEPROM, 0)  # invented

    def _mode(self) -> int:
        return self._registers[CONTROL] >> 1

    def _wants_to_run(self) -> bool:
        if self._mode() == MODE_REGISTER:
            return bool(self._registers[CONTROL] & 1)
        return self._pwm_active

    def _turned_on(self) -> None:
        # When in those 2 ms the EEPROM is read is unknown, so take the worst of both ends.
        self._reload()
        self._after(_RELOAD_S, self._reload)

    def _reload(self) -> None:
        self._load(self._eprom)

    def _requested(self) -> float:
        return self._registers[BRIGHTNESS] / 255 if self._mode() == MODE_REGISTER else self._duty

    def _brightness(self) -> tuple[float, float, float]:
        return self._requested(), 0.0, 1.0


class Lp8550(Lp8552):
    """Adds the ID, direct control and the temperature."""

    _RESET_VALUES: ClassVar[Mapping[int, int]] = {ID: 0xFC}
    _WRITABLE_BITS: ClassVar[Mapping[int, int]] = {**Lp8552._WRITABLE_BITS, DIRECT: 0x3F}

    def _power_on_reset(self) -> None:
        super()._power_on_reset()
        self._sensed_c = 0.0

    def _update(self) -> None:
        super()._update()
        # Inferred: standby leaves only the LDO on, so the reading goes stale.
        if self._running and self._now_s + 1e-9 >= self._started_s + _CONVERSION_S:
            self._sensed_c = self._temperature_c

    def _turned_on(self) -> None:
        super()._turned_on()
        self._after(_CONVERSION_S, self._converted)

    def _converted(self) -> None:
        """Only a deadline: each one is followed by an update."""

    def _temperature_count(self) -> int:
        return round(min(max(self._sensed_c / _CELSIUS_PER_COUNT, 0), 0x7FF))

    def _peek(self, register: int) -> int:
        if register == TEMP_MSB:
            return self._temperature_count() >> 3
        return super()._peek(register)

    def _read(self, register: int) -> int:
        if register == TEMP_MSB:
            self._registers[TEMP_LSB] = (self._temperature_count() & 7) << 5
        return super()._read(register)

    def _forced_share(self) -> float:
        return self._registers[DIRECT].bit_count() / self._SINKS
