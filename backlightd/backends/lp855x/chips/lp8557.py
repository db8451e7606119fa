"""LP8557. No datasheet was at hand: the facts come from Linux's lp855x_bl and from coreboot.

Two of its fault bits and the top of 16h are known from one vendor's driver each. That it locks its
configuration while on is assumed from the LP8555.
"""

from backlightd.backends.lp855x.chips.twelve_bit import CONFIG_SETTINGS, RUN_TIME, TwelveBitDriver
from backlightd.backends.lp855x.registers import tied_outputs
from backlightd.backends.lp855x.registers.fields import Field, bit
from backlightd.backends.lp855x.registers.register_map import RegisterMap
from backlightd.backends.lp855x.registers.settings import Code, Lookup, choice, flag

ENABLE = Field("ENABLE", 0x14, 5, 0)
ISET, FSET, BFSET = bit("ISET", 0x11, 7), bit("FSET", 0x12, 7), bit("BFSET", 0x13, 7)
FAULTS = {bit("OPEN", 0x01, 7): "led-open", bit("SHORT", 0x01, 6): "led-short"}

# fmt: off
SETTINGS = [
    choice("current_ma", "Full-scale current of each LED string",
           Field("MAXCURR", 0x11, 2, 0), (5, 10, 13, 15, 18, 20, 23, 25), unless=ISET),
    flag("iset_resistor", "A resistor sets the current", ISET, read_only="current_ma clears it"),
    tied_outputs.setting(6),
    Lookup("strings", "Outputs in use, counted from the first", [ENABLE],
           {((1 << count) - 1,): count for count in range(1, 7)}),
    Code("string_mask", "One enable bit per output", ENABLE),
    *CONFIG_SETTINGS,
    # coreboot writes 101b beside the frequency; what those bits mean is not known.
    Lookup("pwm_frequency_hz", "Dimming frequency",
           [Field("PFREQ", 0x12, 2, 0), Field("ALWAYS_101", 0x12, 5, 3), FSET],
           {(code, 0b101, 0): hz
            for code, hz in enumerate((4900, 9800, 14600, 19500, 24400, 29300, 34200, 39100))}),
    flag("pwm_frequency_resistor", "A resistor sets the dimming frequency", FSET,
         read_only="pwm_frequency_hz clears it"),
    choice("boost_frequency_khz", "Boost switching frequency", Field("BFREQ", 0x13, 0, 0), (500, 1000),
           unless=BFSET),
    flag("boost_frequency_resistor", "A resistor sets the boost frequency", BFSET,
         read_only="boost_frequency_khz clears it"),
    choice("boost_max_v", "Highest boost voltage. Inferred from one vendor's driver",
           Field("VMAX", 0x16, 7, 6), (18, 22, 25, 28)),
    choice("slope_ms", "Time the chip takes over a change of level",
           Field("STEP", 0x15, 1, 0), (0, 50, 100, 200)),
    Code("smoothing_code", "Rounds off the slope; the codes' meanings are not known",
         Field("SMOOTH", 0x15, 7, 6)),
]

NAMES = {
    0x00: "COMMAND", 0x01: "STATUS", 0x03: "BRTLO", 0x04: "BRTHI", 0x10: "CONFIG", 0x11: "CURRENT",
    0x12: "PGEN", 0x13: "BOOST", 0x14: "LEDEN", 0x15: "STEP", 0x16: "VOLTAGE",
}
# fmt: on


class LP8557(TwelveBitDriver):
    NAME = "lp8557"
    MAP = RegisterMap(
        names=NAMES,
        blocks=[range(0x02), range(0x03, 0x05), range(0x10, 0x17)],
        run_time=[*RUN_TIME, *FAULTS],
        settings=SETTINGS,
        raw=range(0x11, 0x17),
    )
    FAULTS = FAULTS
    OUTPUT_ENABLES = (ENABLE,)
    UNREPORTED = "only this chip's bits for open and shorted strings are known"
