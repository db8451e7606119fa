"""Which chip a stranger looks like. The family cannot be detected, so this is only for messages."""

from backlightd.backends.lp855x.quirks import way_out
from backlightd.core.driver import ChipError
from backlightd.ports import I2cPort

ID = 0x03
LIKE_LP8551 = "an LP8550 or LP8551"
LIKE_LP8552 = "an LP8552 or LP8553"
LIKE_LP8555 = "an LP8555 or LP8557"
LIKE_LP8556 = "an LP8556"


class WrongChip(ChipError):
    def __init__(self, name: str, evidence: str, likeness: str) -> None:
        super().__init__(
            f"this is not an {name.upper()}: {evidence}, and it looks like {likeness}."
            f" Check `chip` and `i2c`. If they are right, {way_out('check_identity')}"
        )


def is_lp8551_id(byte: int) -> bool:
    """FCh, but for the revision."""
    return byte & 0xF8 == 0xF8


def looks_like(i2c: I2cPort) -> str:
    """From registers that no chip of the family clears on a read."""
    if is_lp8551_id(i2c.read(ID, 1)[0]):
        return LIKE_LP8551
    *configuration, led_enable = i2c.read(0x12, 5)
    if any(configuration):
        return LIKE_LP8555
    return LIKE_LP8556 if led_enable else f"{LIKE_LP8552}, or no chip of this family"
