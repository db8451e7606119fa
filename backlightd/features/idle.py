"""Dims and darkens a light that nobody uses."""

import math

from backlightd.core.follower import Follower
from backlightd.core.light import Light
from backlightd.core.problem import Problem
from backlightd.core.worker import Scheduler
from backlightd.policy.ceiling import Ceiling, Until, darkness
from backlightd.policy.idle import ACTIVE, DIMMED, OFF, IdleRules

_DIM_S = 1.0
_TIMER_SLACK_S = 1e-3


class IdleFollower(Follower):
    KEY = "idle"

    def __init__(self, light: Light, scheduler: Scheduler, rules: IdleRules) -> None:
        super().__init__(light, scheduler)
        self.rules, self._may_go_off = rules, True
        self._active_s = scheduler.time() - rules.idle_for_s(light.learnt.idle_state)

    def activity(self) -> None:
        self._active_s = self._scheduler.time()
        # While active, the next tick finds the new time: a touch need not set a timer.
        if self._light.learnt.idle_state != ACTIVE or self._timer is None:
            self.tick()

    def set_input_problem(self, problem: Problem | None) -> None:
        """A panel that nothing could wake does not go dark."""
        self._may_go_off = problem is None
        self._light.notice(self.KEY, problem)
        self.tick()

    def tick(self) -> None:
        light, now_s = self._light, self._scheduler.time()
        if light.kept_awake:
            self._active_s = now_s
        idle_s = now_s - self._active_s + _TIMER_SLACK_S
        self.stop()
        self._timer = None
        if not light.kept_awake and (after_s := self.rules.next_change_s(idle_s)) < math.inf:
            self._tick_at(self._active_s + after_s)
        state = self.rules.state(idle_s, may_go_off=self._may_go_off)
        light.learnt = light.learnt._replace(idle_state=state)
        ceilings = {
            DIMMED: Ceiling(
                "idle",
                light.status.scale.level(self.rules.dim_percent),
                "dimmed, as it is idle",
                Until.ACTIVITY,
            ),
            OFF: darkness("idle", "off, as it is idle", Until.ACTIVITY),
        }
        light.set_ceiling(self.KEY, ceilings.get(state), _DIM_S * (state == DIMMED))
