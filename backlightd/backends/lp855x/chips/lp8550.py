"""LP8550, LP8552 and LP8553: level, power and raw registers.

They share the LP8551's 00h, 01h and A0h-A7h. What their EEPROM fields and fault bits mean is
not known here, so there are no named settings, and only `ClearFaults` reads the fault register.
"""

from collections.abc import Sequence

from backlightd.backends.lp855x.chips.eight_bit import BL_CTL, BRT, BRT_MODE, FAST, EightBitDriver
from backlightd.backends.lp855x.identity import ID, is_lp8551_id
from backlightd.backends.lp855x.registers.register_map import RegisterMap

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
    UNREPORTED = "this chip's fault bits are not known, so it can latch dark unnoticed"

    def _refute(self) -> str:
        return "FAST (01h bit 7) is set" if FAST.get(self._registers) else ""

    def _prove_identity(self) -> bool:
        if self._proven:
            return False
        self._try_fast(reads_back=False)
        return True


class LP8550(LP8552):
    NAME = "lp8550"

    def _blocks(self) -> Sequence[range]:
        return [*self.MAP.blocks, range(ID, ID + 1)]

    def _refute(self) -> str:
        identity = self._registers[ID]
        return "" if is_lp8551_id(identity) else f"03h reads {identity:02X}h, not FCh"

    def _prove_identity(self) -> bool:
        return False


class LP8553(LP8552):
    NAME = "lp8553"
