"""The schedule's ceiling, derived from the clock each time and never from the last one."""

import re
from typing import NamedTuple

from backlightd.core.problem import Problem
from backlightd.core.store.saved import Section
from backlightd.features.clock import BelievedClock
from backlightd.features.feature import Feature
from backlightd.features.inputs import Inputs, User
from backlightd.keys import Table, parse_number, quote
from backlightd.policy.ceiling import Ceiling, Until, darkness
from backlightd.policy.schedule import Point, Schedule, in_force

_LOOK_S = 5.0  # the clock and the time zone may be set at any moment
_FADE_S = 2.0
_REMEDY = "See `timedatectl`. If something else sets the clock, set trust_clock = true"
_POINTS = '[["HH:MM", percent or "off"], ...] such as [["07:00", 100], ["22:00", 30]]'


class ScheduleRules(NamedTuple):
    points: Schedule
    trust_clock: bool  # its owner vouches for it


class ScheduleFeature(Feature[ScheduleRules]):
    @staticmethod
    def read(device: Table, simulated: bool) -> ScheduleRules:
        table = device.table("schedule")
        table.only(ScheduleRules._fields)
        points: dict[int, float | None] = {}
        for time, ceiling in table.pairs("points", _POINTS):
            # TOML's own times, such as 07:00:00, print like that.
            clock = re.fullmatch(r"([01]?[0-9]|2[0-3]):([0-5][0-9])(:00)?", str(time).strip())
            percent, off = parse_number(ceiling), str(ceiling).strip().lower() == "off"
            if not clock or not (off or (percent is not None and 0 <= percent <= 100)):
                wrong = ceiling if clock else time
                raise table.error("points", f"cannot hold {quote(wrong)}. Allowed: {_POINTS}")
            if (minute := int(clock[1]) * 60 + int(clock[2])) in points:
                raise table.error("points", f"has {clock[0]} twice. Remove one")
            points[minute] = percent
        if all(percent is None for percent in points.values()):
            raise table.error("points", "would keep the panel dark all day. Add a time to light it")
        schedule = tuple(Point(minute, points[minute]) for minute in sorted(points))
        return ScheduleRules(schedule, table.flag("trust_clock"))

    def _open(self) -> None:
        self._clock = BelievedClock(self._host, self.tick)

    def close(self) -> None:
        self._clock.close()

    def _begin(self) -> None:
        proven = self._light.recall(lambda section: section.passing.get("clock_proven") is True)
        self._clock.proven = proven
        self._clock.trusted = self.rules.trust_clock
        if any(point.percent is None for point in self.rules.points):
            self._host.shared(Inputs).add(User(self._light))  # to hide touches while it is off

    def stop(self) -> None:
        super().stop()
        self._host.shared(Inputs).remove(User(self._light))

    def tick(self) -> None:
        time_s, now_s = self._clock.time_of_day(), self._scheduler.time()
        if self._clock.proven:  # so that a restart need not wait for it again
            self._light.remember(Section(passing={"clock_proven": True}))
        if isinstance(time_s, str):
            self._tick_at(now_s + _LOOK_S)
            self._light.set_ceiling(None, _FADE_S)
            words = f"the schedule waits for the clock: {time_s}"
            problem = Problem("clock", words, _REMEDY) if self._clock.ready else None
            self._light.report(ready=self._clock.ready, problem=problem)
            return
        self._tick_at(now_s + min(_LOOK_S, 60.01 - time_s % 60))
        point, end = in_force(self.rules.points, int(time_s // 60))
        if self._light.status.woken:
            self._light.set_ceiling(None)
        elif point.percent is None:
            words = f"off by the schedule until {end.clock}"
            self._light.set_ceiling(darkness("schedule", words, Until.CLOCK))
        else:
            level = self._light.status.scale.ceiling(point.percent)
            words = f"the schedule allows {point.percent:g} % until {end.clock}"
            self._light.set_ceiling(Ceiling("schedule", level, words, Until.CLOCK), _FADE_S)
        self._light.report(ready=True, problem=None)


FEATURE = ScheduleFeature
