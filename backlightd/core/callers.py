"""Callers who wait for a chip, each for the next read or the next write."""

from backlightd.core.errors import MOST_WAITING, BacklightError, Busy, Reply
from backlightd.core.link_state import Job


class Callers:
    def __init__(self) -> None:
        self._waiting: list[tuple[Job, Reply]] = []
        self._served: list[Reply] = []  # by the job that is running

    def add(self, job: Job, reply: Reply) -> None:
        if len(self._waiting) < MOST_WAITING:
            self._waiting.append((job, reply))
        else:
            reply(Busy(f"{MOST_WAITING} calls already wait for the chip. Send fewer at once"))

    def job_starts(self, job: Job) -> None:
        self._served = self.take_waiting(job)

    def take_served(self) -> list[Reply]:
        served, self._served = self._served, []
        return served

    def take_waiting(self, job: Job) -> list[Reply]:
        if not self._waiting:
            return []
        taken = [reply for wanted, reply in self._waiting if wanted is job]
        self._waiting = [caller for caller in self._waiting if caller[0] is not job]
        return taken

    def take_all(self) -> list[Reply]:
        return self.take_served() + self.take_waiting(Job.WRITE) + self.take_waiting(Job.READ)


def answer(replies: list[Reply], error: BacklightError | None = None) -> None:
    for reply in replies:
        reply(error)
