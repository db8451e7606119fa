"""The LP8555, from its datasheet."""

from collections.abc import Mapping
from typing import ClassVar

from backlightd.ports import Clock
from backlightd.sim.lp8557 import (
    BOOST,
    BRTHI,
    BRTLO,
    COMMAND,
    CONFIG,
    CURRENT,
    LEDEN,
    MASK,
    MAXIMA_V,
    MODE_REGISTER,
    ON,
    PGEN,
    STEP,
    Lp8557,
)

_LEDEN_B, _CONF0 = 0x19, 0x76
_RESET = 0x80
_RELOAD = 0x08
_BY_RESISTOR = 0x80  # ISET in CURRENT, PFSET in PGEN
_ALTID = 0x10
_LED_OPEN = 0x80
_ALTERNATE_ADDRESS = 0x2E

_SLOPES_S = (0.0, 0.008, 0.016, 0.024, 0.028, 0.032, 0.100, 0.200)
_CURRENTS_MA = (5.0, 10.0, 15.0, 20.0, 23.0, 25.0, 30.0, 50.0)
_ISET_KOHM = (63.4, 52.3, 44.2, 39.2, 34.0, 30.1, 26.1, 23.2)
_FLOATING_MAXCURR, _FLOATING_PFREQ = 4, 3

# Inferred: ALTID acts at once, the lock spares MASK and EXTRA, and RELOAD spares COMMAND.
# Invented: OPTION, EXTRA and REVISION start at 0.
# By register: the default EPROM's value, and the bits that a write can change.
_CONFIGURATION = {
    CONFIG: (0x64, 0xEF),
    CURRENT: (0x05, 0x87),
    PGEN: (0x2B, 0xBF),
    BOOST: (0x01, 0xFE),  # inferred: BFREQ, which a write cannot set, keeps its value
    LEDEN: (0xBF, 0xFF),
    STEP: (0x20, 0xFF),
    0x16: (0xF8, 0xFF),
    _LEDEN_B: (0x3F, 0x3F),
    0x1A: (0xF8, 0xFF),
    0x1E: (0x00, 0x00),
    _CONF0: (0x0B, 0xFF),
    0x77: (0x17, 0xFF),
    0x78: (0x60, 0x77),
    0x79: (0x11, 0x33),
    0x7A: (0x88, 0xFF),
}


class Lp8555(Lp8557):
    FAULTS = (
        "led-open",
        "led-short",
        "over-current",
        "over-voltage",
        "boost-under-voltage",
        "thermal-shutdown",
        "under-voltage",
    )

    _WRITABLE_BITS: ClassVar[Mapping[int, int]] = {
        COMMAND: 0x07,
        MASK: 0xDF,
        BRTLO: 0xF0,
        BRTHI: 0xFF,
        0x1D: 0xFF,
        **{register: bits for register, (_, bits) in _CONFIGURATION.items()},
    }
    _FACTORY_EPROM: ClassVar[Mapping[int, int]] = {
        register: value for register, (value, _) in _CONFIGURATION.items()
    }
    _LATCHED_BITS: ClassVar[Mapping[str, int]] = {
        "led-open": _LED_OPEN,
        "led-short": 0x40,
        "boost-under-voltage": 0x10,
        "over-voltage": 0x08,
        "over-current": 0x04,
        "thermal-shutdown": 0x02,
        "under-voltage": 0x01,
    }
    _START_UP_S = 0.007
    _RESUME_BELOW_C = 137.0

    def __init__(
        self,
        clock: Clock,
        *,
        address: int,
        iset_kohm: float | None,
        eprom: Mapping[int, int] | None = None,
    ) -> None:
        if address == _ALTERNATE_ADDRESS:
            eprom = {_CONF0: self._FACTORY_EPROM[_CONF0] | _ALTID, **(eprom or {})}
        super().__init__(clock, address=address, iset_kohm=iset_kohm, eprom=eprom)

    def _own_address(self) -> int:
        return _ALTERNATE_ADDRESS if self._registers[_CONF0] & _ALTID else super()._own_address()

    def _write(self, register: int, value: int) -> None:
        if register == COMMAND and value & _RESET:
            self._restart()
        elif register not in _CONFIGURATION:
            super()._write(register, value)
        elif not self._registers[COMMAND] & ON:
            if register in (CURRENT, PGEN):  # only the EPROM can select a resistor
                value &= self._registers[register] | ~_BY_RESISTOR
            super()._write(register, value)

    def _peek(self, register: int) -> int:
        value = super()._peek(register)
        if register in (CURRENT, PGEN) and value & _BY_RESISTOR:
            measured = self._measured_maxcurr() if register == CURRENT else _FLOATING_PFREQ
            return value & ~7 | measured
        return value

    def _measured_maxcurr(self) -> int:
        kohm = self._iset_kohm
        if kohm is None:
            return _FLOATING_MAXCURR
        return min(range(8), key=lambda code: abs(_ISET_KOHM[code] - kohm))

    def _turned_on(self) -> None:
        if self._registers[CONFIG] & _RELOAD:
            self._load(self._eprom)

    def _has_strings(self) -> bool:
        return bool((self._registers[LEDEN] | self._registers[_LEDEN_B]) & 0x3F)

    def _slope_s(self) -> float:
        return _SLOPES_S[self._registers[STEP] & 7]

    def _current_ma(self) -> float:
        return _CURRENTS_MA[self._peek(CURRENT) & 7]

    def _driven_outputs(self) -> list[bool]:
        bank_b = [bool(self._registers[_LEDEN_B] >> output & 1) for output in range(6)]
        return super()._driven_outputs() + bank_b

    def _boost_v(self) -> float:
        def bank_v(byte: int) -> float:
            start_v = 7 + 21 * (byte & 0x1F) / 31
            # VMAX bounds only the adaptive loop.
            return max(start_v, MAXIMA_V[byte >> 6]) if byte & 0x20 else start_v

        return max(bank_v(self._registers[0x16]), bank_v(self._registers[0x1A]))

    def _fault_pin_bits(self) -> int:
        # In every other mode the pin is the PWM input.
        return self._registers[MASK] if self._registers[CONFIG] & 3 == MODE_REGISTER else 0
