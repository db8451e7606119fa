"""Dates, whose order of day, month and year only the whole log can tell."""

import re
from datetime import date
from functools import lru_cache

from backlightd.bringup.lux_log import CellError
from backlightd.keys import printable

_ORDERS = ("dmy", "mdy", "ymd")
_MONTHS = "january february march april may june july august september october november december"
_FILLERS = re.compile(r"\b((mon|tue|wed|thu|fri|sat|sun)[a-z]*|at)\b|(?<=[0-9])(st|nd|rd|th)\b")


@lru_cache(maxsize=16)
def _meanings(text: str) -> dict[str, date]:
    """By each order that makes a date of it."""
    text = _FILLERS.sub("", text.lower())
    if compact := re.fullmatch(r"([0-9]{4})([0-9]{2})([0-9]{2})", text):
        text = "-".join(compact.groups())
    parts = re.findall(r"[0-9]{1,4}|[a-z]+", text)
    meanings = {}
    for order in _ORDERS if len(parts) == 3 else ():
        year, month, day = (parts[order.index(part)] for part in "ymd")
        named = [at for at, name in enumerate(_MONTHS.split(), 1) if name.startswith(month)]
        # No country writes the month first with dots.
        if len(year) not in (2, 4) or len(day) > 2 or (order == "mdy" and text.count(".") == 2):
            continue
        try:
            meanings[order] = date(
                int(year) + (2000 if len(year) == 2 else 0),
                named[0] if named and len(month) > 2 else int(month),
                int(day),
            )
        except ValueError:
            continue
    return meanings


class Dates:
    """`see` every date, then `decide`, and then `read` them."""

    def __init__(self, order: str | None) -> None:
        self._chosen, self._orders = order, [order] if order else [*_ORDERS]
        self._daily = {*_ORDERS}  # the orders by which no day is left out
        self._last = self._doubtful = ""

    def see(self, text: str) -> None:
        if text == self._last:
            return
        meanings = _meanings(text)
        if not meanings:
            raise CellError(f'"{printable(text)}" is not a date. Write it as 2024-03-01')
        if len(meanings) == 1 and (re.match(r"[0-9]{4}", text) or re.search("[a-zA-Z]", text)):
            return  # it says its own order
        self._orders = [order for order in self._orders if order in meanings]
        if not self._orders:
            other = "--date-order" if self._chosen else "the dates above it"
            raise CellError(f'"{printable(text)}" does not fit {other}. Write it as 2024-03-01')
        before = _meanings(self._last or text)
        steps = {order: (meanings[order] - before[order]).days for order in self._orders}
        self._daily &= {order for order, days in steps.items() if days in (0, 1)}
        if len({*steps.values()}) > 1:
            self._doubtful = self._doubtful or text
        self._last = text

    def decide(self, *, day_matters: bool) -> str:
        """Returns a note, if the order is likely and not certain."""
        days = {_meanings(self._last).get(order) for order in self._orders}
        doubtful = self._doubtful or (self._last if day_matters and len(days) > 1 else "")
        if len(self._orders) == 1 or not doubtful:
            return ""
        daily = [order for order in self._orders if order in self._daily]
        if len(daily) != 1:
            raise CellError(
                f'nothing shows which part of "{printable(doubtful)}" is the day.'
                f" Give --date-order {' or '.join(self._orders)}"
            )
        self._orders = daily
        return f"the dates are read as {daily[0]}, by which they run day by day. See --date-order"

    def read(self, text: str) -> date:
        meanings = _meanings(text)
        return meanings.get(self._orders[0]) or next(iter(meanings.values()))
