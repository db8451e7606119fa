"""Gives a light the followers that its configuration names, each with its port."""

import asyncio
from collections.abc import Callable
from functools import cache, partial
from typing import TYPE_CHECKING

from backlightd.core.follower import Follower
from backlightd.core.light import Light
from backlightd.core.worker import ThreadWorker
from backlightd.keys import SIMULATED_SENSOR
from backlightd.policy.behaviour import Behaviour

if TYPE_CHECKING:
    from backlightd.features.inputs import Inputs
    from backlightd.sim import SimulatedChip


class Automatic:
    def __init__(self, light: Light, simulator: "SimulatedChip | None") -> None:
        self._light, self._simulator = light, simulator
        self._loop = asyncio.get_running_loop()
        self._rules: dict[str, object] = {}
        self._undo: dict[str, Callable[[], None]] = {}

    def configure(self) -> None:
        """By the light's behaviour. A follower whose rules are the same goes on as it is."""
        light, behaviour = self._light, self._light.status.behaviour
        # The display's is first, since a lid that is shut keeps the sensor from acting.
        for key, rules, build in (
            ("display", behaviour.connector, self._display),
            ("schedule", behaviour.schedule, self._schedule),
            ("idle", behaviour.idle, self._idle),
            ("ambient", behaviour.ambient, self._ambient),
        ):
            if rules != self._rules.get(key):
                self._rules[key] = rules
                self._end(key)
                if rules:
                    light.followers[key] = build(behaviour)
                else:
                    self._lift(key)
            if follower := light.followers.get(key):
                follower.tick()

    def stop(self) -> None:
        for key in [*self._undo]:
            self._undo.pop(key)()

    def _end(self, key: str) -> None:
        self._undo.pop(key, lambda: None)()
        if follower := self._light.followers.pop(key, None):
            follower.stop()
            self._light.notice(key, None)

    def _lift(self, key: str) -> None:
        light = self._light
        if key == "ambient":
            light.keep_as_chosen(light.status.requested)
        light.set_ceiling(key, None, light.status.behaviour.ramp_s)

    def _display(self, behaviour: Behaviour) -> Follower:
        from backlightd.features.display import DisplayFollower
        from backlightd.linux.drm import Connector

        return DisplayFollower(self._light, self._loop, Connector(behaviour.connector or "").is_on)

    def _schedule(self, behaviour: Behaviour) -> Follower:
        from backlightd.features.schedule import ScheduleFollower
        from backlightd.linux.wall_clock import time_of_day

        return ScheduleFollower(self._light, self._loop, behaviour.schedule or (), time_of_day)

    def _idle(self, behaviour: Behaviour) -> Follower:
        from backlightd.features.idle import IdleFollower

        assert behaviour.idle
        idle = IdleFollower(self._light, self._loop, behaviour.idle)
        if behaviour.idle.inputs:
            _inputs().add(self._light, idle, simulated=self._simulator is not None)
            self._undo["idle"] = partial(_inputs().remove, self._light)
        return idle

    def _ambient(self, behaviour: Behaviour) -> Follower:
        from backlightd.features.ambient import AmbientFollower
        from backlightd.linux.light_sensor import read_lux

        rules, chip = behaviour.ambient, self._simulator
        assert rules

        def read() -> float:
            return chip.lux if chip and rules.sensor == SIMULATED_SENSOR else read_lux(rules.sensor)

        worker = ThreadWorker(self._loop, "lux")
        self._undo["ambient"] = worker.stop
        return AmbientFollower(self._light, self._loop, rules, read, worker)


@cache
def _inputs() -> "Inputs":
    from backlightd.features.inputs import Inputs

    return Inputs()
