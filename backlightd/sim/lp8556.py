"""The LP8556, from its datasheet and, for the 12-bit level, from Fuchsia's driver."""

from collections.abc import Mapping
from typing import ClassVar

from backlightd.ports import Clock
from backlightd.sim.lp855x import Lp855x

_BRIGHTNESS, _CONTROL, _STATUS, _DIRECT = 0x00, 0x01, 0x02, 0x04
_LEVEL_LOW, _LEVEL_HIGH, _LED_ENABLE = 0x10, 0x11, 0x16
_FAST = 0x80
_MODE_PWM, _MODE_SLOPED_PRODUCT, _MODE_REGISTER, _MODE_SLOPED_PWM = range(4)
_VREF_OK, _VBOOST_OK = 0x20, 0x10
_LIVE_BITS = {"led-open": 0x80, "led-short": 0x40}
# A sound board showed both at level 1, and neither at full light. Where that ends is invented.
_ALARMS_WHILE_DIM, _DIM = frozenset({"led-short", "over-voltage"}), 0.01

_SLOPES_S = (0.0, 0.001, 0.002, 0.050, 0.100, 0.200, 0.300, 0.500)
_CURRENTS_MA = (5.0, 10.0, 15.0, 20.0, 23.0, 25.0, 30.0, 50.0)
_OUTPUTS_BY_PS_MODE = (0x3F, 0x1F, 0x0F, 0x07, 0x03, 0x3F, 0x3F, 0x3F)
_TOGETHER_BY_PS_MODE = (1, 1, 1, 1, 1, 2, 3, 6)
_NOMINAL_ISET_KOHM = 24.0
_MAXIMA_V = (
    {4: 21.0, 5: 25.0, 6: 30.0, 7: 34.0},
    {2: 21.0, 3: 25.0, 4: 30.0, 5: 34.5, 6: 39.0, 7: 43.0},
)

# Inferred: BL_CTL also switches modes 01b and 11b. Invented: 03h and AFh read 0.
# All invented: the factory's values are unknown. The reserved bits that are set in 98h and
# A7h catch a driver that does not read before it writes.
_INVENTED_EPROM = {
    0x98: 0x16,
    0x9E: 0x22,  # the 16-43 V range
    0xA0: 0xFF,
    0xA1: 0xDF,  # standby when PWM is low; 25 mA
    0xA2: 0x29,  # UVLO at 2.5 V; BL_ON; no ISET resistor; FSET sets the PWM frequency
    0xA3: 0x02,  # no slope
    0xA4: 0x72,
    0xA5: 0x04,  # six strings; 9616 Hz
    0xA6: 0x4A,  # 625 kHz; from 20.2 V
    0xA7: 0xF6,
    0xA8: 0x00,
    0xA9: 0xA0,  # up to 34.5 V
    0xAA: 0x0F,
    0xAB: 0x00,
    0xAC: 0x00,
    0xAD: 0x00,
    0xAE: 0x0F,
    0xAF: 0x00,
}


class Lp8556(Lp855x):
    FAULTS = (
        "led-open",
        "led-short",
        "over-current",
        "over-voltage",
        "thermal-shutdown",
        "under-voltage",
    )

    _RESET_VALUES: ClassVar[Mapping[int, int]] = {_LED_ENABLE: 0x3F}
    _WRITABLE_BITS: ClassVar[Mapping[int, int]] = {
        _BRIGHTNESS: 0xFF,
        _CONTROL: 0x87,
        _DIRECT: 0x3F,
        _LEVEL_LOW: 0xFF,
        _LEVEL_HIGH: 0xFF,
        _LED_ENABLE: 0x3F,
        **dict.fromkeys(_INVENTED_EPROM, 0xFF),
        0xAF: 0x00,
    }
    _FACTORY_EPROM = _INVENTED_EPROM
    _FAULT_REGISTER = _STATUS
    _LATCHED_BITS: ClassVar[Mapping[str, int]] = {
        "over-voltage": 0x08,
        "over-current": 0x04,
        "thermal-shutdown": 0x02,
        "under-voltage": 0x01,
    }
    _DARK_WHILE_PRESENT = Lp855x._DARK_WHILE_PRESENT | {"over-current"}

    def __init__(
        self,
        clock: Clock,
        *,
        address: int,
        iset_kohm: float | None,
        eprom: Mapping[int, int] | None = None,
        twelve_bit: bool = True,
        locks_configuration: bool = False,
    ) -> None:
        self._twelve_bit = twelve_bit
        self._locks_configuration = locks_configuration
        super().__init__(clock, address=address, iset_kohm=iset_kohm, eprom=eprom)

    def _power_on_reset(self) -> None:
        super()._power_on_reset()
        self._level = 0.0

    def _write(self, register: int, value: int) -> None:
        if register in (_LEVEL_LOW, _LEVEL_HIGH) and not self._twelve_bit:
            return
        if self._locks_configuration and self._running and register in self._eprom:
            return
        super()._write(register, value)
        # Invented: the level written last wins, and neither shows in the other's registers.
        if register == _BRIGHTNESS:
            self._level = value / 255
        elif register == _LEVEL_HIGH:
            self._level = ((value & 0x0F) << 8 | self._registers[_LEVEL_LOW]) / 4095

    def _peek(self, register: int) -> int:
        value = super()._peek(register)
        if register == _STATUS and self._running:  # inferred: standby reads as after reset
            value |= _VREF_OK | (_VBOOST_OK if self._lit else 0)
            for fault in self._detected:
                value |= _LIVE_BITS.get(fault, 0)
        return value

    def _wants_to_run(self) -> bool:
        control = self._registers[_CONTROL]
        if control >> 1 & 3 != _MODE_PWM:
            return bool(control & 1)
        stays_awake = self._running and not self._registers[0xA1] & 0x80  # PDET_STDBY
        return self._pwm_active or stays_awake

    def _turned_on(self) -> None:
        if not self._registers[_CONTROL] & _FAST:
            self._load(self._eprom)

    def _outputs(self) -> int:
        return _OUTPUTS_BY_PS_MODE[self._registers[0xA5] >> 4 & 7] & self._registers[_LED_ENABLE]

    def _brightness(self) -> tuple[float, float, float]:
        if not self._outputs():
            return 0.0, 0.0, 0.0
        if self._registers[0xA5] & 0x80:  # PWM_DIRECT
            return self._duty, 0.0, 1.0
        mode = self._registers[_CONTROL] >> 1 & 3
        slope_s = _SLOPES_S[self._registers[0xA3] >> 4 & 7]
        if mode == _MODE_REGISTER:
            return self._level, slope_s, 1.0
        if mode == _MODE_SLOPED_PRODUCT:
            return self._duty * self._level, slope_s, 1.0
        return self._duty, slope_s, self._level if mode == _MODE_SLOPED_PWM else 1.0

    def _driven_outputs(self) -> list[bool]:
        return [bool(self._outputs() >> output & 1) for output in range(6)]

    def _boost_v(self) -> float:
        high_range = self._registers[0x9E] >> 5 & 1
        start_v = (16 if high_range else 7) + 0.42 * (self._registers[0xA6] & 0x3F)
        if not self._registers[0xAA] & 0x08:  # ADAPTIVE
            return start_v
        return max(start_v, _MAXIMA_V[high_range].get(self._registers[0xA9] >> 5, 0.0))

    def _forced_share(self) -> float:
        outputs = self._outputs()
        forced = self._registers[_DIRECT] & outputs
        return forced.bit_count() / outputs.bit_count() if forced else 0.0

    def _current_ma(self) -> float:
        config = self._registers[0xA1]
        code = (config & 0x0F) << 8 | self._registers[0xA0]
        current_ma = _CURRENTS_MA[config >> 4 & 7] * code / 4095
        if self._registers[0xA2] & 0x04:  # ISET_EN; the inverse law is inferred
            current_ma *= _NOMINAL_ISET_KOHM / (self._iset_kohm or _NOMINAL_ISET_KOHM)
        return current_ma

    def outputs_in_phase(self) -> bool:
        """Whether the outputs that the board ties switch together. Neighbours are assumed."""
        together = _TOGETHER_BY_PS_MODE[self.peek(0xA5) >> 4 & 7]
        return together % self.outputs_per_string == 0

    def _false_alarms(self) -> frozenset[str]:
        sloped, _, unsloped = self._brightness()
        return _ALARMS_WHILE_DIM if 0 < sloped * unsloped <= _DIM else frozenset()

    def _watches_for(self, fault: str) -> bool:
        return fault != "under-voltage" or bool(self._registers[0xA2] & 0x20)  # UVLO_EN
