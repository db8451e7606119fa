"""Samples a light sensor, and gives the light the level that the policy derives."""

import math
from collections.abc import Callable

from backlightd.core.follower import Follower
from backlightd.core.light import Light
from backlightd.core.problem import Problem
from backlightd.core.status import Status
from backlightd.core.worker import Channel, Scheduler, Worker
from backlightd.policy.ambient import SAMPLE_S, Ambient, AmbientRules
from backlightd.policy.ceiling import Until

_HANG_S = 6.0  # a HID sensor may take 5 s
_FIRST_SAMPLE_S = 1.5  # the longest that the start waits for it
_IN_USE_S = 5.0


class AmbientFollower(Follower):
    KEY = "ambient"

    def __init__(
        self,
        light: Light,
        scheduler: Scheduler,
        rules: AmbientRules,
        read_lux: Callable[[], float],
        worker: Worker,
    ) -> None:
        super().__init__(light, scheduler)
        self.policy = Ambient(rules, light.learnt.corrections)
        if light.learnt.pinned_lux is not None:
            self.policy.request(light.status.scale.percent(light.status.requested), learn=False)
            self.policy.pinned_lux = light.learnt.pinned_lux
        self.ready = not light.learnt.automatic
        self._read_lux, self._channel = read_lux, Channel(worker, scheduler, _HANG_S, self._hung)
        self._used_s = -math.inf
        self._was_dark = self._stopped = False
        scheduler.call_at(scheduler.time() + _FIRST_SAMPLE_S, self._publish)
        light.subscribe(self._light_changed)

    def set_automatic(self, on: bool) -> None:
        light = self._light
        light.learnt = light.learnt._replace(automatic=on)
        # Whichever way, the user has chosen. A level of 0 would keep the sensor from acting.
        light.keep_as_chosen(light.status.requested or light.status.behaviour.min_level * on)
        self.policy.return_to_curve()
        self._publish()
        self.tick()

    def forget(self) -> None:
        self.policy.forget()
        self._publish()
        self.tick()

    def before_request(self, level: int, cause: str) -> None:
        light, rules = self._light, self.policy.rules
        if not light.learnt.automatic:
            return
        unhindered = light.status.powered and light.status.decision.most >= max(
            level, light.status.requested
        )
        # A write to sysfs may be a program that restores a level.
        by_a_person = cause != "sysfs" or rules.learn_from_sysfs
        self.policy.request(
            light.status.scale.percent(level), learn=rules.learn and unhindered and by_a_person
        )
        self._remember()
        self.tick()

    def activity(self) -> None:
        self._used_s = self._scheduler.time()

    def resumed(self) -> None:
        self.policy.begin_afresh(drop_first=True)
        self._was_dark = False
        self.tick()

    def tick(self) -> None:
        self._tick_at(self._scheduler.time() + SAMPLE_S)
        if not self._channel.busy:
            self._channel.run(self._read_lux, self._answered)

    def stop(self) -> None:
        super().stop()
        self._stopped = True
        self._light.unsubscribe(self._light_changed)

    def _light_changed(self, status: Status) -> None:
        was_dark, self._was_dark = self._was_dark, not (status.powered and status.decision.most)
        if was_dark and not self._was_dark:
            self.policy.begin_afresh()
            self.tick()

    def _answered(self, result: float | Exception) -> None:
        light, now_s = self._light, self._scheduler.time()
        if self._stopped:
            return
        if isinstance(result, Exception):
            self.policy.lose(getattr(result, "strerror", None) or str(result))
        elif (
            Until.DISPLAY not in light.status.decision.dark_until
        ):  # a lid may be covering the sensor
            in_use = now_s - self._used_s < _IN_USE_S
            move = self.policy.sample(
                result, now_s, light.status.actual / light.status.max_level, in_use=in_use
            )
            if move and light.learnt.automatic and light.status.requested:
                light.follow(light.status.scale.level(move.percent), move.fade_s)
        self._publish()

    def _hung(self) -> None:
        self._answered(TimeoutError(f"it has not answered for {_HANG_S:g} s"))

    def _remember(self) -> None:
        self._light.learnt = self._light.learnt._replace(
            corrections=self.policy.curve.corrections, pinned_lux=self.policy.pinned_lux
        )

    def _publish(self) -> None:
        if self._stopped:
            return
        self.ready, problem = True, self.policy.problem
        self._remember()
        self._light.lux = self.policy.lux
        words = f"the light sensor is lost, so the level is held: {problem}"
        remedy = "Check `sensor`, and that its driver is loaded"
        self._light.notice(self.KEY, Problem("light-sensor", words, remedy) if problem else None)
