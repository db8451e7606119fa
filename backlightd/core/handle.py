"""All that a feature may do to its light."""

import logging
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar

from backlightd.core.errors import Reply
from backlightd.core.hooks import Report
from backlightd.core.light import Light
from backlightd.core.status import Status
from backlightd.core.store.places import Places
from backlightd.core.store.saved import Section
from backlightd.core.worker import Worker
from backlightd.policy.ceiling import Ceiling
from backlightd.policy.request import Origin, Request

_T = TypeVar("_T")

log = logging.getLogger(__name__)


class Home(NamedTuple):
    """For a feature with files of its own."""

    places: Places
    disk: Worker  # a stop waits for the jobs that it has been given
    name: str  # of the device, for files
    place: str  # where it is connected; may be empty
    places_in_use: Callable[[], set[str]]  # by all devices


def switch_on(light: Light, cause: str, done: Reply | None = None) -> None:
    """End a standby, and a level of 0."""
    status = light.status
    if not status.requested:
        default = status.scale.level(status.behaviour.initial_percent)
        wished = max((report.waking_level for report in status.reports.values()), default=0)
        light.request_level(wished or status.requests.visible_level or default, cause=cause)
    light.request_power(True, done)


class Handle:
    def __init__(self, light: Light, feature: str, home: Home) -> None:
        self._light, self._feature, self.home = light, feature, home
        self.presume_faults = light.presume_faults
        self.subscribe, self.unsubscribe = light.subscribe, light.unsubscribe
        self.report_activity = light.report_activity
        self.report_touch = light.features.touched
        self.withdraw_sensors_level = light.withdraw_sensors_level

    @property
    def status(self) -> Status:
        return self._light.status

    @property
    def mishaps(self) -> tuple[int, int]:
        return self._light.mishaps

    def set_ceiling(self, ceiling: Ceiling | None, fade_s: float = 0.0) -> None:
        """A feature has one at most, and None lifts it."""
        self._light.set_ceiling(self._feature, ceiling, fade_s)

    @property
    def level_without_it(self) -> int:
        """Where the light would come to rest, but for this feature's ceiling."""
        return self._light.level_without(self._feature)

    def request(self, level: int, origin: Origin, fade_s: float = 0.0) -> None:
        self._light.request_for_feature(Request(level, origin, self._feature), fade_s)

    def switch_on(self) -> None:
        switch_on(self._light, self._feature)

    def report(self, **changes: Any) -> None:
        """Change these fields of its `Report`."""
        report = self._light.features.reports.get(self._feature, Report())
        self._light.features.set_report(self._feature, report._replace(**changes))

    def remember(self, section: Section) -> None:
        self._light.features.set_section(self._feature, section)

    def recall(self, read: Callable[[Section], _T]) -> _T:
        """`read` must take an empty section, and may raise for a damaged one."""
        status = self.status
        section = status.sections.get(self._feature, Section())
        try:
            return read(section)
        except (ValueError, TypeError, OverflowError):
            text = "%s: what was saved of [%s] is damaged, so it starts afresh. It was: %.1000r"
            log.warning(text, status.name, self._feature, section)
            return read(Section())
