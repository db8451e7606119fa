"""The requested level, and whose it is."""

from collections.abc import Callable
from enum import Enum, auto
from typing import NamedTuple

from backlightd.policy.lightness import Scale


class Origin(Enum):
    DEFAULT = auto()  # `initial_percent`
    FIRMWARE = auto()  # found on the chip
    USER = auto()  # the only one that is stored as a choice
    SENSOR = auto()


class Request(NamedTuple):
    level: int
    origin: Origin
    cause: str = ""  # the way by which it came; empty if nobody asked for it in this run
    sender: str = ""


class Requests(NamedTuple):
    latest: Request  # what the light goes by
    standing: Request  # the latest that is not a sensor's
    choice: int | None  # the latest level that a user has chosen
    visible_level: int  # for a boot after a choice of 0; 0 if none is known

    def then(self, request: Request, min_level: int) -> "Requests":
        if request.origin is Origin.SENSOR:
            return self._replace(latest=request)
        choice = request.level if request.origin is Origin.USER else self.choice
        counts = request.origin is Origin.USER or self.choice is None
        visible_level = (
            request.level if counts and request.level >= min_level else self.visible_level
        )
        return Requests(request, request, choice, visible_level)

    def rescaled(self, old: Scale, new: Scale) -> "Requests":
        """A user's level keeps its light. A sensor's is a percent, and keeps that."""
        requests = self.converted(lambda level: new.taken_from(old, level))
        new_maximum = old.full_level == new.full_level and old.max_level != new.max_level
        if new_maximum and self.latest.origin is Origin.SENSOR:
            level = new.level(old.percent(self.latest.level))
            return requests._replace(latest=self.latest._replace(level=level))
        return requests

    def converted(self, convert: Callable[[int], int]) -> "Requests":
        latest, standing = (
            r._replace(level=convert(r.level)) for r in (self.latest, self.standing)
        )
        choice = None if self.choice is None else convert(self.choice)
        return Requests(latest, standing, choice, convert(self.visible_level))
