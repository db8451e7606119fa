"""A recorded trace with the columns t_s and lux, as loggers and spreadsheets save it."""

import csv
import io
import math
import re
import unicodedata
from collections.abc import Iterator

from backlightd.bringup import InputError
from backlightd.keys import printable

_HEADINGS = (r"t|ts|times?|times?(sec|seconds)|seconds", r"lux|lx|luxlx|illuminance(lux|lx)?")
_NO_READING = ("", "nan", "na", "n/a", "#n/a", "null", "none", "-")
_GROUPED = r"[-+]?[1-9][0-9]{0,2}(%s[0-9]{3})+"
_SEPARATOR = "[,.' \N{RIGHT SINGLE QUOTATION MARK}]"  # of thousands

_Cell = tuple[int, str]  # its line, and its text


def parse(text: str, source: str) -> list[tuple[float, float]]:
    """Seconds and lux. Where the sensor gave no reading, the lux is NaN."""
    try:
        times, readings, delimiter = _columns(unicodedata.normalize("NFKC", text), source)
    except csv.Error as error:
        raise InputError(f"{source}: this is no CSV ({error}). Save it as one") from None
    mark = _decimal_mark([*times, *readings], delimiter, source)
    trace: list[tuple[float, float]] = []
    for time, reading in zip(times, readings, strict=True):
        time_s = _number(time, mark, source, "a time in seconds")
        if trace and time_s < trace[-1][0]:
            raise InputError(f"{source}, line {time[0]}: the time goes back. Sort the rows by t_s")
        lost = reading[1].lower() in _NO_READING
        trace.append((time_s, math.nan if lost else _number(reading, mark, source, "lux")))
    if not trace:
        raise InputError(f"{source}: there is no row below the heading. Is it the right file?")
    return trace


def _rows(text: str, delimiter: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=delimiter, skipinitialspace=True)
    for row in reader:
        if any(cells := [cell.strip().removeprefix("'") for cell in row]):
            yield reader.line_num, cells


def _heading(cells: list[str]) -> list[int]:
    """Where the two columns are, if this row names both."""
    names = [re.sub(r"[^a-z]", "", cell.lower()) for cell in cells]
    places = [[at for at, name in enumerate(names) if re.fullmatch(h, name)] for h in _HEADINGS]
    return [found[0] for found in places] if all(len(found) == 1 for found in places) else []


def _columns(text: str, source: str) -> tuple[list[_Cell], list[_Cell], str]:
    for delimiter in ",;\t| ":
        rows = _rows(text, delimiter)
        heading = next((cells for _, cells in rows if _heading(cells)), None)
        if heading is None:
            continue
        times, readings = list[_Cell](), list[_Cell]()
        time_at, lux_at = _heading(heading)
        for line, cells in rows:
            units = not times and cells[time_at : time_at + 1] in (["s"], ["[s]"], ["(s)"])
            if cells == heading or units or cells[0].startswith(("# ", "```")):
                continue
            if any(cells[len(heading) :]):
                raise InputError(
                    f"{source}, line {line}: it has more cells than the heading. With decimal"
                    " commas, separate the cells by semicolons"
                )
            cells += [""] * len(heading)
            times.append((line, cells[time_at]))
            readings.append((line, cells[lux_at]))
        return times, readings, delimiter
    raise InputError(f"{source}: no row names the two columns once each. Begin it with `t_s,lux`")


def _decimal_mark(cells: list[_Cell], delimiter: str, source: str) -> str:
    """By the numbers that can be read only one way."""
    texts = {text for _, text in cells}
    for mark in ",.":
        decimal = re.compile(rf".*[0-9]\{mark}[0-9]+([eE][-+]?[0-9]+)?")
        grouped = re.compile(_GROUPED % re.escape(mark))
        if any(decimal.fullmatch(text) and not grouped.fullmatch(text) for text in texts):
            return mark
    for line, text in cells:
        if "," in text or ("." in text and delimiter == ";"):
            raise InputError(
                f"{source}, line {line}: {printable(text)} may have decimals or thousands."
                " Save the numbers without thousands separators, and with decimal points and commas"
                " between the cells"
            )
    return "."


def _number(cell: _Cell, mark: str, source: str, what: str) -> float:
    line, text = cell
    whole, _, rest = text.replace("\N{MINUS SIGN}", "-").partition(mark)
    if re.fullmatch(_GROUPED % _SEPARATOR, whole):
        whole = re.sub(_SEPARATOR, "", whole)
    number = f"{whole}.{rest}" if rest else whole
    if (
        re.fullmatch(r"[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?", number)
        and abs(float(number)) < 1e13
    ):
        return float(number)
    raise InputError(
        f'{source}, line {line}: "{printable(text)}" is not {what}. Give a plain number'
    )
