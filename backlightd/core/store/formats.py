"""A device's state as JSON, in every format that a release has written. `Saved` has the keys."""

import contextlib
import json
from collections.abc import Callable, Mapping
from typing import Any

from backlightd.core.driver import Found
from backlightd.core.store.saved import Saved, Section, Verdicts
from backlightd.policy.faults import ADVICE, LONGEST_PAUSE_S

FORMAT_VERSION = 3

# Format 2 had one table for all features. This shares it out among their sections.
Migrate = Callable[[Mapping[str, Any]], Mapping[str, Section]]


def encode(saved: Saved) -> str:
    content = {"version": FORMAT_VERSION, **saved._asdict()}
    if found := saved.found:
        registers = {f"{register:#04x}": byte for register, byte in found.registers.items()}
        content["found"] = found._asdict() | {"registers": registers}
    content["verdicts"] = saved.verdicts._asdict()
    content["sections"] = {
        name: {"lasting": dict(section.lasting), "passing": dict(section.passing)}
        for name, section in saved.sections.items()
    }
    return json.dumps(content) + "\n"


def decode(data: bytes, migrate: Migrate) -> Saved:
    """Raises ValueError or RecursionError."""
    content = json.loads(data)
    if not isinstance(content, dict) or "version" not in content:
        raise ValueError("it has no format version")
    if (version := content["version"]) not in range(1, FORMAT_VERSION + 1):
        raise ValueError(f"its format version is {version!r}, not 1 to {FORMAT_VERSION}")
    level, max_level = content.get("level"), content.get("max_level")
    visible_level: Any = content.get("visible_level", level)
    found_level, firmware_light = content.get("found_level"), content.get("firmware_light")
    levels = level, visible_level, 0 if found_level is None else found_level
    if not (type(max_level) is int and max_level > 0) or not all(
        type(number) is int and 0 <= number <= max_level for number in levels
    ):
        raise ValueError("it holds no valid level")
    left, serial = content.get("left"), content.get("serial", 0)
    if not (
        (left is None or (isinstance(left, list) and len(left) == 2 and all(map(_is_light, left))))
        and (firmware_light is None or _is_light(firmware_light))
        and type(serial) is int
    ):
        raise ValueError("what it tells of the last run is damaged")
    if version == 2:
        sections = migrate(_table(content, "learnt"))
    else:
        tables = _table(content, "sections")
        sections = {name: _section(_table(tables, name)) for name in tables}
    # Format 1 has only the first three. The defaults of the others are its migration.
    return Saved(
        content["level"],
        max_level,
        content.get("held_back") is True,
        visible_level,
        chosen=content.get("chosen") is not False,
        powered=content.get("powered") is not False,
        found=_found(content.get("found")),
        sections={name: section for name, section in sections.items() if section != Section()},
        found_level=found_level,
        firmware_light=firmware_light,
        verdicts=_verdicts(_table(content, "verdicts")),
        left=tuple(left) if left else None,
        boot_id=str(content.get("boot_id", "")),
        hardware=str(content.get("hardware", "")),
        place=str(content.get("place", "")),
        lineage=str(content.get("lineage", "")),
        serial=serial,
    )


def _is_light(value: Any) -> bool:
    return type(value) in (int, float) and bool(0 <= value <= 1)


def _table(content: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table := content.get(key, {}), dict):
        raise ValueError(f"its {key!r} is damaged")
    return table


def _section(content: dict[str, Any]) -> Section:
    return Section(_table(content, "lasting"), _table(content, "passing"))


def _verdicts(content: dict[str, Any]) -> Verdicts:
    with contextlib.suppress(TypeError):
        verdicts = Verdicts(**content)
        if (
            all(fault in ADVICE for fault in verdicts.locked_out_by)
            and 0 <= verdicts.pause_s <= LONGEST_PAUSE_S
            and 0 <= verdicts.retry_s < 1e12
            and all(map(_is_light, (verdicts.supply_share, verdicts.shutdown_share)))
        ):
            return verdicts._replace(locked_out_by=tuple(verdicts.locked_out_by))
    raise ValueError("what it tells of the chip's faults is damaged")


def _found(content: Any) -> Found | None:
    """Its values are written to the chip, so none is taken on trust."""
    if content is None:
        return None
    try:
        found = Found(**content)
        registers = {int(register, 16): byte for register, byte in content["registers"].items()}
        shares = (found.light, found.register_light, found.duty)
        if all(0 <= share <= 1 for share in shares) and all(
            type(byte) is int and 0 <= byte <= 0xFF for byte in (*registers, *registers.values())
        ):
            return found._replace(registers=registers)
    except (TypeError, KeyError, AttributeError):
        pass
    raise ValueError("its description of the chip is damaged")
