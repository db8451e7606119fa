"""A snapshot of one light, which is all that front ends, features and the store know of it."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from backlightd.core.driver import Driver, Found, Reading, Settings
from backlightd.core.hooks import Report
from backlightd.core.phase import Phase
from backlightd.core.problem import Problem, from_message
from backlightd.core.store.saved import Section, Verdicts
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.ceiling import ASLEEP, LOCKED_OUT, SWITCHED_OFF, Decision
from backlightd.policy.faults import ADVICE, LogEntry
from backlightd.policy.lightness import Scale
from backlightd.policy.request import Requests

_CONTESTED = Problem(
    "contested",
    "another program keeps raising the light, so ceilings and the thermal limit are only best effort",
    "Stop that program, or switch its automatic brightness off",
)


class Status(NamedTuple):
    """One is made for each change, so it holds the plain facts, and derives words on demand."""

    shown_level: int  # as last known
    name: str
    driver: Driver  # for what never changes
    behaviour: Behaviour
    scale: Scale
    phase: Phase
    requests: Requests
    powered: bool
    decision: Decision
    wanted_level: int | None  # at this moment of any glide; None is standby
    gliding: bool
    limit: int  # of the heat or the supply
    limit_reason: str
    celsius: float
    heat_sensor_problem: str
    faults: tuple[str, ...]
    fault_log: Mapping[str, LogEntry]
    lockout_reason: str
    reading: Reading  # the latest
    link_problem: str  # why it is offline
    unanswering: bool  # as a chip with no power is
    stalled: bool  # a transfer hangs, or a poll that is long due has neither completed nor failed
    found: Found | None
    firmware_light: float | None  # at which the firmware last lit the chip
    verdicts: Verdicts
    worth_saving: bool  # it knows more than the store has told it
    reports: Mapping[str, Report]  # by feature
    sections: Mapping[str, Section]
    sysfs: tuple[str, str]  # who serves its folder there, and why
    contested: bool = False  # another program keeps writing to the device what a ceiling forbids

    @property
    def max_level(self) -> int:
        return self.scale.max_level

    @property
    def requested(self) -> int:
        return self.requests.latest.level

    @property
    def offline(self) -> bool:
        return bool(self.link_problem)

    @property
    def actual(self) -> int:
        if not self.link_problem:
            return 0 if self.reading.halted_by or self.reading.blanked else self.shown_level
        # A chip that does not acknowledge most likely has no power. But where the light ought to
        # have gone down, 0 would pass for a confirmation.
        dark = self.decision.dark_until and self.phase is not Phase.STARTING
        overdue = dark or self.limit < self.max_level
        return 0 if self.unanswering and not overdue else self.shown_level

    @property
    def settled(self) -> bool:
        """No further level is on its way to the chip."""
        arrived = self.offline or self.shown_level == (self.wanted_level or 0)
        return arrived and not self.gliding

    def only_the_level_has_arrived(self, earlier: "Status") -> bool:
        return self.requests is earlier.requests and self[1:] == earlier[1:]

    # The chip

    @property
    def chip_id(self) -> str:
        return f"{self.driver.name} {self.reading.chip_id}".strip()

    @property
    def temperature_raw(self) -> int | None:
        return None if self.offline else self.reading.temperature_raw

    @property
    def chip_settings(self) -> Settings:
        register_file = self.driver.register_file
        return register_file.decode(self.reading.registers) if register_file else {}

    def misfit(self, behaviour: Behaviour) -> str:
        """Why this `max_brightness` does not suit the range that the device has told."""
        levels, level = self.reading.level_range, behaviour.max_level
        if not (level and levels):
            return ""
        nearest = behaviour.scale(*levels, self.reading.response).max_level
        if nearest < level:
            return f"is {level}, but the device's levels end at {nearest}. Lower it, or remove it"
        if nearest > level:
            return f"is {level}, but the device is dark below {nearest}. Raise it, or remove it"
        return ""

    # The features

    @property
    def kept_awake(self) -> bool:
        return any(report.keeps_awake for report in self.reports.values())

    @property
    def woken(self) -> bool:
        return any(report.wakes for report in self.reports.values())

    def fact(self, feature: str, key: str, otherwise: object) -> object:
        return self.reports.get(feature, Report()).facts.get(key, otherwise)

    def _problems_of_features(self) -> list[Problem]:
        return [report.problem for report in self.reports.values() if report.problem]

    # Why

    @property
    def limit_code(self) -> str:
        return self._hindrance()[0]

    @property
    def limited_by(self) -> str:
        """What keeps the light under the requested level, in words."""
        return self._hindrance()[1]

    @property
    def state(self) -> tuple[str, str]:
        """The state's name, and why in words."""
        if self.link_problem:
            return "offline", self.link_problem
        if self.lockout_reason:
            return "locked-out", self.lockout_reason
        chip = self._halt() or self._derating()
        contest = str(_CONTESTED) if self.contested else ""
        reasons = [chip, contest, self.reading.warning, *map(str, self._problems_of_features())]
        return "online", "; ".join(filter(None, reasons))

    @property
    def problems(self) -> list[Problem]:
        problems = [*self._chip_problems()]
        for fault in self.faults:
            problems.append(Problem(f"fault:{fault}", f"the chip reports {fault}", ADVICE[fault]))
        if self.heat_sensor_problem:
            words = f"the temperature cannot be read: {self.heat_sensor_problem}"
            problems.append(Problem("heat-sensor", words, "Check `sensor` under [thermal]"))
        return [*problems, *self._problems_of_features()]

    def _chip_problems(self) -> Iterator[Problem]:
        if self.link_problem:
            yield from_message("offline", self.link_problem, "See the daemon's log")
            return
        if self.lockout_reason:
            remedy = "Remove the cause, then `backlightctl faults --clear`"
            yield Problem("lock-out", self.lockout_reason, remedy)
        elif halt := self._halt():
            yield Problem("chip-halted", halt, "See `backlightctl faults`")
        elif derating := self._derating():
            yield Problem("chip-derating", derating, "Improve its cooling, or lower the light")
        if self.contested:
            yield _CONTESTED
        if misfit := self.misfit(self.behaviour):
            yield from_message("max-brightness", f"max_brightness {misfit}", "")
        if warning := self.reading.warning:
            yield from_message("chip-warning", warning, "See `backlightctl registers`")

    def _hindrance(self) -> tuple[str, str]:
        held_by = self.decision.held_by
        if self.offline:
            return "offline", "the device is offline"
        if self.reading.halted_by and held_by not in (LOCKED_OUT, SWITCHED_OFF, ASLEEP):
            return "chip", f"the chip is {self._halt()}"
        if self.reading.blanked and not self.decision.dark_until:
            held_by = self.reading.blanked
        if held_by:
            return held_by.code, held_by.words
        if self.driver.nearest_level(self.requested) < self.requested:
            return "chip", self.driver.ROUNDING
        derating = self._derating()
        return ("chip", derating) if derating else ("", "")

    def _halt(self) -> str:
        causes = self.reading.halted_by
        return f"dark by itself: {' and '.join(sorted(causes))}" if causes else ""

    def _derating(self) -> str:
        reading, behaviour = self.reading, self.behaviour
        if reading.temperature_raw is None or not reading.level:
            return ""
        chip_c = behaviour.chip_celsius(reading.temperature_raw)
        if chip_c <= reading.derates_above_c:
            return ""
        return f"the chip dims itself above {reading.derates_above_c:g} °C, by our estimate"
