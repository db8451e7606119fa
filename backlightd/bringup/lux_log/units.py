"""Units, and the headings that name them."""

import re
from typing import NamedTuple

_MU = "\N{GREEK SMALL LETTER MU}"


def _spelt(factors: dict[str, float]) -> dict[str, float]:
    return {word: factor for words, factor in factors.items() for word in words.split()}


SECONDS = _spelt(
    {
        "s sec secs second seconds 秒 \N{CYRILLIC SMALL LETTER ES} сек": 1,
        "ms msec millis millisecond milliseconds мс": 1e-3,
        f"us usec {_MU}s {_MU}sec micros microsecond microseconds": 1e-6,
        "ns nsec nanos nanosecond nanoseconds": 1e-9,
        "min mins minute minutes": 60,
        "h hr hrs hour hours": 3600,
        "d day days": 86400,
    }
)
LUX = _spelt(
    {
        "lx lux lm/m2 lum/m2 лк": 1,
        "klx klux kilolux": 1e3,
        "mlx mlux millilux": 1e-3,
        f"{_MU}lx {_MU}lux": 1e-6,
        "fc ftc footcandle footcandles foot-candle foot-candles lm/ft2 lum/ft2": 1 / 0.3048**2,
    }
)


class Heading(NamedTuple):
    name: str  # its letters, without the unit
    unit: str  # known or not; empty if it has none


def heading(cell: str, known: dict[str, float]) -> Heading:
    """Of `Time (ms)`, `time_ms`, `timeMs`, `t / ms` or `Intensity, Lux (LGR S/N: 1)`."""
    text = re.sub(r"\(lgr s/n.*", "", cell.lower()).strip()
    if marked := re.fullmatch(r"([^(\[,]*)[(\[,]([^)\]]*)[)\]]?", text):
        name, unit = marked[1], marked[2].replace(" ", "").rstrip(".")
        if unit not in known and (inner := heading(name, known)).unit and _is_label(unit):
            return inner
        return Heading(_letters(name), "" if unit.isdigit() else unit)
    for spelling in text, re.sub(r"(?<=[a-z])(?=[A-Z])", " ", cell).lower():
        *first, last = re.findall(r"[^\W_]+", spelling) or [""]
        if last in known:
            return Heading(_letters("".join(first).removesuffix("in")), last)
    return Heading(_letters(text), "")


def _is_label(text: str) -> bool:
    """As in `Lux (front)`, and not in `Lux (x10)`."""
    return not re.search(r"%|raw|count|log|10(?![1-9])|^(k|m|kilo|milli)$", text)


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, text))
