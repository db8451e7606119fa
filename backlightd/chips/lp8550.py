"""LP8550, LP8552 and LP8553: level, power and raw registers.

They share the LP8551's 00h, 01h and A0h-A7h. What their EEPROM fields and fault bits mean is
not known here, so there are no named settings, and the fault register is never read.
"""

from backlightd.chips.eight_bit import BL_CTL, BRT, BRT_MODE, EightBitDriver
from backlightd.chips.register_map import RegisterMap

EEPROM = range(0xA0, 0xA8)


class LP8552(EightBitDriver):
    NAME = "lp8552"
    MAP = RegisterMap(
        names={0x00: "Brightness", 0x01: "Device control"} | {r: f"EEPROM {r & 7}" for r in EEPROM},
        blocks=[range(0x02), EEPROM],
        run_time=[BRT, BRT_MODE, BL_CTL],
        settings=[],
        raw=EEPROM,
    )
    RELOADED_AT_START = EEPROM  # assumed, as on the LP8551


class LP8550(LP8552):
    NAME = "lp8550"


class LP8553(LP8552):
    NAME = "lp8553"
