"""The schedule's ceiling, derived from the clock each time and never from the last one."""

import math
from datetime import date, datetime, time
from functools import cache

from backlightd.core.problem import Problem
from backlightd.core.store.saved import Section
from backlightd.core.worker import next_beat_s
from backlightd.features.clock import BelievedClock
from backlightd.features.feature import Feature
from backlightd.features.inputs import Inputs, User
from backlightd.features.schedule_keys import ScheduleRules, read_rules
from backlightd.keys import Table
from backlightd.policy.ceiling import Ceiling, Until, darkness
from backlightd.policy.schedule import (
    SUNRISE,
    Event,
    Present,
    clock_in_words,
    events_around,
    present,
)
from backlightd.policy.sun import crossing

_LOOK_S = 5.0  # the clock and the time zone may be set at any moment
_FADE_S = 2.0
_REMEDY = "See `timedatectl`. If something else sets the clock, set trust_clock = true"


class ScheduleFeature(Feature[ScheduleRules]):
    @staticmethod
    def read(device: Table, simulated: bool) -> ScheduleRules:
        return read_rules(device)

    def _open(self) -> None:
        self._clock = BelievedClock(self._host, self.tick)

    def close(self) -> None:
        self._clock.close()

    def _begin(self) -> None:
        self._clock.proven, self._touched_s = self._light.recall(_read_section)
        self._clock.trusted = self.rules.trust_clock
        self._touched_s = min(self._touched_s, self._scheduler.time())
        self._woken, self._heed_touches_s = False, math.inf
        self._input_problem: Problem | None = None
        self._events: list[Event] = []
        self._events_for: object = None
        self._user = User(self._light)  # to hide touches while it is off
        if self.rules.reads_touches:
            simulated = self._simulator is not None
            self._user = User(
                self._light,
                ("touch",),
                self.rules.wake_s,
                simulated,
                self._set_input_problem,
                cost='no touch may end the schedule\'s "off"',
            )
        if any(point.off for point in self.rules.points):
            self._host.shared(Inputs).add(self._user)
        if self._simulator:
            self._simulator.on_surroundings.append(self.tick)

    def stop(self) -> None:
        super().stop()
        self._host.shared(Inputs).remove(self._user)
        if self._simulator:
            self._simulator.on_surroundings.remove(self.tick)

    def activity(self) -> None:
        self._touched_s = self._scheduler.time()
        # Otherwise the next tick finds the new time: a finger that moves need not set timers.
        if self.rules.wake_s and self._touched_s >= self._heed_touches_s:
            self.tick()

    def reports_changed(self) -> None:
        if self._light.status.woken != self._woken:
            self.tick()

    def _set_input_problem(self, problem: Problem | None) -> None:
        self._input_problem = problem
        self.tick()

    def tick(self) -> None:
        now, now_s = self._now(), self._scheduler.time()
        self._woken, self._heed_touches_s = self._light.status.woken, math.inf
        holding = None if isinstance(now, str) else present(self._events_around(now), now)
        if isinstance(now, str) or holding is None:
            self._tick_on_the_beat(_LOOK_S)
            self._wait_for_the_clock(now if isinstance(now, str) else "")
            return
        due_s = min(next_beat_s(now_s, _LOOK_S), now_s + 60.01 - now.second - now.microsecond / 1e6)
        lit_until_s = self._touched_s + self.rules.wake_s
        touched = holding.point.off and now_s + 1e-6 < lit_until_s
        self._tick_at(min(due_s, lit_until_s) if touched else due_s)
        if holding.point.off:
            self._heed_touches_s = min(self._touched_s + 1, lit_until_s) if touched else now_s
        self._remember(touched)
        # First, so that the light returns at the level of the point's profile.
        self._light.report(facts=self._facts(holding))
        self._place_ceiling(holding, now, touched)
        self._light.report(ready=True, problem=self._input_problem)

    def _now(self) -> datetime | str:
        staged_s = self._simulator.wall_clock_s() if self._simulator else None
        return self._clock.local_time() if staged_s is None else datetime.fromtimestamp(staged_s)

    def _wait_for_the_clock(self, why: str) -> None:
        self._remember(touched=False)
        self._light.set_ceiling(None, _FADE_S)
        ready, words = self._clock.ready or not why, f"the schedule waits for the clock: {why}"
        problem = Problem("clock", words, _REMEDY) if ready and why else None
        facts = {"wake_s": self.rules.wake_s, "profile": None}
        self._light.report(ready=ready, problem=problem, facts=facts)

    def _remember(self, touched: bool) -> None:
        """So that a restart need not wait for a proof again, nor ends a wake."""
        passing: dict[str, object] = {"clock_proven": True} if self._clock.proven else {}
        if touched:
            passing["touched_s"] = self._touched_s
        self._light.remember(Section(passing=passing))

    def _facts(self, holding: Present) -> dict[str, object]:
        facts: dict[str, object] = {"wake_s": self.rules.wake_s}
        facts["profile"] = holding.lit_point.profile
        if end := holding.end:
            facts |= {"next": end.point.in_words, "next_us": int(end.at.timestamp()) * 1_000_000}
        return facts

    def _place_ceiling(self, holding: Present, now: datetime, touched: bool) -> None:
        light, point = self._light, holding.lit_point if touched else holding.point
        until = f" until {clock_in_words(holding.end.at, now)}" if holding.end else ""
        # Out of the dark, or for a wake, the light comes at once.
        fade_s = 0.0 if self._woken or touched else _FADE_S
        if self._woken or point.profile:
            light.set_ceiling(None, fade_s)
        elif point.percent is None:
            light.set_ceiling(darkness("schedule", f"off by the schedule{until}", Until.CLOCK))
        else:
            level = light.status.scale.ceiling(point.percent)
            words = f"the schedule allows {point.percent:g} %{until}"
            light.set_ceiling(Ceiling("schedule", level, words, Until.CLOCK), fade_s)

    def _events_around(self, now: datetime) -> list[Event]:
        key = now.date(), _noon_s(now.date())  # the second changes with the time zone
        if key != self._events_for:
            self._events = events_around(now.date(), self.rules.points, cache(self._sun))
            self._events_for = key
        return self._events

    def _sun(self, day: date, which: str) -> tuple[datetime, str]:
        assert self.rules.location
        at_s, stays = crossing(self.rules.location, _noon_s(day), rising=which == SUNRISE)
        return datetime.fromtimestamp(round(at_s / 60) * 60), stays


def _noon_s(day: date) -> float:
    return datetime.combine(day, time(12)).timestamp()


def _read_section(section: Section) -> tuple[bool, float]:
    touched_s = float(section.passing.get("touched_s", -math.inf))
    if math.isnan(touched_s):
        raise ValueError(touched_s)
    return section.passing.get("clock_proven") is True, touched_s


FEATURE = ScheduleFeature
