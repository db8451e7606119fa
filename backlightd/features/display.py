"""Keeps a light dark while its display is off."""

from collections.abc import Callable

from backlightd.core.follower import Follower
from backlightd.core.light import Light
from backlightd.core.problem import Problem
from backlightd.core.worker import Scheduler
from backlightd.policy.ceiling import Until, darkness

_SAMPLE_S = 0.25  # the kernel tells nobody of a change
_OFF = darkness("display", "the display is off", Until.DISPLAY)


class DisplayFollower(Follower):
    KEY = "display"

    def __init__(self, light: Light, scheduler: Scheduler, is_on: Callable[[], bool]) -> None:
        super().__init__(light, scheduler)
        self._is_on, self._was_on = is_on, True

    def tick(self) -> None:
        self._tick_at(self._scheduler.time() + _SAMPLE_S)
        try:
            on, problem = self._is_on(), None
        except OSError as error:
            words = f"the display is taken to be on: {error.strerror}"
            on, problem = True, Problem("display", words, "Set `connector` to one of those")
        # The kernel says "on" before the panel has a picture, so the light comes a sample later.
        self._light.set_ceiling(self.KEY, None if on and self._was_on else _OFF)
        self._was_on = on
        self._light.notice(self.KEY, problem)
