"""Callers who wait for a chip, each for the next read or the next write."""

from backlightd.core.errors import MOST_WAITING, BacklightError, Busy, Reply


class Callers:
    def __init__(self) -> None:
        self._readers: list[Reply] = []
        self._writers: list[Reply] = []
        self._served: list[Reply] = []  # by the job that is running

    def add(self, reply: Reply, *, reads: bool) -> None:
        if len(self._readers) + len(self._writers) < MOST_WAITING:
            (self._readers if reads else self._writers).append(reply)
        else:
            reply(Busy(f"{MOST_WAITING} calls already wait for the chip. Send fewer at once"))

    def read_starts(self) -> None:
        self._served, self._readers = self._readers, []

    def write_starts(self) -> None:
        self._served, self._writers = self._writers, []

    def take_served(self) -> list[Reply]:
        served, self._served = self._served, []
        return served

    def take_writers(self) -> list[Reply]:
        writers, self._writers = self._writers, []
        return writers

    def take_all(self) -> list[Reply]:
        readers, self._readers = self._readers, []
        return self.take_served() + self.take_writers() + readers


def answer(replies: list[Reply], error: BacklightError | None = None) -> None:
    for reply in replies:
        reply(error)
