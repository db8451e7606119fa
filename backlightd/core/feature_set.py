"""A light's features, by names that mean nothing to it, and what it keeps for each."""

import logging
from collections.abc import Callable, Mapping

from backlightd.core.hooks import Hooks, Report
from backlightd.core.store.saved import Section

log = logging.getLogger(__name__)


class FeatureSet:
    """Its tables are replaced and never changed, since snapshots share them."""

    def __init__(
        self, light_name: str, sections: Mapping[str, Section], changed: Callable[[], None]
    ) -> None:
        self._light_name, self._changed = light_name, changed
        self.hooks: Mapping[str, Hooks] = {}
        self.reports: Mapping[str, Report] = {}
        self.sections = sections  # also of features that are switched off

    @property
    def ready(self) -> bool:
        return all(report.ready for report in self.reports.values())

    @property
    def level_is_coming(self) -> bool:
        return any(report.level_is_coming for report in self.reports.values())

    def attach(self, name: str, hooks: Hooks) -> None:
        self.hooks = {**self.hooks, name: hooks}

    def detach(self, name: str) -> None:
        if hooks := self.hooks.get(name):
            self.hooks = {key: other for key, other in self.hooks.items() if key != name}
            hooks.stop()
            # The others do not hear of it: one with new rules may take its place at once.
            self.reports = {key: other for key, other in self.reports.items() if key != name}
            self._changed()

    def stop(self) -> None:
        for hooks in self.hooks.values():
            hooks.stop()
        self.hooks = {}

    def started(self) -> None:
        for hooks in self.hooks.values():
            hooks.started()

    def polled(self) -> None:
        for hooks in self.hooks.values():
            hooks.polled()

    def before_request(self, level: int, cause: str) -> None:
        for hooks in self.hooks.values():
            hooks.before_request(level, cause)

    def activity(self) -> None:
        for hooks in self.hooks.values():
            hooks.activity()

    def touched(self) -> None:
        for hooks in self.hooks.values():
            hooks.touched()
        self.activity()

    def resumed(self) -> None:
        for hooks in self.hooks.values():
            hooks.resumed()

    def tick(self) -> None:
        for hooks in self.hooks.values():
            hooks.tick()

    def set_report(self, name: str, report: Report) -> None:
        old = self.reports.get(name, Report())
        if report == old:
            return
        self.reports = {**self.reports, name: report}
        if report.problem and not old.problem:
            log.warning("%s: %s", self._light_name, report.problem)
        for other, hooks in self.hooks.items():
            if other != name:
                hooks.reports_changed()
        self._changed()

    def set_section(self, name: str, section: Section) -> None:
        if section != self.sections.get(name, Section()):
            self.sections = {**self.sections, name: section}
            self._changed()

    def end_section(self, name: str) -> None:
        """What lasts waits for the feature's return."""
        self.set_section(name, Section(self.sections.get(name, Section()).lasting))
