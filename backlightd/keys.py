"""Typed reading of one TOML table, for whoever has keys of its own.

Every error names the file, the key and what is allowed.
"""

import re
from collections.abc import Collection, Mapping
from typing import Any, TypeGuard

SIMULATED_SENSOR = "simulator"
_LONGEST_QUOTE = 60
_MOST_PAIRS = 64
_OPPOSITES = (
    ("min|low|least", "max|high|most"),
    ("on$|on[_-]|wake|bright(en)?_", "off|dim|dark|sleep"),
    ("enable", "disable"),
    ("under", "over"),
    ("open", "short"),
    ("sunrise", "sunset"),
    ("up", "down"),
)

KeyPath = tuple[str, ...]  # from the top of a file


class ConfigError(Exception):
    """A line for each error, which names the file, the key, and what is allowed."""

    def __init__(self, text: str, path: KeyPath = ()) -> None:
        super().__init__(text)
        self.path = path


class Origins:
    """What the merging of files knows about each key."""

    def __init__(self, otherwise: str = "") -> None:
        self.files: dict[KeyPath, str] = {(): otherwise}
        self.switchable: set[KeyPath] = set()  # tables that take `enabled`
        self.off: set[KeyPath] = set()  # those that it has taken out

    def file_of(self, path: KeyPath) -> str:
        """For a key that is missing, the file of its table."""
        return self.files[path] if path in self.files else self.file_of(path[:-1])


def is_number(value: object) -> TypeGuard[float]:
    return type(value) in (int, float) and abs(value) < 1e15  # type: ignore[arg-type]


def show(value: object) -> str:
    """A value as TOML spells it."""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return f"{value:g}"
    return f'"{value}"' if isinstance(value, str) else str(value)


def parse_number(value: object) -> float | None:
    """A number as people type it: 44, "44", "0x2C", "2Ch", "2.5"."""
    if isinstance(value, str):
        text = value.strip().lower()
        if match := re.fullmatch(r"0x([0-9a-f]{1,8})|([0-9a-f]{1,8})h", text):
            return int(match[1] or match[2], 16)
        if re.fullmatch(r"[+-]?[0-9]{1,15}(\.[0-9]{1,15})?", text):
            value = float(text)
    if not is_number(value):
        return None
    return int(value) if value == int(value) else value


def quote(value: object) -> str:
    """Enough of a user's value to recognise it, and safe to print."""
    if isinstance(value, dict | list):
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, int) and not isinstance(value, bool) and not is_number(value):
        return "a huge number"
    return printable(show(value))


def printable(text: str) -> str:
    text = text if len(text) <= _LONGEST_QUOTE else text[:_LONGEST_QUOTE] + "…"
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text)


def hint(word: str, known: Collection[str]) -> str:
    from difflib import get_close_matches  # only errors pay for the import

    word = word[:_LONGEST_QUOTE].lower()
    alike = [key for key in known if not _are_opposites(word, key)]
    close = get_close_matches(word, alike, 1, 0.6) or [k for k in alike if k.startswith(word)]
    guess = f'Did you mean "{close[0]}"? ' if close else ""
    return f"{guess}Allowed: {', '.join(known) or 'none'}"


def _are_opposites(one: str, other: str) -> bool:
    def sides(text: str, pair: tuple[str, str]) -> set[str]:
        return {side for side in pair if re.search(f"(^|[_ -])({side})", text)}

    pairs = ((sides(one, pair), sides(other, pair)) for pair in _OPPOSITES)
    return any(first and second and first.isdisjoint(second) for first, second in pairs)


class Table:
    def __init__(self, origins: Origins, path: KeyPath, content: Mapping[str, Any]) -> None:
        self.origins, self.path, self.content = origins, path, content

    def error(self, key: str, problem: str) -> ConfigError:
        """The key may be dotted, to name one further down."""
        path = (*self.path, *([key] if key in self.content else key.split(".")))
        name = ".".join(map(printable, (*self.path, key)))
        return ConfigError(f"{self.origins.file_of(path)}: {name}: {problem}", path)

    def is_off(self, key: str) -> bool:
        """Whether `enabled = false` has taken this table out, or the one around it."""
        return not self.origins.off.isdisjoint((self.path, (*self.path, key)))

    def wrong(self, key: str, allowed: str) -> ConfigError:
        if key not in self.content:
            return self.error(key, f"is missing. Allowed: {allowed}")
        return self.error(key, f"cannot be {quote(self.content[key])}. Allowed: {allowed}")

    def only(self, keys: Collection[str], what: str = "key") -> None:
        keys = [*keys, "enabled"] if self.path in self.origins.switchable else keys
        for key in self.content:
            if key not in keys:
                raise self.error(key, f"unknown {what}. {hint(key, keys)}")

    def __contains__(self, key: str) -> bool:
        return key in self.content

    def table(self, key: str, example: str = "a table") -> "Table":
        content = self.content.get(key, {})
        if not isinstance(content, dict):
            raise self.wrong(key, example)
        return Table(self.origins, (*self.path, key), content)

    def number(
        self, key: str, lowest: float, highest: float, default: float | None = None
    ) -> float:
        value = parse_number(self.content.get(key, default))
        if value is None or not lowest <= value <= highest:
            raise self.wrong(key, f"a number from {lowest:.10g} to {highest:.10g}")
        return value

    def integer(self, key: str, lowest: int, highest: int, default: int | None = None) -> int:
        value = parse_number(self.content.get(key, default))
        if not isinstance(value, int) or not lowest <= value <= highest:
            raise self.wrong(key, f"a whole number from {lowest} to {highest}")
        return value

    def pairs(self, key: str, allowed: str) -> list[list[object]]:
        pairs = self.content.get(key)
        if not isinstance(pairs, list):
            raise self.wrong(key, allowed)
        if len(pairs) > _MOST_PAIRS:
            raise self.error(key, f"has {len(pairs)} points. Allowed: at most {_MOST_PAIRS}")
        if not pairs:
            raise self.error(key, f"is empty. Allowed: {allowed}")
        for number, pair in enumerate(pairs, 1):
            if not isinstance(pair, list) or len(pair) != 2:
                raise self.error(key, f"its item {number} is not a pair. Allowed: {allowed}")
        return pairs

    def flag(self, key: str) -> bool:
        value = self.content.get(key, False)
        if isinstance(value, str):
            value = {"true": True, "false": False}.get(value.strip().lower())
        if not isinstance(value, bool):
            raise self.wrong(key, "true, false")
        return value

    def text(self, key: str, allowed: str, default: str | None = None) -> str:
        value = self.content.get(key, default)
        if not isinstance(value, str) or not value.strip() or not value.isprintable():
            raise self.wrong(key, allowed)
        return value.strip()

    def numbered_path(self, key: str, folder: str, stem: str) -> str:
        """A device given as 0, as "gpiochip0", or by its path."""
        allowed = f'a path such as "{folder}/{stem}0", or that number'
        number = parse_number(self.content.get(key))
        text = f"{stem}{number}" if number is not None else self.text(key, allowed)
        if re.fullmatch(f"{stem}[0-9]+", text):
            return f"{folder}/{text}"
        if not text.startswith("/"):
            raise self.wrong(key, allowed)
        return text.rstrip("/")

    def word(self, key: str, known: Collection[str], default: str | None = None) -> str:
        value = self.text(key, ", ".join(known), default).lower().replace(" ", "")
        value = value.removeprefix("ti,")
        if value not in known:
            raise self.error(key, f"cannot be {quote(self.content[key])}. {hint(value, known)}")
        return value
