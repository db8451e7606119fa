"""Dims and darkens a light that nobody uses."""

import math

from backlightd.core.problem import Problem
from backlightd.core.store.saved import Section
from backlightd.features.feature import Feature
from backlightd.features.inputs import Inputs, User
from backlightd.keys import Table, hint, quote
from backlightd.policy.ceiling import Ceiling, Until, darkness
from backlightd.policy.idle import ACTIVE, DIMMED, INPUTS, OFF, IdleRules

_DIM_S = 1.0
_TIMER_SLACK_S = 1e-3
_WEEK_S = 7 * 86_400
_OFF = darkness("idle", "off, as it is idle", Until.ACTIVITY)


class IdleFeature(Feature[IdleRules]):
    @staticmethod
    def read(device: Table, simulated: bool) -> IdleRules:
        table = device.table("idle")
        table.only(IdleRules._fields)
        dim_s, off_s = (
            table.number(key, 0.01, _WEEK_S) if key in table else math.inf
            for key in ("dim_after_s", "off_after_s")
        )
        if dim_s == off_s == math.inf:
            raise table.error("dim_after_s", "is missing. Give it, or off_after_s, or both")
        if off_s < dim_s < math.inf:
            allowed = f"at least dim_after_s, {dim_s:g}: both count from the touch"
            raise table.wrong("off_after_s", allowed)
        inputs = _read_inputs(table)
        dim_percent = table.number("dim_percent", 0, 100, IdleRules().dim_percent)
        return IdleRules(dim_s, dim_percent, off_s, inputs)

    def _begin(self) -> None:
        self._state, self._may_go_off = self._light.recall(_read_state), True
        self._active_s = self._scheduler.time() - self.rules.idle_for_s(self._state)
        self._inputs, self._asking = self._host.shared(Inputs), False
        simulated, after_s = self._simulator is not None, self.rules.next_change_s(0)
        self._user = User(
            self._light, self.rules.inputs, after_s, simulated, self.set_input_problem
        )
        if self.rules.inputs:
            self._inputs.add(self._user)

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
        if self._light.status.kept_awake:
            self._active_s = self._scheduler.time()
        self._ask_inputs()
        light, status, idle_s = self._light, self._light.status, self._idle_s()
        self._cancel_tick()
        if not status.kept_awake and (after_s := self.rules.next_change_s(idle_s)) < math.inf:
            self._tick_at(self._active_s + after_s)
        state, words = self._due_state(), "dimmed, as it is idle"
        if state == OFF != self._state:
            if self._inputs.grab_would_strand_a_finger(self._user):
                state, words = DIMMED, f"{words} and the next touch cannot be hidden"
            else:
                self._inputs.went_dark(self._user)
        self._state = state
        light.remember(Section(passing={"idle_state": state}))
        if state == DIMMED:
            level = status.scale.ceiling(self.rules.dim_percent)
            ceiling = Ceiling("idle", level, words, Until.ACTIVITY)
            light.set_ceiling(ceiling, _DIM_S)
        else:
            light.set_ceiling(_OFF if state == OFF else None)
        light.report(facts={"state": state})

    def _idle_s(self) -> float:
        return self._scheduler.time() - self._active_s + _TIMER_SLACK_S

    def _due_state(self) -> str:
        return self.rules.state(self._idle_s(), may_go_off=self._may_go_off)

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
        self._host.shared(Inputs).remove(self._user)


def _read_inputs(table: Table) -> tuple[str, ...]:
    inputs = table.content.get("inputs", [*IdleRules().inputs])
    if not isinstance(inputs, list):
        raise table.wrong("inputs", 'a list such as ["touch", "keys"], or []')
    kinds = tuple(str(kind).strip().lower() for kind in inputs)
    for given, kind in zip(inputs, kinds, strict=True):
        if kind not in INPUTS:
            raise table.error("inputs", f"cannot hold {quote(given)}. {hint(kind, INPUTS)}")
    return kinds


def _read_state(section: Section) -> str:
    state = section.passing.get("idle_state", ACTIVE)
    if state not in (ACTIVE, DIMMED, OFF):
        raise ValueError(state)
    return str(state)


FEATURE = IdleFeature
