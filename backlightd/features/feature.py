"""What every feature has: its rules, a handle on its light, and one timer."""

from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Generic, Self, TypeVar

from backlightd.core.hooks import Hooks
from backlightd.keys import Table

if TYPE_CHECKING:  # reading a configuration needs none of these
    from backlightd.core.handle import Handle
    from backlightd.core.host import Host
    from backlightd.core.worker import Timer
    from backlightd.sim import SimulatedChip

Rules = TypeVar("Rules")


class Feature(Hooks, ABC, Generic[Rules]):
    def __init__(
        self, rules: Rules, light: "Handle", host: "Host", simulator: "SimulatedChip | None"
    ) -> None:
        """New rules make a new object, which finds the ceiling and the section of the last."""
        self.rules, self._light, self._host, self._simulator = rules, light, host, simulator
        self._scheduler = host.scheduler
        self._timer: Timer | None = None
        self._begin()

    @staticmethod
    @abstractmethod
    def read(device: Table, simulated: bool) -> Rules:
        """Its keys of a device's table, as a value. Raises ConfigError."""

    def _begin(self) -> None:
        """Recall its section and open its ports. The first `tick` follows."""

    def succeed(self, old: Self) -> None:
        """A reload has rewired the device, and `old` served the light that it had before."""

    def removed(self) -> None:
        """A reload has switched it off. It has been stopped, and its ceiling is lifted next."""

    def stop(self) -> None:
        self._cancel_tick()

    def _tick_at(self, due_s: float) -> None:
        self._cancel_tick()
        self._timer = self._scheduler.call_at(due_s, self.tick)

    def _cancel_tick(self) -> None:
        if self._timer:
            self._timer.cancel()
            self._timer = None
