"""The LP8551, from revisions D and E of its datasheet."""

from collections.abc import Mapping
from typing import ClassVar

from backlightd.sim.lp8550 import DIRECT, EEPROM, FAULT, MODE_DIRECT_PWM, Lp8550

# Inferred: the EEPROM bits that TI does not name hold what is written.
_EEPROM_CONTROL = 0x72
_EE_READY, _EE_INIT, _EE_PROG, _EE_READ = 0x80, 0x04, 0x02, 0x01
_EEPROM_BUSY_S = 0.200

_TWO_CHANNELS, _ONE_CHANNEL, _BL_FAULT, _OCP = 0x20, 0x10, 0x08, 0x04
_STRING_FAULTS = frozenset({"led-open", "led-short"})

_SLOPES_S = (0.0, 0.050, 0.075, 0.100, 0.150, 0.200, 0.300, 0.500)
_DERATE_FROM_C = (float("inf"), 110.0, 120.0, 130.0)
_DERATING_PER_C = 0.02
_EXAMPLE_ISET_KOHM = 16.0


class Lp8551(Lp8550):
    FAULTS = ("led-open", "led-short", "over-current", "thermal-shutdown", "under-voltage")

    # How often a read gave an open string back to the adaptive loop, which then climbs (inferred).
    boost_pumps = 0

    _SINKS = 4
    _WRITABLE_BITS: ClassVar[Mapping[int, int]] = {
        **Lp8550._WRITABLE_BITS,
        DIRECT: 0x0F,
        _EEPROM_CONTROL: 0x07,
    }
    _FACTORY_EPROM: ClassVar[Mapping[int, int]] = dict(
        zip(EEPROM, (0x7F, 0xB5, 0xAE, 0x7B, 0x20, 0x09, 0x00, 0x05), strict=True)
    )
    _LATCHED_BITS: ClassVar[Mapping[str, int]] = {
        "led-open": 0x80 | _BL_FAULT,
        "led-short": 0x40 | _BL_FAULT,
        "over-current": _OCP,
        "thermal-shutdown": 0x02,
        "under-voltage": 0x01,
    }

    def _power_on_reset(self) -> None:
        super()._power_on_reset()
        self._eeprom_initialised = False
        self._eeprom_command = 0

    def _brightness(self) -> tuple[float, float, float]:
        boost = 1.0 if self._registers[0xA2] & 0x04 else 0.0  # EN_BOOST; no other LED supply
        if self._mode() == MODE_DIRECT_PWM:  # inferred: derating is among the bypassed blocks
            return self._duty, 0.0, boost
        config = self._registers[0xA1]
        level = self._requested()
        excess_c = self._temperature_c - _DERATE_FROM_C[config >> 3 & 3]
        if excess_c > 0:
            level = max(0.0, level - _DERATING_PER_C * excess_c)
        return level, _SLOPES_S[config & 7], boost

    def _current_ma(self) -> float:
        full_ma = 30.0
        if self._registers[0xA4] & 0x20:  # EN_I_RES
            full_ma = 600 * 1.23 / (self._iset_kohm or _EXAMPLE_ISET_KOHM)
        return full_ma * self._registers[0xA0] / 255

    def _boost_v(self) -> float:
        adaptive = self._registers[0xA2] & 0x08
        return 40.0 if adaptive else min(40.0, 10.0 + (self._registers[0xA5] & 0x1F))

    def _watches_for(self, fault: str) -> bool:
        if fault in _STRING_FAULTS:
            return bool(self._registers[0xA1] & 0x20)  # EN_LED_FAULT
        return fault != "under-voltage" or bool(self._registers[0xA3] >> 6)  # UVLO

    def _fault_bits(self) -> int:
        # Each injected fault is on a string of its own.
        strings = len(self._detected & _STRING_FAULTS)
        return super()._fault_bits() | (0, _ONE_CHANNEL, _TWO_CHANNELS)[strings]

    def _fault_pin_bits(self) -> int:
        return 0xFF

    def _cooled_down(self) -> None:
        # Inferred: thermal shutdown waits in the start-up state, which reads the EEPROM.
        self._turned_on()

    def _peek(self, register: int) -> int:
        value = super()._peek(register)
        # Inferred from its reset value of 0: EE_READY is low in standby.
        if register == _EEPROM_CONTROL and self._running and not self._eeprom_command:
            value |= _EE_READY
        return value

    def _read(self, register: int) -> int:
        if register == FAULT and self._lit and self._registers[0xA2] & 0x08:  # EN_ADAPT
            self.boost_pumps += "led-open" in self._detected
        return super()._read(register)

    def _write(self, register: int, value: int) -> None:
        if register in EEPROM and self._shut_down and self._running:
            return  # inferred: it waits in the start-up state, which reads the EEPROM
        super()._write(register, value)
        if register == _EEPROM_CONTROL:
            self._control_eeprom(value & 0x07)

    def _update(self) -> None:
        super()._update()
        if not self._running:
            self._control_eeprom(0)
        elif self._shut_down:
            self._reload()

    def _control_eeprom(self, command: int) -> None:
        """Invented: a sequence that is out of order or cut short does nothing."""
        if command and command == self._eeprom_command:
            return
        self._cancel(self._finish_eeprom)
        self._eeprom_command = 0
        if self._eeprom_initialised and command in (_EE_PROG, _EE_READ):
            self._eeprom_command = command
            self._after(_EEPROM_BUSY_S, self._finish_eeprom)
        self._eeprom_initialised = command == _EE_INIT

    def _finish_eeprom(self) -> None:
        if self._eeprom_command == _EE_PROG:
            self._eprom = {register: self._registers[register] for register in EEPROM}
        else:
            self._reload()
        self._eeprom_command = 0
