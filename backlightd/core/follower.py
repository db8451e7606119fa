"""What moves a light by itself: a light sensor, idleness, the clock or the display."""

from typing import TYPE_CHECKING

from backlightd.core.worker import Scheduler, Timer

if TYPE_CHECKING:
    from backlightd.core.light import Light


class Follower:
    """It acts through the light's `restrain`, `follow` and `notice`, under its own `KEY`."""

    KEY = ""

    def __init__(self, light: "Light", scheduler: Scheduler) -> None:
        self.ready = True  # until all are, nothing is written to the chip
        self._light, self._scheduler = light, scheduler
        self._timer: Timer | None = None

    def before_request(self, level: int, cause: str) -> None:
        """A user asks for this level."""

    def activity(self) -> None:
        """Someone is using the panel."""

    def resumed(self) -> None:
        """The system has slept."""
        self.tick()

    def tick(self) -> None:
        """Look, act, and ask for the next tick."""

    def stop(self) -> None:
        """Its restraint stays, so that the daemon's end changes no light."""
        if self._timer:
            self._timer.cancel()

    def _tick_at(self, due_s: float) -> None:
        Follower.stop(self)
        self._timer = self._scheduler.call_at(due_s, self.tick)
