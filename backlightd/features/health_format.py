"""A device's health as JSON. docs/health.md has the format."""

import json
import math
import re
from collections.abc import Mapping
from typing import Any, NamedTuple, TypeVar

from backlightd.policy.faults import ADVICE
from backlightd.policy.health import FaultHistory, Health, Moment

FORMAT_VERSION = 1

_T = TypeVar("_T")


class Record(NamedTuple):
    health: Health
    # The first names its file. The others are of records that have been added to it.
    lineages: tuple[str, ...]
    serial: int = 0  # within a lineage, the newer has the higher
    name: str = ""
    place: str = ""
    machine: Mapping[str, str] = {}


def encode(record: Record) -> bytes:
    health = record.health
    content = {"version": FORMAT_VERSION, **record._asdict(), **health._asdict()}
    del content["health"], content["present"], content["ended"]
    content["faults"] = {
        fault: {**history._asdict(), "present": fault in health.present}
        for fault, history in health.faults.items()
    }
    return json.dumps(content).encode() + b"\n"


def decode(data: bytes) -> Record:
    """Raises ValueError."""
    try:
        content = json.loads(data)
        if (version := content["version"]) != FORMAT_VERSION:
            raise ValueError(f"its format version is {version!r:.20}, not {FORMAT_VERSION}")
        return _record(content)
    except (TypeError, KeyError, AttributeError, OverflowError, RecursionError):
        raise ValueError("it is damaged") from None


def _record(content: dict[str, Any]) -> Record:
    faults, peak_c, lineages = content["faults"], content["peak_c"], tuple(content["lineages"])
    if not (
        faults.keys() <= ADVICE.keys()
        and (peak_c is None or math.isfinite(peak_c))
        and lineages
        and all(re.fullmatch("[0-9a-f]{16}", lineage) for lineage in lineages)
    ):
        raise ValueError("it is damaged")
    health = Health(
        _seconds(content["lit_s"]),
        _seconds(content["full_light_s"]),
        _seconds(content["heat_limited_s"]),
        peak_c,
        _count(content["chip_resets"]),
        _count(content["times_offline"]),
        {fault: _history(history) for fault, history in faults.items()},
        frozenset(fault for fault, history in faults.items() if _a(bool, history["present"])),
    )
    name, place, machine = _a(str, content["name"]), _a(str, content["place"]), content["machine"]
    return Record(health, lineages, _count(content["serial"]), name, place, _a(dict, machine))


def _history(content: dict[str, Any]) -> FaultHistory:
    first, last = (
        Moment(_count(wall_us), _a(bool, believed))
        for wall_us, believed in (content["first"], content["last"])
    )
    return FaultHistory(first, last, _count(content["episodes"]))


def _a(kind: type[_T], value: object) -> _T:
    if not isinstance(value, kind):
        raise TypeError
    return value


def _count(value: object) -> int:
    if not 0 <= (count := _a(int, value)) < 1 << 57:  # as microseconds, until the year 6500
        raise OverflowError
    return count


def _seconds(value: float) -> float:
    if not 0 <= value < 1e12:  # NaN fails this too
        raise OverflowError
    return float(value)
