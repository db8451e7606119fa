"""LP8555. Source: TI's datasheet SNVS857; `docs/chips.md` lists where it contradicts itself."""

from collections.abc import Sequence

from backlightd.backends.lp855x.chips.twelve_bit import (
    BRTMODE,
    CONFIG_SETTINGS,
    RESET,
    RUN_TIME,
    TwelveBitDriver,
)
from backlightd.backends.lp855x.registers import tied_outputs
from backlightd.backends.lp855x.registers.fields import Bits, Field, Registers, bit
from backlightd.backends.lp855x.registers.register_map import Demand, RegisterMap, demand
from backlightd.backends.lp855x.registers.settings import Code, Lookup, Setting, Value, choice, flag
from backlightd.backends.lp855x.setup import Setup
from backlightd.core.driver import Reading

FAULTS = {
    bit("LED_OPEN", 0x01, 7): "led-open",
    bit("LED_OV", 0x01, 6): "led-short",
    bit("BST_UV", 0x01, 4): "boost-under-voltage",
    bit("BST_OVP", 0x01, 3): "over-voltage",
    bit("BST_OCP", 0x01, 2): "over-current",
    bit("TSD", 0x01, 1): "thermal-shutdown",
    bit("UVLO", 0x01, 0): "under-voltage",
}
MASKS = [bit(f"MASK_{field.name}", 0x02, field.low) for field in FAULTS]
IDENTITY = [
    Field("OPTION", 0x1C, 3, 0),
    Field("ID_CUST", 0x1E, 7, 4),
    Field("ID_CFG", 0x1E, 3, 0),
    Field("MAJOR", 0x1F, 7, 4),
    Field("MINOR", 0x1F, 3, 0),
]

ISET = bit("ISET", 0x11, 7)
PFSET = bit("PFSET", 0x12, 7)
ENABLE_A = Field("ENABLE_0", 0x14, 5, 0)
ENABLE_B = Field("ENABLE_1", 0x19, 5, 0)
ALTID = bit("ALTID", 0x76, 4)

_FROM_EPROM = "only the EPROM can set it"
_VINIT_V = [round(7 + 21 * code / 31, 2) for code in range(32)]


def _banked(
    key: str, meaning: str, name: str, high: int, low: int, values: Sequence[Value]
) -> list[Setting]:
    """One key for both boost converters, and one for each."""
    bank_a, bank_b = Field(f"{name}_0", 0x16, high, low), Field(f"{name}_1", 0x1A, high, low)
    both = {(code, code): value for code, value in enumerate(values)}
    return [
        Lookup(key, f"{meaning}, in both banks", [bank_a, bank_b], both),
        choice(f"bank_a_{key}", f"{meaning}, in bank A", bank_a, values),
        choice(f"bank_b_{key}", f"{meaning}, in bank B", bank_b, values),
    ]


def _first(count: int) -> int:
    return (1 << max(0, min(6, count))) - 1


# fmt: off
SETTINGS = [
    choice("current_ma", "Full-scale current of each LED string",
           Field("MAXCURR", 0x11, 2, 0), (5, 10, 15, 20, 23, 25, 30, 50), clears=ISET),
    flag("iset_resistor", "A resistor on ISET/SCL sets the current", ISET,
         read_only=f"{_FROM_EPROM}; current_ma clears it"),
    tied_outputs.setting(6),
    Lookup("strings", "Outputs in use, counted through bank A and then bank B", [ENABLE_A, ENABLE_B],
           {(_first(count), _first(count - 6)): count for count in range(1, 13)}),
    Lookup("bank_a_strings", "Outputs in use in bank A, counted from the first", [ENABLE_A],
           {(_first(count),): count for count in range(7)}),
    Lookup("bank_b_strings", "Outputs in use in bank B, counted from the first", [ENABLE_B],
           {(_first(count),): count for count in range(7)}),
    Code("bank_a_string_mask", "One enable bit per output of bank A", ENABLE_A),
    Code("bank_b_string_mask", "One enable bit per output of bank B", ENABLE_B),
    *CONFIG_SETTINGS,
    choice("pwm_frequency_hz", "Dimming frequency", Field("PFREQ", 0x12, 2, 0),
           (4900, 9800, None, 19500, None, None, None, 39100), clears=PFSET),
    flag("pwm_frequency_resistor", "A resistor on FSET/SDA sets the dimming frequency", PFSET,
         read_only=f"{_FROM_EPROM}; pwm_frequency_hz clears it"),
    Lookup("hybrid_threshold_percent", "Dim by PWM below this and by current above; 0 and 100 use only one",
           [Field("THRESHOLD", 0x12, 5, 3)], {(0b000,): 0, (0b101,): 25, (0b111,): 100}),
    choice("slope_ms", "Time the chip takes over a change of level",
           Field("STEP", 0x15, 2, 0), (0, 8, 16, 24, 28, 32, 100, 200)),
    choice("smoothing", "Rounds off the slope",
           Field("SMOOTH", 0x15, 7, 6), ("none", "light", "medium", "heavy")),
    # TI counts 1 to 64 LSB; that these are steps of 12 bits is inferred.
    choice("pwm_input_hysteresis_bits", "Ignore input changes of one step at this resolution; 0 is off",
           Field("PWM_IN_HYST", 0x15, 5, 3), (0, 12, 11, 10, 9, 8, 7, 6)),
    choice("boost_frequency_khz", "Boost switching frequency", bit("BFREQ", 0x13, 0), (500, 1000),
           read_only=_FROM_EPROM),
    choice("boost_inductor", "Small is 4.7-6.8 µH, large is 10-22 µH",
           bit("BIND", 0x13, 1), ("small", "large")),
    flag("boost_phase_shift", "The two boosts switch in turn", bit("EN_BPHASE180", 0x10, 5)),
    *_banked("boost_voltage_v", "Boost voltage, or its start in adaptive mode", "VINIT", 4, 0, _VINIT_V),
    *_banked("boost_max_v", "Highest boost voltage; it also lowers a higher start", "VMAX", 7, 6, (18, 22, 25, 28)),
    *_banked("boost_adaptive", "The boost follows the strings' voltage", "ADAPT", 5, 5, (False, True)),
    Lookup("boost_current_limit_a", "Peak inductor current",
           [Field("CURR_LIMIT", 0x76, 1, 0), bit("BOOST_IS_DIV2", 0x76, 7)],
           {(code, 1): amps for code, amps in enumerate((0.9, 1.2, 1.5, 1.8))}
           | {(code, 0): amps for code, amps in enumerate((1.55, 2.1, 2.6, 3.1))}),
    choice("headroom_mv", "Voltage kept across the sinks at 50 mA",
           Field("VHR_SLOPE", 0x78, 6, 4), (210, 223, 235, 248, 260, 273, 285, 300)),
    choice("headroom_min_mv", "Least voltage kept across the sinks",
           Field("VHR_VERT", 0x78, 2, 0), range(50, 261, 30)),
    choice("headroom_hysteresis_mv", "Excess headroom at which the boost is lowered",
           Field("VHR_HYST", 0x79, 5, 4), (200, 233, 466, 600)),
    choice("headroom_knee_percent", "Share of the current range at which the headroom curve bends",
           Field("VHR_HORZ", 0x79, 1, 0), (1, 25, 37.5, 50)),
    flag("jump", "Raise the boost at once on a large step up", bit("JEN", 0x7A, 7)),
    choice("jump_threshold_percent", "The step that causes a jump",
           Field("JTHR", 0x7A, 3, 2), (6.25, 12.5, 25, 50)),
    choice("jump_v", "Size of the jump", Field("JVOLT", 0x7A, 1, 0), (2, 4, 6, 8)),
    flag("spread_spectrum", "Spread the boost's switching frequency", bit("SSEN", 0x00, 1)),
    choice("spread_spectrum_rate_percent", "Modulation frequency, as a share of the boost's",
           Field("FMOD_DIV", 0x77, 7, 6), (0.42, 0.27, 0.17, 0.12)),
    flag("slew_limit", "Slow the boost switch's edges", bit("SREN", 0x00, 2)),
    Code("slew_code", "How slow, with `slew_limit`. TI says only that 2 is the second slowest",
         Field("SRON", 0x76, 3, 2)),
    choice("led_fault_threshold_v", "Sink voltage that counts as a short",
           Field("OV", 0x14, 7, 6), (1, 2, 3, 4)),
    Code("user_id", "A byte that is free for any use", Field("EXTRA", 0x1D, 7, 0)),
    flag("second_address", "The chip answers at 2Eh, not 2Ch", ALTID,
         read_only="the daemon would lose the chip; set `address` to what the EPROM gives"),
]

NAMES = {
    0x00: "COMMAND", 0x01: "STATUS", 0x02: "MASK", 0x03: "BRTLO", 0x04: "BRTHI",
    0x10: "CONFIG", 0x11: "CURRENT", 0x12: "PGEN", 0x13: "BOOST", 0x14: "LEDEN_0", 0x15: "STEP",
    0x16: "VOLTAGE_0", 0x19: "LEDEN_1", 0x1A: "VOLTAGE_1",
    0x1C: "OPTION", 0x1D: "EXTRA", 0x1E: "ID", 0x1F: "REVISION",
    0x76: "CONF0", 0x77: "CONF1", 0x78: "VHR0", 0x79: "VHR1", 0x7A: "JUMP",
}
# fmt: on


class LP8555(TwelveBitDriver):
    NAME = "lp8555"
    ADDRESSES = (0x2C, 0x2E)
    MAP = RegisterMap(
        names=NAMES,
        blocks=[range(0x05), range(0x10, 0x20), range(0x76, 0x7B)],
        run_time=[RESET, *RUN_TIME, *FAULTS, *MASKS, *IDENTITY],
        settings=SETTINGS,
        raw=[*range(0x11, 0x17), 0x19, 0x1A, 0x1D, *range(0x76, 0x7B)],
    )
    FAULTS = FAULTS
    OUTPUT_ENABLES = (ENABLE_A, ENABLE_B)
    HAS_FAULT_PIN = True
    FAULT_PIN_IS_PWM_PIN = True
    LIMITING_FAULTS = frozenset({"over-current"})

    @classmethod
    def _demands(cls, setup: Setup) -> list[Demand]:
        demands = super()._demands(setup)
        if setup.fault_pin:
            demands.append(demand("fault_gpio", [dict.fromkeys(MASKS, 1)]))
        if ALTID.register in setup.raw:
            demands.append(demand("address", [{ALTID: int(setup.address == 0x2E)}]))
        return demands

    @classmethod
    def _make_safe(cls, setup: Setup, bits: Bits, found: Registers | None) -> Bits:
        # VMAX bounds only the adaptive loop. Without that loop, the boost stays at VINIT.
        for bank in ("bank_a_", "bank_b_"):
            most_v = setup.settings.get(f"{bank}boost_max_v", setup.settings.get("boost_max_v"))
            if found and most_v:
                bits = cls.MAP.bound_voltage(bits, found, f"{bank}boost_voltage_v", most_v)
        return bits

    def _describe(self, reading: Reading) -> Reading:
        registers = self._registers
        return (
            super()
            ._describe(reading)
            ._replace(
                # In mode 10b the register acts behind the sloper.
                slope_s=0.0 if BRTMODE.get(registers) == 0b10 else reading.slope_s,
                chip_id=f"id={registers[0x1E]:#04x} revision={registers[0x1F]:#04x}",
            )
        )
