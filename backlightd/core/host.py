"""What the daemon runs on. Tests run the same wiring in virtual time, on other ports."""

from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from backlightd.core.worker import Scheduler, Worker
from backlightd.ports import Clock

_T = TypeVar("_T")


class Host:
    def __init__(
        self,
        scheduler: Scheduler,
        clock: Clock,
        new_worker: Callable[[str], Worker],
        stand_ins: Mapping[Any, Any] | None = None,
    ) -> None:
        """`new_worker` takes the name of its job. `stand_ins` are keyed by what they replace."""
        self.scheduler, self.clock, self.new_worker = scheduler, clock, new_worker
        self._stand_ins = stand_ins or {}
        self._shared: dict[Any, Any] = {}

    def port(self, real: _T) -> _T:
        """A function or class that reaches the outside, or its stand-in."""
        port: _T = self._stand_ins.get(real, real)
        return port

    def shared(self, make: Callable[["Host"], _T]) -> _T:
        """What all lights have only one of."""
        if make not in self._shared:
            self._shared[make] = make(self)
        shared: _T = self._shared[make]
        return shared
