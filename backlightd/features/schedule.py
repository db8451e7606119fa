"""The schedule's ceiling, derived from the clock each time and never from the last one."""

from collections.abc import Callable

from backlightd.core.follower import Follower
from backlightd.core.light import Light
from backlightd.core.problem import Problem
from backlightd.core.worker import Scheduler
from backlightd.policy.ceiling import Ceiling, Until, darkness
from backlightd.policy.schedule import Schedule, in_force

_LOOK_S = 5.0  # the clock and the time zone may be set at any moment
_FADE_S = 2.0

# Seconds since local midnight, or else why the clock cannot be believed.
TimeOfDay = Callable[[], float | str]


class ScheduleFollower(Follower):
    KEY = "schedule"

    def __init__(
        self, light: Light, scheduler: Scheduler, schedule: Schedule, time_of_day: TimeOfDay
    ) -> None:
        super().__init__(light, scheduler)
        self._schedule, self._time_of_day = schedule, time_of_day

    def tick(self) -> None:
        light, time_s, wait_s = self._light, self._time_of_day(), _LOOK_S
        ceiling, problem = None, None
        if isinstance(time_s, str):
            words = f"the schedule waits for the clock: {time_s}"
            problem = Problem("clock", words, "Set the clock, or see `timedatectl`")
        else:
            wait_s = min(wait_s, 60.01 - time_s % 60)
            point, end = in_force(self._schedule, int(time_s // 60))
            if point.percent is None:
                ceiling = darkness(
                    "schedule", f"off by the schedule until {end.clock}", Until.CLOCK
                )
            else:
                why = f"the schedule allows {point.percent:g} % until {end.clock}"
                ceiling = Ceiling(
                    "schedule", light.status.scale.level(point.percent), why, Until.CLOCK
                )
        self._tick_at(self._scheduler.time() + wait_s)
        light.set_ceiling(self.KEY, ceiling, 0.0 if ceiling and ceiling.dark else _FADE_S)
        light.notice(self.KEY, problem)
