"""The table of back ends. Each is imported only when a device uses it."""

from collections.abc import Collection
from importlib import import_module
from typing import NamedTuple

from backlightd.backends.contract import Output
from backlightd.keys import Table


class BackEnd(NamedTuple):
    module: str
    class_name: str  # of its `Output`
    key: str  # the key of a device that chooses it
    values: tuple[str, ...] = ()  # of that key. Empty: any

    def load(self) -> type[Output]:
        output: type[Output] = getattr(import_module(f"{__name__}.{self.module}"), self.class_name)
        return output


LP855X_CHIPS = ("lp8550", "lp8551", "lp8552", "lp8553", "lp8555", "lp8556", "lp8557")
TPS6116X_CHIPS = ("tps61162a", "tps61163a")
CHIPS = LP855X_CHIPS + TPS6116X_CHIPS

BACK_ENDS = (
    BackEnd("kernel.output", "KernelOutput", "backlight"),
    BackEnd("lp855x.output", "Lp855xOutput", "chip", LP855X_CHIPS),
    BackEnd("tps6116x.output", "Tps6116xOutput", "chip", TPS6116X_CHIPS),
)


def read_output(name: str, table: Table, other_keys: Collection[str] = ()) -> Output:
    """Raises ConfigError, also for a key that is neither the back end's nor among `other_keys`."""
    key = next((row.key for row in BACK_ENDS if row.key in table), None)
    if key is None:
        table.only([*all_keys(), *other_keys])  # it may be misspelt
        key = "chip"
    rows = [row for row in BACK_ENDS if row.key == key]
    by_value = {value: row for row in rows for value in row.values}
    output = (by_value[table.word(key, by_value)] if by_value else rows[0]).load()
    allowed = (*output.KEYS, *other_keys)
    output.explain_stray_keys(name, table, [key for key in table.content if key not in allowed])
    table.only(allowed)
    return output.read(table)


def all_keys() -> list[str]:
    """This imports every back end."""
    return list(dict.fromkeys(key for row in BACK_ENDS for key in row.load().KEYS))
