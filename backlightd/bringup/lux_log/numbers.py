"""Numbers with either decimal mark, and with or without separators of thousands."""

import re

from backlightd.bringup.lux_log import CellError
from backlightd.keys import printable

_GROUPED = r"[-+]?[1-9][0-9]{0,2}(%s[0-9]{3})+"
_ANY_GROUPED = re.compile(_GROUPED % "[,.' \N{RIGHT SINGLE QUOTATION MARK}]")
_NUMBER = re.compile(r"[-+]?[0-9]*\.?[0-9]+([eE][-+]?[0-9]+)?")
_MARKS = {
    mark: (
        re.compile(rf".*[0-9]\{mark}[0-9]+([eE][-+]?[0-9]+)?"),
        re.compile(_GROUPED % re.escape(mark)),
    )
    for mark in ",."
}


class Numbers:
    """`see` every number first: those that can be read only one way decide for all."""

    def __init__(self, delimiter: str) -> None:
        self._delimiter, self._mark = delimiter, ""
        self._doubtful: tuple[int, str] | None = None

    def see(self, line: int, text: str) -> None:
        for mark, (decimal, grouped) in _MARKS.items():
            if mark in text and self._mark not in (",", mark):
                if decimal.fullmatch(text) and not grouped.fullmatch(text):
                    self._mark = mark
                elif (mark == "," or self._delimiter == ";") and not re.search("[a-df-z]", text):
                    self._doubtful = self._doubtful or (line, text)

    @property
    def doubt(self) -> tuple[int, str] | None:
        """A line and a number that nothing has decided."""
        return None if self._mark else self._doubtful

    def read(self, text: str, what: str, largest: float) -> float:
        whole, _, rest = text.replace("\N{MINUS SIGN}", "-").partition(self._mark or ".")
        if not whole.isdigit() and _ANY_GROUPED.fullmatch(whole):
            whole = re.sub(r"[^-+0-9]", "", whole)
        number = f"{whole}.{rest}" if rest else whole
        if _NUMBER.fullmatch(number) and abs(float(number)) < largest:
            return float(number)
        raise CellError(f'"{printable(text)}" is not {what}. Give a plain number')
