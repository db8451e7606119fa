"""What to configure for a chip that contradicts a check."""

import json
from collections.abc import Iterable
from typing import NamedTuple

from backlightd.backends.lp855x.setup import Setup


class WayOut(NamedTuple):
    table: str
    key: str
    value: str  # as in TOML; for `ignore_faults`, the fault to add
    caveat: str = ""

    def is_taken(self, setup: Setup) -> bool:
        if self.key == "ignore_faults":
            return self.value in setup.quirks.ignore_faults
        values = setup.quirks._asdict() if self.table == "quirks" else setup.settings
        return json.dumps(values.get(self.key)) == self.value

    def line(self, setup: Setup) -> str:
        value = self.value
        if self.key == "ignore_faults":
            value = json.dumps(sorted({value, *setup.quirks.ignore_faults}))
        return f"{self.key} = {value}" + (f"  # {self.caveat}" if self.caveat else "")


TRUST_IDENTITY = WayOut("quirks", "check_identity", "false", "only if `chip` and `i2c` are right")
TRUST_WRITES = WayOut("quirks", "check_readback", "false", "only if the daemon then complains")
IGNORE_OVER_CURRENT = WayOut(
    "quirks", "ignore_faults", "over-current", "only once a short is ruled out"
)
CLEAR_BL_ON = WayOut("settings", "on_without_host", "false")
NAME_CURRENT = WayOut(
    "settings", "current_ma", "5", "the lowest range; raise it to the panel's rating"
)


def lines(device: str, ways: Iterable[WayOut], setup: Setup) -> list[str]:
    """For the configuration file."""
    tables: dict[str, list[str]] = {}
    for way in sorted({*ways}):
        tables.setdefault(way.table, [f"[device.{device}.{way.table}]"]).append(way.line(setup))
    return [line for table in tables.values() for line in table]
