"""Which row is the heading, and which of its columns hold what."""

import re
from collections.abc import Iterator
from itertools import islice
from typing import NamedTuple

from backlightd.bringup import InputError
from backlightd.bringup.lux_log import Choices, units
from backlightd.bringup.lux_log.rows import Row, Rows
from backlightd.keys import printable

_TITLE_ROWS = 200
# A row with one of each of these, in its ASCII letters, is the heading before any other.
_PLAIN = (r"t|ts|times?|times?(sec|seconds)|seconds", r"lux|lx|luxlx|illuminance(lux|lx)?")
# The rest match a heading's `name:`, and then `unit` if that is known. The likeliest come first.
_TIMES = (
    r"(t|ts|times?|zeit|uhrzeit|temps|heure|tiempo|tempo|hora|tijd):.*",
    r"((iso|local|utc|unix|epoch)?(datetime|timestamp|time)(utc|local|iso)?|zeitstempel):.*",
    r"(lastchanged|lastupdated(ts)?|createdat|unix|epoch|utc|(date)?time[a-z]{3,4}):.*",
    r"((seconds|time)?elapsed(time)?|relativetime|uptime):.*",
    r"(date|datum|fecha):.*",
    r":unit",
)
_DATES = (r"(date|datum|fecha|day):.*",)
_LIGHTS = (
    r":unit|(lux|illuminance|illumination|beleuchtungsstärke|éclairement|iluminancia):.*",
    r".*:unit",
    r"light:.*",
    r"(.*illuminance.*|lux.*|.*lux|(ambient)?light(level|intensity|sensor|value)?|als):.*",
    r"(state|value):.*",
)
_ENTITIES = (r"entity(id)?:",)


class Columns(NamedTuple):
    delimiter: str
    line: int
    headings: list[str]
    time: int
    lux: int
    date: int | None
    entity: int | None
    is_plain: bool


def find(rows: Rows, choices: Choices) -> Columns:
    named = choices.time_column or choices.lux_column
    for delimiters, most_rows in (",;\t|", _TITLE_ROWS), (" ", _TITLE_ROWS), (",;\t| ", None):
        for delimiter in "" if named else delimiters:
            for row in islice(rows.split_at(delimiter), most_rows):
                if len(plain := _plain(row[1])) == 2:
                    return _columns(rows, delimiter, row, plain[:1], plain[1:], choices)
        for delimiter in delimiters if most_rows else "":
            for row in _above_numbers(rows, delimiter):
                times = _places(row[1], choices.time_column, _TIMES, units.SECONDS)
                lights = _places(row[1], choices.lux_column, _LIGHTS, units.LUX)
                if times and lights and times != lights:
                    return _columns(rows, delimiter, row, times, lights, choices)
    seen = [row[1] for delimiter in ",;\t|" for row in islice(_above_numbers(rows, delimiter), 1)]
    found = f" It has {_listed(max(seen, key=len))}." if seen else ""
    raise InputError(
        f"{rows.source}: no row names a column of times and one of lux.{found} Name them with"
        " --time-column and --lux-column, or begin the file with `t_s,lux`"
    )


def _plain(cells: list[str]) -> list[int]:
    names = [re.sub(r"[^a-z]", "", cell.lower()) for cell in cells]
    places = [[at for at, name in enumerate(names) if re.fullmatch(p, name)] for p in _PLAIN]
    return [found[0] for found in places if len(found) == 1]


def _above_numbers(rows: Rows, delimiter: str) -> Iterator[Row]:
    """The first rows that could be a heading."""
    first = [*islice(rows.split_at(delimiter), _TITLE_ROWS)]
    for at, row in enumerate(first):
        below = [cell for _, cells in first[at + 1 : at + 3] for cell in cells[1:]]
        if len(row[1]) > 1 and (at == len(first) - 1 or any(below)):
            yield row


def _places(
    cells: list[str], chosen: str | None, patterns: tuple[str, ...], known: dict[str, float]
) -> list[int]:
    headings = [units.heading(cell, known) for cell in cells]
    if chosen:
        wanted = chosen.strip().casefold()
        for names in [cell.casefold() for cell in cells], [name for name, _ in headings]:
            if wanted in names:
                return [at for at, name in enumerate(names) if name == wanted]
        # A number counts from 1. A title is no heading, and a row of readings is none either.
        is_heading = all(cells[1:]) and not any(cell[:1].isdigit() for cell in cells)
        return [at for at in range(len(cells)) if is_heading and wanted == str(at + 1)]
    keys = [f"{name}:{'unit' if unit in known else ''}" for name, unit in headings]
    for pattern in patterns:
        if found := [at for at, key in enumerate(keys) if re.fullmatch(pattern, key)]:
            return found
    return []


def _columns(
    rows: Rows, delimiter: str, row: Row, times: list[int], lights: list[int], choices: Choices
) -> Columns:
    line, cells = row
    for places, what in (times, "time"), (lights, "lux"):
        if len(places) > 1:
            raise InputError(
                f"{rows.source}, line {line}: the {what} may be in any of"
                f" {_listed([cells[at] for at in places])}. Give --{what}-column its name or number"
            )
    dates = [at for at in _places(cells, choices.date_column, _DATES, {}) if at != times[0]]
    if choices.date_column and not dates:
        raise InputError(f"{rows.source}: give --date-column one of {_listed(cells)}")
    entities = _places(cells, None, _ENTITIES, {})
    date, entity = (found[0] if found else None for found in (dates, entities))
    is_plain = _plain(cells) == [*times, *lights]
    return Columns(delimiter, line, cells, times[0], lights[0], date, entity, is_plain)


def _listed(cells: list[str]) -> str:
    return ", ".join(f'"{printable(cell)}"' for cell in cells[:20])
