"""A device's state as JSON, in every format that a release has written. docs/boot.md has them."""

import json
from collections.abc import Callable, Mapping
from typing import Any

from backlightd.core.driver import Found
from backlightd.core.store.saved import Saved, Section

FORMAT_VERSION = 3

# Format 2 had one table for all features. This shares it out among their sections.
Migrate = Callable[[Mapping[str, Any]], Mapping[str, Section]]


def encode(saved: Saved) -> str:
    content = {"version": FORMAT_VERSION, **saved._asdict()}
    if found := saved.found:
        registers = {f"{register:#04x}": byte for register, byte in found.registers.items()}
        content["found"] = found._asdict() | {"registers": registers}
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
    if not (type(max_level) is int and max_level > 0) or not all(
        type(number) is int and 0 <= number <= max_level for number in (level, visible_level)
    ):
        raise ValueError("it holds no valid level")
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
        boot_id=str(content.get("boot_id", "")),
        hardware=str(content.get("hardware", "")),
    )


def _table(content: dict[str, Any], key: str) -> dict[str, Any]:
    if not isinstance(table := content.get(key, {}), dict):
        raise ValueError(f"its {key!r} is damaged")
    return table


def _section(content: dict[str, Any]) -> Section:
    return Section(_table(content, "lasting"), _table(content, "passing"))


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
