"""Dims and darkens a light that nobody uses."""

import math

from backlightd.core.problem import Problem
from backlightd.core.status import Status
from backlightd.core.store.saved import Section
from backlightd.features.feature import Feature
from backlightd.features.idle_keys import IdleKeys, read_keys, tables_of_profiles
from backlightd.features.inputs import Inputs, User
from backlightd.keys import Table
from backlightd.policy.ceiling import Ceiling, Until, darkness
from backlightd.policy.idle import ACTIVE, DIMMED, OFF, IdleRules

_DIM_S = 1.0
_TIMER_SLACK_S = 1e-3
_OFF = darkness("idle", "off, as it is idle", Until.ACTIVITY)


class IdleFeature(Feature[IdleKeys]):
    @staticmethod
    def is_wanted(device: Table) -> bool:
        return "idle" in device or (bool(tables_of_profiles(device)) and not device.is_off("idle"))

    @staticmethod
    def read(device: Table, simulated: bool) -> IdleKeys:
        return read_keys(device)

    def _begin(self) -> None:
        (self._state, self._profile), self._may_go_off = self._light.recall(_read_section), True
        self._active_s = self._scheduler.time() - self._in_force.idle_for_s(self._state)
        self._kept_awake, self._words = False, ""
        self._inputs, self._asking = self._host.shared(Inputs), False
        simulated = self._simulator is not None
        after_s = min(rules.next_change_s(0) for rules in self.rules.all_rules)
        self._user = User(
            self._light, self.rules.inputs, after_s, simulated, self.set_input_problem
        )
        if self.rules.inputs:
            self._inputs.add(self._user)
        if any(rules.dim_by_percent for rules in self.rules.all_rules):
            self._light.subscribe(self._follow_the_level)

    @property
    def _in_force(self) -> IdleRules:
        return self.rules.by_profile.get(self._profile, self.rules.usual)

    def touched(self) -> None:
        status = self._light.status
        if self.rules.wake_when_off and not (status.powered and status.requested):
            self._light.switch_on()

    def reports_changed(self) -> None:
        status = self._light.status
        profile = status.fact("profile", "name", self._profile)
        if (status.kept_awake, profile) != (self._kept_awake, self._profile):
            self.tick()

    def activity(self) -> None:
        self._active_s = self._scheduler.time()
        # While active, the next tick finds the new time: a touch need not set a timer.
        if self._state != ACTIVE or self._timer is None:
            self.tick()

    def set_input_problem(self, problem: Problem | None) -> None:
        """A panel that nothing could wake does not go dark."""
        self._may_go_off = problem is None
        self._light.report(problem=problem)
        self.tick()

    def tick(self) -> None:
        if self._asking:
            return
        was_kept_awake, self._kept_awake = self._kept_awake, self._light.status.kept_awake
        if was_kept_awake or self._kept_awake:
            self._active_s = self._scheduler.time()
        self._profile = str(self._light.status.fact("profile", "name", self._profile))
        self._ask_inputs()
        light, status, idle_s = self._light, self._light.status, self._idle_s()
        self._cancel_tick()
        if not status.kept_awake and (after_s := self._in_force.next_change_s(idle_s)) < math.inf:
            self._tick_at(self._active_s + after_s)
        state, words = self._due_state(), "dimmed, as it is idle"
        if state == OFF != self._state:
            if self._inputs.grab_would_strand_a_finger(self._user):
                state, words = DIMMED, f"{words} and the next touch cannot be hidden"
            else:
                self._inputs.went_dark(self._user)
        self._state, self._words = state, words
        profile = {"profile": self._profile} if self._profile else {}
        light.remember(Section(passing={"idle_state": state, **profile}))
        if state == DIMMED:
            self._dim(status)
        else:
            light.set_ceiling(_OFF if state == OFF else None)
        light.report(facts={"state": state, "hide_while_dimmed": self.rules.hide_while_dimmed})

    def _dim(self, status: Status) -> None:
        percent = self._in_force.dimmed_percent(status.scale.percent(self._light.level_without_it))
        ceiling = Ceiling("idle", status.scale.ceiling(percent), self._words, Until.ACTIVITY)
        self._light.set_ceiling(ceiling, _DIM_S)

    def _follow_the_level(self, status: Status) -> None:
        if self._state == DIMMED and self._words:
            self._dim(status)

    def _idle_s(self) -> float:
        return self._scheduler.time() - self._active_s + _TIMER_SLACK_S

    def _due_state(self) -> str:
        return self._in_force.state(self._idle_s(), may_go_off=self._may_go_off)

    def _ask_inputs(self) -> None:
        """Before each step down. They answer through `activity` and `set_input_problem`."""
        if (due := self._due_state()) not in (ACTIVE, self._state) and self._state != OFF:
            self._asking = True
            try:
                self._inputs.before_idling(self._user, going_dark=due == OFF)
            finally:
                self._asking = False

    def stop(self) -> None:
        super().stop()
        self._light.unsubscribe(self._follow_the_level)
        self._host.shared(Inputs).remove(self._user)


def _read_section(section: Section) -> tuple[str, str]:
    state = section.passing.get("idle_state", ACTIVE)
    if state not in (ACTIVE, DIMMED, OFF):
        raise ValueError(state)
    return str(state), str(section.passing.get("profile", ""))


FEATURE = IdleFeature
