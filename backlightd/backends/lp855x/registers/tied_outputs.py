"""Boards tie outputs together, and the chips count current and strings by the output."""

from collections.abc import Mapping

from backlightd.backends.lp855x.registers.settings import BoardFact, Named, Value
from backlightd.keys import is_number

KEY = "outputs_per_string"
TIE_COUNTS = (2, 3, 6)  # the even ways to tie six outputs
_COUNTS = ("strings", "bank_a_strings", "bank_b_strings")


def setting(most: int) -> BoardFact:
    meaning = "Outputs tied together. `current_ma` and `strings` then mean real strings"
    return BoardFact(KEY, meaning, 1, most, whole=True)


def tied(named: Named) -> int:
    """1 for a value that the setting itself will refuse."""
    count = named.get(KEY)
    return count if type(count) is int and 1 <= count <= 6 else 1


def most_driven(driven: int, count: int) -> int:
    """Of these outputs, one to a bit, the most that feed one string of `count` neighbours."""
    return max((driven >> at & (1 << count) - 1).bit_count() for at in range(0, 6, count))


def per_output(named: Named) -> Named:
    if (count := tied(named)) == 1:
        return named
    shares = dict(named)
    for key, value in named.items():
        if is_number(value) and (key == "current_ma" or key in _COUNTS):
            shares[key] = value / count if key == "current_ma" else value * count
    return shares


def per_string(values: Mapping[str, Value], named: Named) -> dict[str, Value]:
    """The way back, for what was read from a chip."""
    count, strings = tied(named), dict(values)
    for key, value in values.items():
        if count > 1 and is_number(value) and (key == "current_ma" or key in _COUNTS):
            strings[key] = round(value * count, 4) if key == "current_ma" else -int(-value // count)
    return strings
