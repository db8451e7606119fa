"""What a light tells a feature, and what it keeps for one."""

from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

from backlightd.core.problem import Problem


class Hooks:
    def tick(self) -> None:
        """Derive everything anew, and act on it. Each start and each reload calls this."""

    def started(self) -> None:
        """All lights are up or offline, so what need not precede the first light may begin."""

    def polled(self) -> None:
        """A poll is due, or a fault has begun or ended."""

    def before_request(self, level: int, cause: str) -> None:
        """A user asks for this level."""

    def activity(self) -> None:
        """Someone is using the panel."""

    def touched(self) -> None:
        """A touch or a key has begun. `activity` follows."""

    def reports_changed(self) -> None:
        """Another feature's `Report` has."""

    def resumed(self) -> None:
        """The system has slept. The light is still dark."""
        self.tick()

    def stop(self) -> None:
        """Its ceiling stays, so that the daemon's end changes no light."""


class Report(NamedTuple):
    ready: bool = True  # until all features are, nothing is written to the chip
    level_is_coming: bool = False  # from a slow sensor, so a lit chip keeps its level till then
    keeps_awake: bool = False  # for as long as it does, the panel counts as in use
    wakes: bool = False  # for as long as it does, nothing is dark or dim for the time of day
    waking_level: int = 0  # for a wake from level 0, in place of the last that was seen
    problem: Problem | None = None
    facts: Mapping[str, object] = MappingProxyType({})  # for the front ends to show
