"""Times and values in a temporary file, so that their number costs no memory."""

import struct
from collections.abc import Iterator
from typing import IO

_PAIR = struct.Struct("dd")


class Series:
    """Append all of them first, and then read them as often as needed."""

    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._count = file, 0
        self.start_s = self.end_s = 0.0

    def append(self, pair: tuple[float, float]) -> None:
        self._file.write(_PAIR.pack(*pair))
        if not self._count:
            self.start_s = pair[0]
        self.end_s, self._count = pair[0], self._count + 1

    def __len__(self) -> int:
        return self._count

    def __iter__(self) -> Iterator[tuple[float, float]]:
        self._file.seek(0)
        while chunk := self._file.read(_PAIR.size * 1024):
            yield from _PAIR.iter_unpack(chunk)
