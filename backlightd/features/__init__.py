"""The table of features. Each is the module of its name, and is imported only where it is used."""

from collections.abc import Mapping
from importlib import import_module
from typing import TYPE_CHECKING, Any, NamedTuple

from backlightd.core.store.saved import Section
from backlightd.keys import Table

if TYPE_CHECKING:
    from backlightd.features.feature import Feature


class Row(NamedTuple):
    keys: tuple[str, ...]  # of a device, any of which switches it on. With none it is always on
    lasting_in_format_2: tuple[str, ...] = ()  # whose state had one table for all features
    passing_in_format_2: tuple[str, ...] = ()


# They act in this order. The display is first, since a lid that is shut blinds the light sensor.
# The profile is late, since it goes by the schedule and yields to that sensor.
FEATURES = {
    "display": Row(("display",)),
    "rescue": Row(("idle", "schedule", "profile")),
    "wake": Row(("idle", "schedule", "profile")),
    "presence": Row(("idle",)),
    "schedule": Row(("schedule",)),
    "holds": Row(()),
    "idle": Row(("idle", "profile"), passing_in_format_2=("idle_state",)),
    "ambient": Row(("ambient",), ("automatic", "corrections"), ("pinned_lux",)),
    "profile": Row(("profile",)),
    "health": Row(()),
}
KEYS = tuple(dict.fromkeys(key for row in FEATURES.values() for key in row.keys))


def load(name: str) -> "type[Feature[Any]]":
    feature: type[Feature[Any]] = import_module(f"{__name__}.{name}").FEATURE
    return feature


def read_features(device: Table, simulated: bool) -> dict[str, object]:
    """The rules of each feature that is on. Raises ConfigError."""
    return {
        name: load(name).read(device, simulated)
        for name, row in FEATURES.items()
        if not row.keys or (any(key in device for key in row.keys) and load(name).is_wanted(device))
    }


def lines_of(rules_of_features: Mapping[str, object]) -> list[tuple[str, str]]:
    return [line for name, rules in rules_of_features.items() for line in load(name).lines(rules)]


def sections_of_format_2(learnt: Mapping[str, Any]) -> dict[str, Section]:
    def part(keys: tuple[str, ...]) -> dict[str, Any]:
        return {key: learnt[key] for key in keys if key in learnt}

    return {
        name: Section(part(row.lasting_in_format_2), part(row.passing_in_format_2))
        for name, row in FEATURES.items()
    }
