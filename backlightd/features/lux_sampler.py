"""Reads a light sensor on a thread, as often as it allows, and tries again when it hangs."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from backlightd.core.worker import Channel, Done, Rhythm, Timer, next_beat_s
from backlightd.policy.ambient import SAMPLE_S

if TYPE_CHECKING:
    from backlightd.core.host import Host

_HANG_S = 6.0  # a HID sensor may take 5 s
# A read that hangs cannot be ended, so each new try costs a thread until the old one returns.
_RETRIES_S = (10, 60, 600, 3600, 6 * 3600, 24 * 3600)
MOST_STUCK = 8
# Between the polls, since threads that run together keep waking each other. It also keeps two
# samples apart, or one odd reading would count twice.
_OFF_BEAT_S = SAMPLE_S / 2


class Sampler:
    def __init__(
        self, read: Callable[[], object], host: "Host", answered: Done, hung: Callable[[str], None]
    ) -> None:
        self._read, self._answered, self._hung = read, answered, hung
        self._host, self._scheduler = host, host.scheduler
        self._channel = self._new_channel()
        self._timer: Timer | None = None
        self._stuck = self._retries = 0
        self._stopped = False
        self.period_s = SAMPLE_S

    def read_now(self) -> None:
        """Unless a reading is under way. The next ones follow by themselves."""
        if not (self._channel.busy or self._stopped):
            self._cancel_timer()
            next_s = next_beat_s(self._scheduler.time(), self.period_s) + _OFF_BEAT_S
            done = partial(self._done, self._channel, next_s)
            self._channel.run(self._read, done, Rhythm(next_s, self.period_s))

    def stop(self) -> None:
        self._stopped = True
        self._cancel_timer()
        self._channel.worker.stop()

    def _new_channel(self) -> Channel:
        return Channel(self._host.new_worker("lux"), self._scheduler, _HANG_S, self._on_hang)

    def _done(self, channel: Channel, next_s: float, result: object) -> None:
        if channel is not self._channel:
            self._stuck -= 1
        elif not self._stopped:
            self._retries = 0
            self._cancel_timer()
            self._timer = self._scheduler.call_at(next_s, self.read_now)
            self._answered(result)

    def _on_hang(self) -> None:
        if not self._stopped:
            self._retry_later()
            self._hung(f"it has not answered for {_HANG_S:g} s")

    def _retry_later(self) -> None:
        wait_s = _RETRIES_S[min(self._retries, len(_RETRIES_S) - 1)]
        self._retries += 1
        self._timer = self._scheduler.call_later(wait_s, self._retry)

    def _retry(self) -> None:
        try:
            fresh = self._new_channel() if self._stuck < MOST_STUCK else None
        except (OSError, RuntimeError):  # no descriptor or no thread is to be had
            fresh = None
        if fresh is None:
            self._retry_later()
            return
        self._channel.worker.stop()
        self._channel, self._stuck = fresh, self._stuck + 1
        self.read_now()

    def _cancel_timer(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
