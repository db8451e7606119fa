"""While a chip is offline, its pins may still darken or dim it."""

from collections.abc import Callable
from functools import partial

from backlightd.core.driver import Driver
from backlightd.core.worker import Worker


class Fallback:
    def __init__(
        self, driver: Driver, bus: Worker, spare: Callable[[], Worker], done: Callable[[int], None]
    ) -> None:
        """`done` hears what the panel shows then. `spare` gives a worker for when the bus hangs."""
        self._driver, self._bus, self._spare, self._done = driver, bus, spare, done
        self._asked: tuple[int, bool] | None = None
        self._running: set[bool] = set()  # a job on the bus's worker may be stuck behind a hang

    @property
    def busy(self) -> bool:
        return bool(self._running)

    def forget(self) -> None:
        """After a failure, which may have left the pins anywhere."""
        self._asked = None

    def enforce(self, shown: int, ceiling: int, *, hung: bool) -> None:
        if (ceiling, hung) == self._asked or hung in self._running:
            return
        self._asked = (ceiling, hung)
        self._running.add(hung)
        job = partial(self._driver.fall_back, shown, ceiling, hung=hung)
        (self._spare() if hung else self._bus).submit(job, partial(self._finished, shown, hung))

    def _finished(self, before: int, hung: bool, shown: int | Exception) -> None:
        self._running.discard(hung)
        self._done(before if isinstance(shown, Exception) else shown)
