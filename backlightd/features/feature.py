"""What every feature has: its rules, a handle on its light, and one timer."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Generic, TypeVar

from backlightd.core.hooks import Hooks
from backlightd.core.worker import next_beat_s
from backlightd.keys import Table

if TYPE_CHECKING:  # reading a configuration needs none of these
    from backlightd.core.handle import Handle
    from backlightd.core.host import Host
    from backlightd.core.worker import Timer
    from backlightd.sim import SimulatedChip

Rules = TypeVar("Rules")


class Feature(Hooks, ABC, Generic[Rules]):
    _light: "Handle"

    def __init__(self, rules: Rules, host: "Host", simulator: "SimulatedChip | None") -> None:
        """New rules make a new object, which finds the ceiling and the section of the last."""
        self.rules, self._host, self._simulator = rules, host, simulator
        self._scheduler = host.scheduler
        self._timer: Timer | None = None
        self._open()

    @staticmethod
    @abstractmethod
    def read(device: Table, simulated: bool) -> Rules:
        """Its keys of a device's table, as a value. Raises ConfigError."""

    @staticmethod
    def is_wanted(device: Table) -> bool:
        """By a device that has one of the keys in its row."""
        return True

    @staticmethod
    def lines(rules: Rules) -> list[tuple[str, str]]:
        """The GPIO lines that it makes inputs of, each as its key and in words."""
        return []

    def _open(self) -> None:
        """Get all that may be hard to get, such as a worker. A failure refuses the whole reload."""

    def close(self) -> None:
        """Undo `_open`. It may never have begun."""

    def begin(self, light: "Handle") -> None:
        self._light = light
        self._begin()

    def _begin(self) -> None:
        """Recall its section. This must not fail, and the first `tick` follows."""

    def removed(self) -> None:
        """A reload has switched it off. It has been stopped, and its ceiling is lifted next."""

    def stop(self) -> None:
        self._cancel_tick()
        self.close()

    def _tick_at(self, due_s: float) -> None:
        self._cancel_tick()
        self._timer = self._scheduler.call_at(due_s, self.tick)

    def _tick_on_the_beat(self, period_s: float) -> None:
        self._tick_at(next_beat_s(self._scheduler.time(), period_s))

    def _cancel_tick(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
