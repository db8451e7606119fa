"""The schedule's ceiling, derived from the clock each time and never from the last one."""

import re

from backlightd.core.problem import Problem
from backlightd.features.feature import Feature
from backlightd.keys import Table, parse_number, quote
from backlightd.linux.wall_clock import time_of_day
from backlightd.policy.ceiling import Ceiling, Until, darkness
from backlightd.policy.schedule import Point, Schedule, in_force

_LOOK_S = 5.0  # the clock and the time zone may be set at any moment
_FADE_S = 2.0
_POINTS = '[["HH:MM", percent or "off"], ...] such as [["07:00", 100], ["22:00", 30]]'


class ScheduleFeature(Feature[Schedule]):
    @staticmethod
    def read(device: Table, simulated: bool) -> Schedule:
        table = device.table("schedule")
        table.only(("points",))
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
        return tuple(Point(minute, points[minute]) for minute in sorted(points))

    def tick(self) -> None:
        time_s, now_s = self._host.port(time_of_day)(), self._scheduler.time()
        if isinstance(time_s, str):
            self._tick_at(now_s + _LOOK_S)
            self._light.set_ceiling(None, _FADE_S)
            words = f"the schedule waits for the clock: {time_s}"
            self._light.report(problem=Problem("clock", words, "Set it, or see `timedatectl`"))
            return
        self._tick_at(now_s + min(_LOOK_S, 60.01 - time_s % 60))
        point, end = in_force(self.rules, int(time_s // 60))
        if point.percent is None:
            words = f"off by the schedule until {end.clock}"
            self._light.set_ceiling(darkness("schedule", words, Until.CLOCK))
        else:
            level = self._light.status.scale.level(point.percent)
            words = f"the schedule allows {point.percent:g} % until {end.clock}"
            self._light.set_ceiling(Ceiling("schedule", level, words, Until.CLOCK), _FADE_S)
        self._light.report(problem=None)


FEATURE = ScheduleFeature
