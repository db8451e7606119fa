"""LP8557. No datasheet was at hand: the facts come from Linux's lp855x_bl and from coreboot.

What its fault bits mean is not known, so the fault register is never read. That it locks its
configuration while on is assumed from the LP8555.
"""

from backlightd.chips.fields import Field
from backlightd.chips.register_map import RegisterMap
from backlightd.chips.settings import Code, Table, choice
from backlightd.chips.twelve_bit import CONFIG_SETTINGS, RUN_TIME, TwelveBitDriver

ENABLE = Field("ENABLE", 0x14, 5, 0)

# fmt: off
SETTINGS = [
    choice("current_ma", "Full-scale current of each LED string",
           Field("MAXCURR", 0x11, 2, 0), (5, 10, 13, 15, 18, 20, 23, 25)),
    Table("strings", "Outputs in use, counted from the first", [ENABLE],
          {((1 << count) - 1,): count for count in range(1, 7)}),
    Code("string_mask", "One enable bit per output", ENABLE),
    *CONFIG_SETTINGS,
    # coreboot writes 101b beside the frequency; what those bits mean is not known.
    Table("pwm_frequency_hz", "Dimming frequency",
          [Field("PFREQ", 0x12, 2, 0), Field("ALWAYS_101", 0x12, 5, 3)],
          {(code, 0b101): hz
           for code, hz in enumerate((4900, 9800, 14600, 19500, 24400, 29300, 34200, 39100))}),
    choice("boost_frequency_khz", "Boost switching frequency", Field("BFREQ", 0x13, 0, 0), (500, 1000)),
    choice("slope_ms", "Time the chip takes over a change of level",
           Field("STEP", 0x15, 1, 0), (0, 50, 100, 200)),
    Code("smoothing_code", "Rounds off the slope; the codes' meanings are not known",
         Field("SMOOTH", 0x15, 7, 6)),
]

NAMES = {
    0x00: "COMMAND", 0x03: "BRTLO", 0x04: "BRTHI", 0x10: "CONFIG", 0x11: "CURRENT",
    0x12: "PGEN", 0x13: "BOOST", 0x14: "LEDEN", 0x15: "STEP",
}
# fmt: on


class LP8557(TwelveBitDriver):
    NAME = "lp8557"
    MAP = RegisterMap(
        names=NAMES,
        blocks=[range(0x01), range(0x03, 0x05), range(0x10, 0x16)],
        run_time=RUN_TIME,
        settings=SETTINGS,
        raw=range(0x11, 0x16),
    )
