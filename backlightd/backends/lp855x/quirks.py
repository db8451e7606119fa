"""The ways out for a real chip that contradicts an inference. docs/quirks.md has them by symptom."""

from collections.abc import Collection, Iterator
from typing import NamedTuple

from backlightd.keys import Table, hint, quote

_GIVEN_UP = {
    "check_identity": "a wrong `chip` or `i2c` goes unnoticed, and another part may be written to",
    "check_readback": "a setting or a level that the chip drops may go unnoticed, unless it was reset",
    "keep_firmware": "after a reset, what the configuration does not name is the factory's,"
    " even the LED current",
}


class Quirks(NamedTuple):
    check_identity: bool = True
    check_readback: bool = True
    keep_firmware: bool = True
    ignore_faults: frozenset[str] = frozenset()

    def given_up(self) -> Iterator[str]:
        """One sentence for each that is in force."""
        for key, loss in _GIVEN_UP.items():
            if not getattr(self, key):
                yield f"quirk {key} = false: {loss}"
        for fault in sorted(self.ignore_faults):
            yield f"quirk ignore_faults: {fault} is neither reported nor acted on, even if it is real"

    def unreported(self) -> str:
        faults = " and ".join(sorted(self.ignore_faults))
        return f"ignore_faults under [quirks] hides {faults}" if faults else ""


def way_out(key: str) -> str:
    """For a message: how to switch this check off."""
    return f"set {key} = false under [quirks]"


def read_quirks(device: Table, chip: str, faults: Collection[str]) -> Quirks:
    """`faults` are those that this chip can report."""
    table = device.table("quirks")
    table.only(Quirks._fields, "quirk")
    flags = {key: table.flag(key) for key in _GIVEN_UP if key in table}
    return Quirks(**flags, ignore_faults=_ignored_faults(table, chip, faults))


def _ignored_faults(table: Table, chip: str, faults: Collection[str]) -> frozenset[str]:
    key = "ignore_faults"
    names = table.content.get(key, [])
    if names != [] and not faults:
        raise table.error(key, f"the {chip}'s fault bits are not known, so none is read. Remove it")
    if not isinstance(names, list) or not all(isinstance(name, str) for name in names):
        example = f'a list of faults in quotes, such as ["{min(faults)}"]'
        raise table.wrong(key, example)
    for name in names:
        if name.strip().lower() not in faults:
            raise table.error(key, f"the {chip} has no fault {quote(name)}. {hint(name, faults)}")
    return frozenset(name.strip().lower() for name in names)
