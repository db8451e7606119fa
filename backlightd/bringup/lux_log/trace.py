"""A log as seconds and lux. It is read once to settle what is ambiguous, and once for its values."""

import math
import re
from collections.abc import Callable, Iterator
from itertools import islice

from backlightd.bringup import InputError
from backlightd.bringup.lux_log import CellError, Choices, columns, units
from backlightd.bringup.lux_log.clock import Clock, is_clock
from backlightd.bringup.lux_log.numbers import Numbers
from backlightd.bringup.lux_log.rows import Row, Rows
from backlightd.keys import printable

_NO_READING = {"", "nan", "na", "n/a", "#n/a", "null", "none", "-", "unavailable", "unknown"}
_NO_READING |= {"inf", "-inf", "infinity", "ovf", "#div/0!", "#value!", "#num!"}
_SUMMARIES = ("total", "sum", "average", "mean")
_LARGEST = 1e13
_UNIX_S = (9e8, 4.2e9)  # 1998 to 2103
_MOST_ENTITIES = 1000
_LIGHT = re.compile(r"lux|illumin", re.IGNORECASE)
_WITH_UNIT = re.compile(r"(.*[0-9]) ?([^\W\d]+)")


class Trace:
    """Seconds and lux. Where the sensor gave no reading, the lux is NaN.

    `note` hears of whatever is taken as likely, and is not certain.
    """

    def __init__(self, rows: Rows, choices: Choices, note: Callable[[str], None]) -> None:
        self._rows, self._choices, self._note = rows, choices, note
        self._columns = found = columns.find(rows, choices)
        self._time = units.heading(found.headings[found.time], units.SECONDS)
        self._lux = units.heading(found.headings[found.lux], units.LUX)
        self._numbers, self._top_line = Numbers(found.delimiter), found.line
        self._take_row_of_units()
        self._entity = self._choose_entity()
        first = next(self._cells(), None)
        if first is None:
            raise self._error("there is no row below the heading. Is it the right file?")
        self._clock = Clock(choices, note) if is_clock(first[1]) else None
        self._survey()
        try:
            self._unit_s = 1.0 if self._clock else self._time_unit_s(first[1])
        except CellError as error:
            raise self._error(error, first[0]) from None
        self._unit_lux = self._lux_unit(first[2])

    def __iter__(self) -> Iterator[tuple[float, float]]:
        last_s = -math.inf
        for line, time, reading in self._cells():
            try:
                if self._clock:
                    time_s = self._clock.read(time)
                else:
                    time_s = self._amount(time, "a time", units.SECONDS, self._unit_s)
                if time_s < last_s:
                    raise CellError("the time goes back. Sort the rows by time, the oldest first")
                lost = reading.lower() in _NO_READING
                lux = math.nan if lost else self._amount(reading, "lux", units.LUX, self._unit_lux)
            except CellError as error:
                raise self._error(error, line) from None
            yield (last_s := time_s), lux

    def _error(self, problem: object, line: int | None = None) -> InputError:
        return InputError(f"{self._rows.source}{f', line {line}' if line else ''}: {problem}")

    def _body(self) -> Iterator[Row]:
        headings = self._columns.headings
        for line, cells in self._rows.split_at(self._columns.delimiter):
            if line <= self._top_line or cells == headings or cells[0].startswith(("# ", "```")):
                continue
            if cells[0].lower() in _SUMMARIES and self._columns.time == 0:
                self._note(f'line {line}, "{cells[0]}", is left out')
                continue
            if any(cells[len(headings) :]):
                raise self._error(
                    "it has more cells than the heading. With decimal commas, separate the cells"
                    " by semicolons",
                    line,
                )
            yield line, cells + [""] * (len(headings) - len(cells))

    def _cells(self) -> Iterator[tuple[int, str, str]]:
        """The line, the time and the reading of each row that counts."""
        at = self._columns
        for line, cells in self._body():
            if self._entity is None or at.entity is None or cells[at.entity] == self._entity:
                time = cells[at.time]
                if at.date is not None and re.match(r"[0-9]{1,2}:", time):
                    time = f"{cells[at.date]} {time}"
                yield line, time, cells[at.lux]

    def _take_row_of_units(self) -> None:
        for line, cells in islice(self._body(), 1):
            time, lux = (
                cells[at].lower().strip("[()].") for at in (self._columns.time, self._columns.lux)
            )
            if time in units.SECONDS or (lux and not re.search("[0-9]", time + lux)):
                self._top_line = line
                self._time = self._time._replace(unit=time or self._time.unit)
                if lux not in _NO_READING:
                    self._lux = self._lux._replace(unit=lux)

    def _choose_entity(self) -> str | None:
        chosen, at = self._choices.entity, self._columns.entity
        if at is None:
            if chosen:
                raise self._error("it has no column entity_id. Leave out --entity")
            return None
        names = dict[str, None]()
        for _, cells in self._body():
            if len(names) < _MOST_ENTITIES or cells[at] == chosen:
                names[cells[at]] = None
        if chosen in names or not names or (len(names) == 1 and not chosen):
            return chosen or next(iter(names), None)
        lights = [name for name in names if _LIGHT.search(name)]
        choice = f"Give --entity one of {', '.join(map(printable, (lights or [*names])[:20]))}"
        if chosen:
            raise self._error(f'it has no entity "{printable(chosen)}". {choice}')
        if self._columns.is_plain:
            self._note(f"{len(names)} entities are read as one. {choice}")
            return None
        if len(lights) != 1:
            raise self._error(f"it has {len(names)} entities. {choice}")
        self._note(f"of {len(names)} entities, {printable(lights[0])} is read. See --entity")
        return lights[0]

    def _survey(self) -> None:
        line: int | None = None
        try:
            for line, time, reading in self._cells():
                if self._clock:
                    self._clock.see(time)
                else:
                    self._numbers.see(line, _split(time, units.SECONDS)[0])
                self._numbers.see(line, _split(reading, units.LUX)[0])
            line = None
            if self._clock:
                self._clock.decide()
        except CellError as error:
            raise self._error(error, line) from None
        if doubt := self._numbers.doubt:
            raise self._error(
                f"{printable(doubt[1])} may have decimals or thousands. Save the numbers without"
                " thousands separators, and with decimal points and commas between the cells",
                doubt[0],
            )

    def _time_unit_s(self, first: str) -> float:
        unit = self._choices.time_unit or _split(first, units.SECONDS)[1] or self._time.unit
        if unit in units.SECONDS:
            return units.SECONDS[unit]
        heading = printable(self._columns.headings[self._columns.time])
        number = self._numbers.read(first, "a time", math.inf)
        for unix in ("s", "ms", "us", "ns") if re.fullmatch("|utc|unix.*|epoch", unit) else ():
            if _UNIX_S[0] <= number * units.SECONDS[unix] <= _UNIX_S[1]:
                if unix != "s":
                    self._note(f'"{heading}" is taken as Unix time in {unix}. See --time-unit')
                return units.SECONDS[unix]
        if unit or not (self._columns.is_plain or "seconds" in self._time.name):
            raise CellError(
                f'the unit of "{heading}" is not known. Give --time-unit s, ms, us, ns, min, h or d'
            )
        if "sec" not in self._time.name:
            self._note(f'"{heading}" has no unit, and is taken as seconds. See --time-unit')
        return 1.0

    def _lux_unit(self, first: str) -> float:
        unit = self._choices.lux_unit or _split(first, units.LUX)[1] or self._lux.unit
        if unit in units.LUX:
            return units.LUX[unit]
        heading = printable(self._columns.headings[self._columns.lux])
        # Brackets in another script are more often a translation than a unit.
        foreign = self._columns.is_plain and unit.isalpha() and not re.search("[a-z]", unit)
        if unit and not foreign:
            raise self._error(
                f'the unit of "{heading}" cannot be turned into lux. Give --lux-column another'
                " column, or --lux-unit lx and a lux_factor in --config"
            )
        if foreign or not (self._columns.is_plain or _LIGHT.search(f"{heading} {self._entity}")):
            self._note(f'"{heading}" has no known unit, and is taken as lux. See --lux-unit')
        return 1.0

    def _amount(self, text: str, what: str, known: dict[str, float], factor: float) -> float:
        number, unit = _split(text, known)
        factor = known.get(unit, factor)
        return self._numbers.read(number, what, _LARGEST / factor) * factor


def _split(text: str, known: dict[str, float]) -> tuple[str, str]:
    """A number, and the unit that may follow it."""
    if text[-1:].isalpha() and (found := _WITH_UNIT.fullmatch(text)) and found[2].lower() in known:
        return found[1], found[2].lower()
    return text, ""
