"""The output of `i2cdump`, as people paste it.

A row of a range (`-r`) leaves the other columns blank, so only its spacing says which registers it
holds. Where a paste has lost that, the row is placed by other evidence or refused, never guessed.
"""

import html
import itertools
import re
from collections.abc import Iterator
from typing import NamedTuple

from backlightd.bringup import InputError

_COLUMNS = 16
_WIDTH = 3 * _COLUMNS
_HOW = "Use the output of `i2cdump -y BUS 0x2c b`"

_TAGS = "code|pre|tt|span|font|quote|blockquote|b|i|em|strong|color|size"
_BREAK = re.compile(r"<br ?/?>|</?(?:p|div|li)\b[^<>\n]{0,200}>|\r\n?", re.IGNORECASE)
_MARKUP = re.compile(
    rf"</?(?:{_TAGS})(?: [^<>\n]{{0,200}})?>|\[/?(?:{_TAGS})(?:[= ][^][\n]{{0,200}})?\]"
    r"|\x1b\[[0-9;?]{0,20}[a-z]|\{(?:code|noformat)\}",
    re.IGNORECASE,
)
_LABEL = re.compile(r"(?<![0-9a-z:.])([0-9a-f]{2}):(?=[^\S\n])", re.IGNORECASE)
_CELL = re.compile(r"[0-9a-f]{2}|xx", re.IGNORECASE)
_NEXT_CELL = re.compile(r"\s+([0-9a-f]{2}|xx)(?![^\s`*])", re.IGNORECASE)
_WORDS = re.compile(r"(?:[^\S\n]+(?:[0-9a-f]{4}|xxxx)\b){2}", re.IGNORECASE)
_HEADER = re.compile(r"0\s{1,8}1\s{1,8}2\s{1,8}3\s{1,8}4\s{1,8}5\s{1,8}6\s{1,8}7")
_SPACED_HEADER = "0  1  2  3  4  5  6  7"
_RANGE = re.compile(r"-[a-z]{0,3}r ?(0x[0-9a-f]{1,2}|0)-(0x[0-9a-f]{1,2})\b", re.IGNORECASE)


class _Row(NamedTuple):
    start: int  # the register of its first column
    cells: list[str]  # by column if `placed`, with "" for a blank one
    placed: bool
    counted: bool  # its letters follow, which shows that no cell is missing
    at: int
    end: int


def parse(text: str, source: str) -> dict[int, int]:
    """The registers that the dump shows. Whatever is no row of a dump is skipped."""
    text = _plain(text)
    registers: dict[int, int] = {}
    failed_reads = False
    rows = [*_rows(text, source)]
    for index, row in enumerate(rows):
        for register, cell in enumerate(row.cells, _first_register(text, source, rows, index)):
            if cell.lower() == "xx":
                failed_reads = True
            elif cell and registers.setdefault(register, int(cell, 16)) != int(cell, 16):
                raise InputError(
                    f"{_where(text, source, row.at)}: {register:02X}h is {cell.upper()}h here but"
                    f" {registers[register]:02X}h above. Give one dump at a time"
                )
    if not registers and failed_reads:
        raise InputError(
            f"{source}: every cell is XX, so the chip did not answer. Check the bus number,"
            " the address and the EN pin"
        )
    if not registers:
        raise InputError(f"{source}: no row such as `a0: 7f b5 ae ...` was found. {_HOW}")
    return registers


def _plain(text: str) -> str:
    text = _MARKUP.sub("", _BREAK.sub("\n", text))
    text = re.sub(r"&#?\w{2,6};", lambda entity: html.unescape(entity[0]), text)
    return text.replace("\N{NO-BREAK SPACE}", " ")


def _where(text: str, source: str, at: int) -> str:
    line = text.count("\n", 0, at) + 1
    return f"{source}, line {line}"


def _rows(text: str, source: str) -> Iterator[_Row]:
    at, spaced = 0, False  # the latter is whether this dump's header has kept its spacing
    while label := _LABEL.search(text, at):
        if headers := [*_HEADER.finditer(text, at, label.start())]:
            spaced = headers[-1][0] == _SPACED_HEADER
        at = label.end()
        if _WORDS.match(text, at):
            where = _where(text, source, at)
            raise InputError(f"{where}: this dump is in word mode, which mixes registers. {_HOW}")
        line = text[at : at + _WIDTH + 4 + _COLUMNS].partition("\n")[0]
        if {"--", "UU"} & {*line[:_WIDTH].split()}:  # from i2cdetect
            continue
        row = _by_column(label, line, spaced) or _by_word(text, label)
        begins_line = not text[max(0, label.start() - 40) : label.start()].split("\n")[-1].strip()
        # In the midst of other text, a label and one number may as well be prose.
        if row.placed or row.counted or len(row.cells) >= (1 if begins_line else 2):
            at = row.end
            yield row


def _by_column(label: re.Match[str], line: str, spaced: bool) -> _Row | None:
    padded = line.ljust(_WIDTH + 4)
    cells = [padded[at + 1 : at + 3].strip() for at in range(0, _WIDTH, 3)]
    gaps = padded[0:_WIDTH:3] + padded[_WIDTH : _WIDTH + 3]
    if gaps.strip(" ") or not any(cells) or not all(map(_CELL.fullmatch, filter(None, cells))):
        return None
    if not (spaced or not cells[0] or len(line) > _WIDTH):
        return None
    end = label.end() + len(line)
    for_letters = _letters(cells).rstrip()
    if for_letters and line[_WIDTH + 4 :].lower().startswith(for_letters):
        end = label.end() + _WIDTH + 4 + len(for_letters)
    return _Row(int(label[1], 16), cells, True, True, label.start(), end)


def _by_word(text: str, label: re.Match[str]) -> _Row:
    cells, ends = list[str](), [label.end()]
    while len(cells) < _COLUMNS and (cell := _NEXT_CELL.match(text, ends[-1])):
        cells.append(cell[1])
        ends.append(cell.end())
    start, full = int(label[1], 16), len(cells) == _COLUMNS
    # The letters may themselves look like a cell, as "AB" does.
    for count in [_COLUMNS] if full else range(len(cells), 0, -1):
        letters = r"\s+".join(map(re.escape, ["", *_letters(cells[:count]).split()]))
        if letters and (found := re.match(letters, text[ends[count] :][:200], re.IGNORECASE)):
            return _Row(start, cells[:count], full, True, label.start(), ends[count] + found.end())
    return _Row(start, cells, full, False, label.start(), ends[-1])


def _letters(cells: list[str]) -> str:
    """The column that i2cdump prints on the right, in lower case."""

    def letter(cell: str) -> str:
        if cell in ("", "xx", "00", "ff"):
            return {"": " ", "xx": "x"}.get(cell, ".")
        return chr(int(cell, 16)).lower() if 0x20 <= int(cell, 16) < 0x7F else "?"

    return "".join(letter(cell.lower()) for cell in cells)


def _first_register(text: str, source: str, rows: list[_Row], index: int) -> int:
    row = rows[index]
    if row.start % _COLUMNS == 0:
        if row.placed:
            return row.start
        places = _places_by_range(text, rows, index) or _places_by_neighbours(text, rows, index)
        if len(places) == 1:
            return places[0]
    raise InputError(
        f"{_where(text, source, row.at)}: row {row.start:02x} has {len(row.cells)} of its 16 cells"
        " and has lost its spacing, so it is ambiguous which registers they are. Paste it again"
        " as plain text, or with its command line, or dump the chip without -r"
    )


def _joined(text: str, first: _Row, second: _Row) -> bool:
    """Whether they are consecutive rows of one dump."""
    between = text[first.end : second.at]
    apart = _HEADER.search(between) or "i2cdump" in between.lower()
    return second.start == first.start + _COLUMNS and not apart


def _opening(text: str, rows: list[_Row], index: int) -> str:
    """The text before the first row of the dump that this row is in."""
    while index and _joined(text, rows[index - 1], rows[index]):
        index -= 1
    return text[rows[index - 1].end if index else 0 : rows[index].at]


def _places_by_range(text: str, rows: list[_Row], index: int) -> list[int]:
    row = rows[index]
    for first, last in _RANGE.findall(_opening(text, rows, index))[-1:]:
        start = max(row.start, int(first, 16))
        if start + len(row.cells) - 1 == min(row.start + _COLUMNS - 1, int(last, 16)):
            return [start]
    return []


def _places_by_neighbours(text: str, rows: list[_Row], index: int) -> list[int]:
    """A range has no gap: its first row ends at the right edge, and its last starts at the left."""
    row = rows[index]
    if not (row.counted and _HEADER.search(_opening(text, rows, index))):
        return []
    pairs = itertools.pairwise(rows[max(0, index - 1) : index + 2])
    return [
        row.start if second is row else row.start + _COLUMNS - len(row.cells)
        for first, second in pairs
        if _joined(text, first, second)
    ]
