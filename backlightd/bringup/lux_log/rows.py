"""A text table's rows, which can be read again and again and are never held."""

import codecs
import csv
import io
import os
import stat
import tempfile
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from typing import IO

from backlightd.bringup import InputError
from backlightd.config.text import wide_encoding

_CHUNK_BYTES = 1 << 16
_LONGEST_LINE = 1 << 20
_LARGEST_PIPE_BYTES = 256 << 20

Row = tuple[int, list[str]]  # its line, and its cells


class Rows:
    """Only one reading may be under way at a time."""

    def __init__(self, file: IO[bytes], source: str) -> None:
        self.source, self._start = source, file.tell()
        self._encoding = wide_encoding(file.read(4)) or self._narrow_encoding(file)
        self._text = io.TextIOWrapper(file, self._encoding)

    def _narrow_encoding(self, file: IO[bytes]) -> str:
        file.seek(self._start)
        decoder = codecs.getincrementaldecoder("utf-8")()
        try:
            while chunk := file.read(_CHUNK_BYTES):
                decoder.decode(chunk)
            decoder.decode(b"", final=True)
        except UnicodeDecodeError:
            return "latin-1"
        return "utf-8"

    def split_at(self, delimiter: str) -> Iterator[Row]:
        """Those that are not empty."""
        reader = csv.reader(self._lines(), delimiter=delimiter, skipinitialspace=True)
        try:
            for row in reader:
                if any(cells := [cell.strip().removeprefix("'") for cell in row]):
                    yield reader.line_num, cells
        except csv.Error as error:
            raise InputError(f"{self.source}: this is no CSV ({error}). Save it as one") from None
        except UnicodeError:
            damage = f"damaged {self._encoding.upper()}"
            raise InputError(f"{self.source}: {damage}. Save it as UTF-8") from None

    def _lines(self) -> Iterator[str]:
        self._text.seek(self._start)
        while line := self._text.readline(_LONGEST_LINE):
            if len(line) == _LONGEST_LINE:
                raise csv.Error(f"a line is longer than {_LONGEST_LINE >> 20} MiB")
            if not line.isascii():
                line = line.lstrip("\ufeff").removeprefix(codecs.BOM_UTF8.decode("latin-1"))
                line = unicodedata.normalize("NFKC", line)
            yield line.rstrip("\x1a\0")  # what DOS, or a loss of power, leaves at the end


@contextmanager
def open_rows(path: str) -> Iterator[Rows]:
    """`-` is the standard input."""
    source = "stdin" if path == "-" else path
    try:
        # Without O_NONBLOCK, a FIFO with no writer would hang at the open.
        descriptor = os.dup(0) if path == "-" else os.open(path, os.O_RDONLY | os.O_NONBLOCK)
        file = open(descriptor, "rb")  # noqa: SIM115
    except OSError as error:
        raise InputError(f"{source}: cannot be read: {error.strerror}") from None
    with file:
        mode = os.fstat(descriptor).st_mode
        if stat.S_ISREG(mode):
            yield Rows(file, source)
            return
        if stat.S_ISFIFO(mode):
            os.set_blocking(descriptor, True)
        with tempfile.TemporaryFile() as copy:
            while chunk := file.read(_CHUNK_BYTES):
                copy.write(chunk)
                if copy.tell() > _LARGEST_PIPE_BYTES:
                    limit = f"more than {_LARGEST_PIPE_BYTES >> 20} MiB"
                    raise InputError(f"{source}: {limit}. Save it as a file, and give that")
            copy.seek(0)
            yield Rows(copy, source)
