"""LP8556. Source: TI's datasheet SNVS871; `docs/chips.md` lists what rests on other sources."""

import errno
import math
from collections.abc import Sequence
from typing import ClassVar

from backlightd.backends.lp855x.chips.eight_bit import (
    BL_CTL,
    BRT,
    BRT_MODE,
    FAST,
    PWM_MODE,
    REGISTER_MODE,
    UNUSED,
    EightBitDriver,
)
from backlightd.backends.lp855x.chips.warnings import no_light
from backlightd.backends.lp855x.identity import ID, is_lp8551_id
from backlightd.backends.lp855x.registers import tied_outputs
from backlightd.backends.lp855x.registers.fields import (
    Bits,
    Field,
    Registers,
    bit,
    bits_of,
    changes,
    merge,
    override,
)
from backlightd.backends.lp855x.registers.register_map import Demand, RegisterMap, demand
from backlightd.backends.lp855x.registers.settings import (
    BoardFact,
    Code,
    Lookup,
    Named,
    ScaledCurrent,
    SettingError,
    choice,
    flag,
)
from backlightd.backends.lp855x.setup import Control, Ports, Setup
from backlightd.core.driver import Reading
from backlightd.keys import is_number

FAULTS = {
    bit("OPEN", 0x02, 7): "led-open",
    bit("SHORT", 0x02, 6): "led-short",
    bit("OVP", 0x02, 3): "over-voltage",
    bit("OCP", 0x02, 2): "over-current",
    bit("TSD", 0x02, 1): "thermal-shutdown",
    bit("UVLO", 0x02, 0): "under-voltage",
}
VREF_OK = bit("VREF_OK", 0x02, 5)
VBOOST_OK = bit("VBOOST_OK", 0x02, 4)
OUT = Field("OUT", 0x04, 5, 0)

# Not in TI's map; known from one driver only.
BRT12_LOW = Field("BRT12[7:0]", 0x10, 7, 0)
BRT12_HIGH = Field("BRT12[11:8]", 0x11, 3, 0)

VBOOST_RANGE = bit("VBOOST_RANGE", 0x9E, 5)
CURRENT_MAX = Field("CURRENT_MAX", 0xA1, 6, 4)
BL_ON = bit("BL_ON", 0xA2, 3)
ISET_EN = bit("ISET_EN", 0xA2, 2)
BOOST_FSET_EN = bit("BOOST_FSET_EN", 0xA2, 1)
PWM_FSET_EN = bit("PWM_FSET_EN", 0xA2, 0)
PWM_DIRECT = bit("PWM_DIRECT", 0xA5, 7)
PS_MODE = Field("PS_MODE", 0xA5, 6, 4)
PWM_FREQ = Field("PWM_FREQ", 0xA5, 3, 0)
LED_EN = Field("LED_EN", 0x16, 5, 0)

_OUTPUTS = (6, 5, 4, 3, 2, 6, 6, 6)  # by PS_MODE
# By PS_MODE: into how many outputs each string may be tied, since those switch together.
TIES = {5: (2,), 6: (3,), 7: (2, 3, 6)}
_BOOST_REGISTERS = (0xA6, 0xA9, 0xAA)  # all 0: fixed at its lowest voltage, with no valid maximum
_OK_BITS_PATIENCE_S = 0.5
# A sound board showed both at level 1, and neither at full light. The bound is our choice.
_ALARMS_WHILE_DIM, _DIM_FRACTION = frozenset({"led-short", "over-voltage"}), 0.03
_RANGES_MA = (5, 10, 15, 20, 23, 25, 30, 50)
_UNCONFIRMED = "its position is unconfirmed and its codes are unknown; use [registers]"

# fmt: off
SETTINGS = [
    # 24 kΩ gives the nominal current; that other resistors scale it by 24 / R is inferred.
    ScaledCurrent([Field("CURRENT[7:0]", 0xA0, 7, 0), Field("CURRENT[11:8]", 0xA1, 3, 0)], ISET_EN,
                  [({CURRENT_MAX: code}, ma) for code, ma in enumerate(_RANGES_MA)], unity_kohm=24),
    choice("current_range_ma", "Range that `current_ma` is a part of; by default the smallest that fits",
           CURRENT_MAX, _RANGES_MA, needs=["current_ma"]),
    BoardFact("iset_kohm", "The ISET resistor, where one is fitted and should be used", 12, 100),
    flag("iset_resistor", "The ISET resistor scales the current", ISET_EN, needs=["current_ma"]),
    choice("strings", "Outputs in use, counted from the first", PS_MODE, _OUTPUTS),
    tied_outputs.setting(6),
    choice("phases", "Groups that switch in turn; fewer than `strings` only with 6 strings",
           PS_MODE, (6, 5, 4, 3, 2, 3, 2, 1), needs=["strings"]),
    choice("phase_shift", "Strings switch in turn", PS_MODE, (True,) * 7 + (False,), needs=["strings"]),
    Code("string_mask", "One enable bit per output, on top of `strings`", LED_EN),
    choice("pwm_frequency_hz", "Dimming frequency", PWM_FREQ,
           (4808, 6010, 7212, 8414, 9616, 12020, 13222, 14424,
            15626, 16828, 18030, 19232, 24040, 28848, 33656, 38464), unless=PWM_FSET_EN),
    choice("pwm_resolution_bits", "Dimming resolution, which the frequency decides", PWM_FREQ,
           (11,) + (10,) * 4 + (9,) * 7 + (8,) * 4, unless=PWM_FSET_EN, needs=["pwm_frequency_hz"]),
    flag("pwm_frequency_resistor", "The FSET resistor sets the dimming frequency", PWM_FSET_EN),
    choice("hybrid_threshold_percent", "Dim by PWM below this and by current above; 0 and 100 use only one",
           Field("PWM_TO_I_THRESHOLD", 0xA4, 7, 4),
           (0, 10, 12.5, 15, 17.5, 20, 22.5, 25, 33.33, 41.67, 50) + (100,) * 5),
    choice("slope_ms", "Time the chip takes over a change of level",
           Field("SLOPE", 0xA3, 6, 4), (0, 1, 2, 50, 100, 200, 300, 500)),
    choice("smoothing", "Rounds off the slope",
           Field("FILTER", 0xA3, 3, 2), ("none", "light", "medium", "heavy")),
    choice("dither_bits", "Resolution added by dithering", Field("DITHER", 0xA4, 1, 0), range(4)),
    flag("steady_dither", "Dither always, not only during changes", bit("STEADY_DITHER", 0xA4, 2)),
    choice("pwm_input_hysteresis_bits", "Ignore input changes of one step at this resolution; 0 is off",
           Field("PWM_INPUT_HYSTERESIS", 0xA3, 1, 0), (0, 13, 12, 8)),
    flag("pwm_standby", "Go to standby after 50 ms of low PWM input", bit("PDET_STDBY", 0xA1, 7)),
    flag("pwm_direct", "The PWM pin drives the outputs directly. Cleared unless `control` is `pwm`", PWM_DIRECT),
    choice("pwm_multiply", "With `register+pwm`: where the pin and the register are multiplied",
           BRT_MODE, (None, "before-smoothing", None, "after-smoothing")),
    flag("on_without_host", "For boards with PWM alone; TI advises false with an I2C host",
         BL_ON),
    choice("boost_frequency_khz", "Boost switching frequency",
           Field("BOOST_FREQ", 0xA6, 7, 6), (312, 625, 1250), unless=BOOST_FSET_EN),
    flag("boost_frequency_resistor", "The FSET resistor sets the boost frequency", BOOST_FSET_EN),
    choice("boost_range", "7-34 V or 16-43 V; E07 and E11 parts have only the low one",
           VBOOST_RANGE, ("low", "high"), needs=["boost_voltage_v", "boost_max_v"]),
    Lookup("boost_voltage_v", "Boost voltage; in adaptive mode, its start and minimum",
           [Field("VBOOST", 0xA6, 5, 0), VBOOST_RANGE],
           {(code, high): round(7 + 9 * high + 0.42 * code, 2) for code in range(64) for high in (0, 1)}),
    Lookup("boost_max_v", "Highest boost voltage. The low range has 21, 25, 30 and 34",
           [Field("VBOOST_MAX", 0xA9, 7, 5), VBOOST_RANGE],
           {(code, 0): volts for code, volts in enumerate((21, 25, 30, 34), 4)}
           | {(code, 1): volts for code, volts in enumerate((21, 25, 30, 34.5, 39, 43), 2)}),
    Lookup("boost_current_limit_a", "Peak inductor current. The DSBGA package allows at most 1.8",
           [Field("IBOOST_LIM", 0xA7, 1, 0), bit("IBOOST_LIM_2X", 0x98, 7)],
           {(0, 0): 0.9, (1, 0): 1.2, (2, 0): 1.5, (3, 0): 1.8, (0, 1): 1.6, (1, 1): 2.1, (2, 1): 2.6}),
    flag("boost_adaptive", "The boost follows the strings' voltage", bit("ADAPTIVE", 0xAA, 3)),
    choice("headroom_mv", "Voltage kept across the sinks, above the offset",
           Field("DRIVER_HEADROOM", 0xAA, 2, 0), range(875, -1, -125)),
    Lookup("headroom_offset_mv", "Base of the headroom", [Field("HEADROOM_OFFSET", 0x9E, 3, 0)],
           {(0,): 460, (1,): 390, (2,): 320, (4,): 250, (8,): 180}),
    flag("jump", "Raise the boost at once on a large step up", bit("JUMP_EN", 0xA9, 4)),
    choice("jump_threshold_percent", "The step that causes a jump",
           Field("JUMP_THRESHOLD", 0xA9, 3, 2), (10, 30, 50, 70)),
    choice("jump_v", "Size of the jump", Field("JUMP_VOLTAGE", 0xA9, 1, 0), (0.5, 1, 2, 4)),
    flag("spread_spectrum", "Spread the boost's switching frequency", bit("SSCLK_EN", 0xAA, 7)),
    flag("slew_driver_2", "Second gate driver of the boost switch: faster edges", bit("EN_DRV2", 0xA7, 4)),
    flag("slew_driver_3", "Third gate driver of the boost switch: faster edges", bit("EN_DRV3", 0xA7, 5)),
    Lookup("uvlo_v", "Supply voltage below which the light goes off; 0 is never",
           [bit("UVLO_EN", 0xA2, 5), bit("UVLO_TH", 0xA2, 4)],
           {(0, 0): 0, (0, 1): 0, (1, 0): 2.5, (1, 1): 5.2}),
    Code("boost_step_up_code", "Boost step upwards", Field("STEP_UP", 0xAE, 7, 6), read_only=_UNCONFIRMED),
    Code("boost_step_down_code", "Boost step downwards", Field("STEP_DN", 0xAE, 5, 4),
         read_only=_UNCONFIRMED),
    Code("led_fault_threshold_code", "Threshold for a shorted string", Field("LED_FAULT_TH", 0xAE, 3, 2),
         read_only=_UNCONFIRMED),
    Code("headroom_hysteresis_code", "Hysteresis of the headroom", Field("LED_COMP_HYST", 0xAE, 1, 0),
         read_only=_UNCONFIRMED),
]
# fmt: on


def _driven(registers: Registers) -> int:
    return (1 << _OUTPUTS[PS_MODE.get(registers)]) - 1 & LED_EN.get(registers)


def _modes_in_phase(count: int) -> list[int]:
    """Tied outputs must switch together, which they do only in the modes that have all six."""
    return [mode for mode, ties in TIES.items() if count in ties] or [7]


def _bring_in_phase(bits: Bits, found: Registers, count: int) -> Bits:
    """Without `strings`, the outputs in use stay. What is configured is never overridden."""
    state, modes = {**found, **changes(bits, found)}, _modes_in_phase(count)
    if PS_MODE.get(state) in modes:
        return merge(bits, bits_of({PS_MODE: PS_MODE.get(state)})) or bits
    return merge(bits, bits_of({PS_MODE: modes[0], LED_EN: _driven(state)})) or bits


class LP8556(EightBitDriver):
    NAME = "lp8556"
    CONTROLS: ClassVar[tuple[Control, ...]] = (
        Control.REGISTER,
        Control.PWM,
        Control.REGISTER_AND_PWM,
    )
    MAP = RegisterMap(
        names={
            0x00: "Brightness",
            0x01: "Device control",
            0x02: "Status",
            0x04: "Direct control",
            0x10: "12-bit level, low (undocumented)",
            0x11: "12-bit level, high (undocumented)",
            0x16: "LED enable",
            0x98: "CFG98",
            0x9E: "CFG9E",
        }
        | {register: f"CFG{register & 0xF:X}" for register in range(0xA0, 0xB0)},
        blocks=[range(0x03), range(ID, 0x05), range(0x16, 0x17), range(0x98, 0xB0)],
        run_time=[
            BRT,
            FAST,
            BRT_MODE,
            BL_CTL,
            *FAULTS,
            VREF_OK,
            VBOOST_OK,
            OUT,
            BRT12_LOW,
            BRT12_HIGH,
        ],
        settings=SETTINGS,
        raw=[0x16, 0x98, 0x9E, *range(0xA0, 0xAF)],
        kept={VBOOST_RANGE: "boost_range"},
        driven=_driven,
    )
    MODE = (BRT_MODE, FAST, PWM_DIRECT)
    PWM_MODES = (PWM_MODE,)  # its direct mode is a bit of A5h
    CONTROL_BITS = (OUT, PWM_DIRECT)
    HALTING_FAULTS = EightBitDriver.HALTING_FAULTS | {"over-current"}
    LIMITING_FAULTS = frozenset({"over-current"})
    FAULTS = FAULTS
    HAS_TWELVE_BIT_OPTION = True
    LEVEL_REGISTER_PER_RANGE = True
    # SHORT is live, and was seen to come and go with the level on a sound panel.
    DEBOUNCED_FAULTS = frozenset({"led-short"})

    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        self._touched = False
        self._not_ok_since_s = math.inf
        self._dim_s = -math.inf  # when the light was last known to be dim
        self._status_from_s = self._status_read_s = -math.inf  # the time that its latches cover
        self._believed: frozenset[str] = frozenset()  # alarms that were seen at more light
        self._twelve_bits_work: bool | None = None if setup.twelve_bit else False
        self._lightable_registers: dict[int, int] = {}  # so that a poll need not decode them again

    @classmethod
    def _demands(cls, setup: Setup) -> list[Demand]:
        # Without FAST every turn-on reloads the EPROM. A set OUT bit drives its string at 100 %.
        return [*super()._demands(setup), demand("control", [{FAST: 1, OUT: 0}])]

    @classmethod
    def _per_output(cls, named: Named, found: Registers | None) -> tuple[Named, list[Demand]]:
        shares, count = tied_outputs.per_output(named), tied_outputs.tied(named)
        if count == 1 or not is_number(outputs := shares.get("strings")):
            return shares, []
        if outputs not in range(count, 7, count):
            raise SettingError(
                "settings.strings", f"six outputs make at most {6 // count} of these"
            )
        modes = _modes_in_phase(count)
        modes.sort(key=lambda mode: not found or mode != PS_MODE.get(found))
        tied = demand("settings.outputs_per_string", ({PS_MODE: mode} for mode in modes))
        return {"string_mask": (1 << int(outputs)) - 1, **shares, "strings": 6}, [tied]

    @classmethod
    def _make_safe(cls, setup: Setup, bits: Bits, found: Registers | None) -> Bits:
        if found and (most_v := setup.settings.get("boost_max_v")):
            bits = cls.MAP.bound_voltage(bits, found, "boost_voltage_v", most_v)
        if found and (count := tied_outputs.tied(setup.settings)) > 1:
            bits = _bring_in_phase(bits, found, count)
        return bits if setup.dims_by_pin else override(bits, {PWM_DIRECT: 0})

    def read(self, faults: bool) -> Reading:
        return self._with_credible_faults(super().read(faults))

    def _refresh(self, *, status: bool = False) -> None:
        before = self._registers.get(FAST.register)
        super()._refresh(status=status)
        # After a reset, an earlier status no longer tells that the boost runs.
        self._touched |= before not in (None, self._registers[FAST.register]) and not status
        if status:
            self._status_from_s, self._status_read_s = self._status_read_s, self.ports.clock.now()

    def _refute(self) -> str:
        # An LP8556's own ID is not known. So where it has the rest of one, FAST decides.
        has_outputs = 0 < self._registers[LED_EN.register] <= LED_EN.mask
        plausible = has_outputs and not UNUSED.get(self._registers)
        identity = self._registers[ID]
        return f"03h reads {identity:02X}h" if is_lp8551_id(identity) and not plausible else ""

    def _prove_identity(self) -> bool:
        byte = self._registers[FAST.register]
        # With nothing beside it, bit 7 could also be an LP8555's open string.
        if byte & FAST.mask and (byte & 0x07 or self._proven):
            return False
        self._try_fast(reads_back=True)
        return True

    def _prepare_for(self, level: int) -> None:
        # The register counts for nothing yet, and may hold any level.
        if PWM_DIRECT.get(self._registers) and not self.setup.dims_by_pin:
            self._write_register_level(level)

    def _shown_level(self) -> int:
        if self._running() and PWM_DIRECT.get(self._registers):
            return round(self.ports.pwm.duty() * self.max_level) if self.ports.pwm else 0
        return super()._shown_level()

    def _write_power(self, level: int | None) -> bool:
        self._touched = True
        return super()._write_power(level)

    def _stand_by(self) -> None:
        """That BL_CTL = 0 is dark even with BL_ON set is inferred. Level 0 is dark either way."""
        by_register = BRT_MODE.get(self._registers) == REGISTER_MODE
        if self._may_light_in_standby() and (PWM_DIRECT.get(self._registers) or not by_register):
            self._write_level(0)  # the change of mode would reveal it
        was_running = self._running()
        if BL_ON.get(self._registers) and not was_running:
            self._configure_for_start()  # and would start the boost
        super()._stand_by()
        if was_running and self._may_light_in_standby():
            (self._registers[self.STATUS],) = self._i2c.read(self.STATUS, 1)
            self._status.note(self._registers[self.STATUS], self._i2c)
        if self._lit_in_standby():
            self._write_level(0)

    def _may_light_in_standby(self) -> bool:
        return bool(BL_ON.get(self._registers) and self._register_level())

    def _lit_in_standby(self) -> bool:
        boosting = self._registers.get(self.STATUS, 0) & VBOOST_OK.mask
        return bool(boosting) and self._may_light_in_standby()

    def _holds(self, level: int | None) -> bool:
        return super()._holds(level) and (level is not None or not self._lit_in_standby())

    def _is_dim(self, level: int | None) -> bool:
        return level is not None and level <= _DIM_FRACTION * self.max_level

    def _write_level(self, level: int) -> None:
        if self._is_dim(self._level) or self._is_dim(level or None):  # every start passes 0
            self._dim_s = self.ports.clock.now()
        super()._write_level(level)

    def _with_credible_faults(self, reading: Reading) -> Reading:
        """Dim light can keep an alarm up, but cannot raise one. OVP is a latch, so it lags."""
        if self._running() and self._is_dim(reading.level):
            self._dim_s = self.ports.clock.now()
        alarms, unwatched = reading.faults & _ALARMS_WHILE_DIM, reading.unwatched_faults
        if self._dim_s > -math.inf and self._dim_s + reading.slope_s >= self._status_from_s:
            alarms &= self._believed
            unwatched |= _ALARMS_WHILE_DIM - reading.ignored_faults
        self._believed = alarms
        faults = reading.faults - _ALARMS_WHILE_DIM | alarms
        return reading._replace(faults=faults, unwatched_faults=unwatched)

    def _blocks(self) -> Sequence[range]:
        if not self.setup.twelve_bit:
            return self.MAP.blocks
        return [range(0x10, 0x17) if 0x16 in block else block for block in self.MAP.blocks]

    def _follows_register(self) -> bool:
        return BRT_MODE.get(self._registers) != PWM_MODE

    def _running(self) -> bool:
        # A boot loader may have lit it in a mode where BL_CTL does not tell.
        boosting = self._registers.get(self.STATUS, 0) & VBOOST_OK.mask
        return bool(boosting and not self._touched and self._follows_pin()) or super()._running()

    def _shows(self, level: int) -> bool:
        # Someone may have written 00h since the 12-bit registers, and neither tells which rules.
        return (self._twelve_bits_work is not None or not level) and super()._shows(level)

    def _register_level(self) -> int:
        if self._twelve_bits_work is False and self.setup.twelve_bit:
            coarse_holds = self._level and BRT.get(self._registers) == self._coarse(self._level)
            return self._level if self._level and coarse_holds else super()._register_level()
        if self.setup.twelve_bit and (self._twelve_bits_work or self._fine_level()):
            return self._fine_level()
        return super()._register_level()

    def _fine_level(self) -> int:
        return BRT12_HIGH.get(self._registers) << 8 | BRT12_LOW.get(self._registers)

    def _write_register_level(self, level: int) -> None:
        if self._twelve_bits_work is False:
            super()._write_register_level(level)
            return
        # With 0 in the 12-bit registers, the next start would take a level in 00h for the light.
        misleads = not level and BRT.get(self._registers)
        if misleads or not (self._twelve_bits_work or self._fine_level()):
            super()._write_register_level(level)
        high = BRT12_HIGH.put(self._registers[BRT12_HIGH.register], level >> 8)
        self._write(BRT12_LOW.register, level & 0xFF, high)
        if self._twelve_bits_work is None and level:
            self._registers.update(enumerate(self._i2c.read(BRT12_LOW.register, 2), 0x10))
            if self._i2c.read(FAST.register, 1)[0] != self._registers[FAST.register]:
                raise OSError(errno.EIO, "the chip was reset")  # which says nothing about 12 bits
            self._twelve_bits_work = self._fine_level() == level
            if not self._twelve_bits_work and BRT.get(self._registers) != self._coarse(level):
                super()._write_register_level(level)

    def _describe(self, reading: Reading) -> Reading:
        reading = self._explain_darkness(reading)
        warnings = [reading.warning]
        if self.setup.twelve_bit and self._twelve_bits_work is False:
            warnings.append("the 12-bit registers do not read back, so levels have 8-bit steps")
        named_direct = self.setup.settings.get("pwm_direct")
        raw_direct = self.setup.raw.get(PWM_DIRECT.register, 0) & PWM_DIRECT.mask
        if (named_direct or raw_direct) and not self.setup.dims_by_pin:
            warnings.append("PWM_DIRECT is configured but kept clear, or no level would act")
        warnings += [
            self._missing_ok_bits(reading),
            self._tied_warning(),
            self._phase_warning(reading),
        ]
        # In mode 11b the register acts behind the sloper.
        unsloped = PWM_DIRECT.get(self._registers) or BRT_MODE.get(self._registers) == 0b11
        return reading._replace(
            slope_s=0.0 if unsloped else reading.slope_s,
            stopping_faults=frozenset(),  # its boost starts again by itself, and not by a read
            warning="; ".join(filter(None, warnings)),
        )

    def _explain_darkness(self, reading: Reading) -> Reading:
        """The E05 variant ships with a blank EPROM."""
        registers, lacks = self._registers, {}
        if registers == self._lightable_registers:
            return reading
        if self.MAP.settings["current_ma"].read(registers, {"iset_kohm": 24}) == 0:
            lacks["current_ma"] = "the chip's current is 0 mA"
        if not _driven(registers):
            lacks["string_mask"] = "no output is enabled"
        if not any(registers[register] for register in _BOOST_REGISTERS):
            lacks["boost_max_v with boost_adaptive = true"] = "the boost's settings are blank"
        if not lacks:
            self._lightable_registers = dict(registers)
            return reading
        return no_light(reading, " and ".join(lacks.values()), ", and ".join(lacks))

    def _missing_ok_bits(self, reading: Reading) -> str:
        status, now_s = self._registers.get(self.STATUS, 0xFF), self.ports.clock.now()
        missing = [field.name for field in (VREF_OK, VBOOST_OK) if not status & field.mask]
        lacks = missing and reading.level and not reading.halted_by
        self._not_ok_since_s = min(self._not_ok_since_s, now_s) if lacks else math.inf
        if now_s - self._not_ok_since_s < _OK_BITS_PATIENCE_S:
            return ""
        return f"the chip is on but lacks {' and '.join(missing)}, so the panel may be dim or dark"

    def _phase_warning(self, reading: Reading) -> str:
        count = tied_outputs.tied(self.setup.settings)
        if (
            count == 1
            or not reading.intact
            or PS_MODE.get(self._registers) in _modes_in_phase(count)
        ):
            return ""
        return "the tied outputs switch out of phase. Name `strings`, and leave A5h and 16h to it"

    def _tied_warning(self) -> str:
        ties = TIES.get(PS_MODE.get(self.found.registers)) if self.found else None
        if not ties or tied_outputs.KEY in self.setup.settings:
            return ""
        output_ma = self.MAP.settings["current_ma"].read(self._registers, self.setup.settings)

        def string_current(count: int) -> str:
            most = tied_outputs.most_driven(_driven(self._registers), count)
            amount = (
                f"{most * output_ma:.4g} mA" if is_number(output_ma) else f"{most}× the current"
            )
            return f"{amount} on {count} outputs"

        return (
            "the chip was found in a mode for tied outputs, where a string carries"
            f" {' or '.join(map(string_current, ties))}: set outputs_per_string"
        )
