"""The local time for a feature, once the clock can be believed."""

from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import TYPE_CHECKING

from backlightd.core.worker import Channel
from backlightd.linux.wall_clock import local_time, seek_proof

if TYPE_CHECKING:
    from backlightd.core.host import Host

_FIRST_ANSWER_S = 1.0  # a real-time clock may hang on the bus that it shares
_ASK_SYSTEMD_EVERY_S = 60.0  # that starts a service


class BelievedClock:
    def __init__(self, host: "Host", answered: Callable[[], None]) -> None:
        """`answered` is called when there is more to know."""
        self._host, self._answered = host, answered
        self._channel = Channel(
            host.new_worker("clock"), host.scheduler, _FIRST_ANSWER_S, self._hung
        )
        self._asked_systemd_s = host.scheduler.time()
        self.proven = self.trusted = False
        self.ready = False  # the first search for a proof has ended, or none is needed
        self._closed = False

    def local_time(self) -> datetime | str:
        """Or else why it is not known."""
        now = self._host.port(local_time)(self.proven or self.trusted)
        if not isinstance(now, str):
            self.ready = True
        elif not self._channel.busy:
            now_s = self._host.scheduler.time()
            patiently = now_s - self._asked_systemd_s >= _ASK_SYSTEMD_EVERY_S
            if patiently:
                self._asked_systemd_s = now_s
            self._channel.run(partial(self._host.port(seek_proof), patiently), self._sought)
        return now

    def close(self) -> None:
        self._closed = True
        self._channel.worker.stop()

    def _sought(self, result: object) -> None:
        is_news = not self.ready or (result is True and not self.proven)
        self.proven, self.ready = self.proven or result is True, True
        if is_news and not self._closed:
            self._answered()

    def _hung(self) -> None:
        self._sought(False)
