"""Samples a light sensor, and gives the light the level that the policy derives."""

import logging
import math
from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING

from backlightd.core.phase import Phase
from backlightd.core.problem import Problem
from backlightd.core.status import Status
from backlightd.core.store.saved import Section
from backlightd.features.ambient_keys import read_learnt, read_rules
from backlightd.features.feature import Feature
from backlightd.features.lux_sampler import Sampler
from backlightd.keys import SIMULATED_SENSOR, Table
from backlightd.linux.light_sensor import read_lux
from backlightd.policy.ambient import BRIGHTEN_S, FAILSAFE_AFTER_S, SAMPLE_S, Ambient, AmbientRules
from backlightd.policy.request import Origin
from backlightd.ports import LuxReading

if TYPE_CHECKING:
    from backlightd.sim import SimulatedChip

_FIRST_SAMPLE_S = 1.5  # the longest that the start waits for it
_IN_USE_S = 5.0
_DARK_SAMPLE_S = 1.0
_TIMER_SLACK_S = 0.001

log = logging.getLogger(__name__)


def open_light_sensor(
    spec: str, simulator: "SimulatedChip | None"
) -> Callable[[], float | LuxReading]:
    if simulator and spec == SIMULATED_SENSOR:
        return lambda: simulator.lux
    return partial(read_lux, spec)


class AmbientFeature(Feature[AmbientRules]):
    @staticmethod
    def read(device: Table, simulated: bool) -> AmbientRules:
        return read_rules(device, simulated)

    def _open(self) -> None:
        read = self._host.port(open_light_sensor)(self.rules.sensor, self._simulator)
        self._sampler = Sampler(read, self._host, self._answered, self._hung)

    def close(self) -> None:
        self._sampler.stop()

    def _begin(self) -> None:
        light, status = self._light, self._light.status
        self._switched, corrections, pinned_lux, percent, lost_s = light.recall(read_learnt)
        self._lost_s = None if self.rules.failsafe_percent is None else lost_s
        self._is_failsafe, self._dormant = False, self.rules.awaits_sim_lux
        self.policy = Ambient(self.rules)
        for correction in corrections:  # two lists may have been joined
            self.policy.curve = self.policy.curve.corrected(*correction)
        if pinned_lux is not None:
            self.policy.request(status.scale.percent(status.requested), learn=False)
            self.policy.pinned_lux = pinned_lux
        self._used_s = -math.inf
        self._was_dark = self._stopped = False
        self._warned = ""
        # Until the sensor has a say, the light stays where it is.
        self._awaited, self._has_level = self._automatic and pinned_lux is None, percent is not None
        facts = {"automatic": self._automatic}
        light.report(ready=not self._automatic, level_is_coming=self._awaited, facts=facts)
        if self._awaited and status.requested and status.phase is Phase.STARTING:
            # Else a dark chip would be lit at the user's level, which may be the day's.
            darkest = min(status.requested, status.scale.level(self.policy.curve.lowest_percent))
            light.request(
                darkest if percent is None else status.scale.level(percent), Origin.SENSOR
            )
        self._scheduler.call_later(_FIRST_SAMPLE_S, self._publish)
        light.subscribe(self._light_changed)

    @property
    def _automatic(self) -> bool:
        return not self._dormant if self._switched is None else self._switched

    def set_automatic(self, on: bool) -> None:
        status, self._switched, self._awaited = self._light.status, on, False
        # Whichever way, the user has chosen. A level of 0 would keep the sensor from acting.
        level = status.scale.min_level if on and not status.requested else status.requested
        self._light.request(level, Origin.USER)
        self.policy.return_to_curve()
        self._publish()
        self.tick()

    def forget(self) -> None:
        self.policy.forget()
        self._publish()
        self.tick()

    def before_request(self, level: int, cause: str) -> None:
        if not self._automatic:
            return
        status, rules = self._light.status, self.rules
        unhindered = status.powered and status.decision.most >= max(level, status.requested)
        # A write to sysfs may be a program that restores a level.
        by_a_person = cause != "sysfs" or rules.learn_from_sysfs
        learn = rules.learn and unhindered and by_a_person
        self.policy.request(status.scale.percent(level), learn=learn)
        self._awaited = self._is_failsafe = False
        self._remember(following=False)
        self._sampler.read_now()

    def activity(self) -> None:
        self._used_s = self._scheduler.time()

    def reports_changed(self) -> None:
        if self._was_dark:  # a lid may have opened, and the light be about to come
            self.tick()

    def resumed(self) -> None:
        self.policy.resume()
        self._was_dark = False
        self.tick()

    def tick(self) -> None:
        self._sampler.read_now()
        if self.policy.problem and self._lost_s is not None:  # one that hangs gives no answers
            self._take_stock()

    def stop(self) -> None:
        super().stop()
        self._stopped = True
        self._light.unsubscribe(self._light_changed)

    def removed(self) -> None:
        self._light.withdraw_sensors_level(BRIGHTEN_S)

    def _light_changed(self, status: Status) -> None:
        was_dark, self._was_dark = self._was_dark, _is_dark(status)
        # A wake takes a sample at once, so in the dark fewer cost no time.
        self._sampler.period_s = _DARK_SAMPLE_S if self._was_dark else SAMPLE_S
        if was_dark and not self._was_dark:
            self.policy.wake()
            self.tick()

    def _answered(self, result: float | LuxReading | Exception) -> None:
        if self._dormant and self._simulator and self._simulator.lux_was_set:
            self._dormant = False
            self.policy.return_to_curve()
        if isinstance(result, Exception):
            words = getattr(result, "strerror", None) or str(result)
            if isinstance(result, FileNotFoundError) and math.isnan(self.policy.lux):
                self.policy.lose(words)  # a start need not wait for what is not there
            else:
                self.policy.fail(words, self._scheduler.time())
        else:
            self._sample(result if isinstance(result, LuxReading) else LuxReading(result))
        self._take_stock()

    def _hung(self, words: str) -> None:
        self.policy.lose(words)
        self._take_stock()

    def _sample(self, reading: LuxReading) -> None:
        status, now_s = self._light.status, self._scheduler.time()
        if reading.warning not in ("", self._warned):
            self._warned = reading.warning
            log.warning("%s: %s", status.name, reading.warning)
        # At the start, a chip that seems dark may only not have been read yet.
        unread = status.phase is Phase.STARTING and not status.actual
        move = self.policy.sample(
            reading.lux,
            now_s,
            None if unread else status.scale.light(status.actual),
            in_use=now_s - self._used_s < _IN_USE_S,
            dark=_is_dark(status),
            saturated=reading.saturated,
            easily_blinded=reading.easily_blinded,
        )
        if move and self._automatic and status.requested:
            self._awaited, self._has_level = False, True
            self._light.request(status.scale.level(move.percent), Origin.SENSOR, move.fade_s)

    def _take_stock(self) -> None:
        if self._awaited and self.policy.problem:
            self._awaited = False
            if not self._has_level:  # what the chip showed at the start may be anything
                self._light.withdraw_sensors_level(BRIGHTEN_S)
        if self.rules.failsafe_percent is not None and not self._stopped:
            self._is_failsafe = self._is_long_lost() and self._fail_safe()
        self._publish()

    def _is_long_lost(self) -> bool:
        now_s = self._scheduler.time()
        if not self.policy.problem:
            if not math.isnan(self.policy.lux):  # else it has yet to answer this run
                self._lost_s = None
            return False
        self._lost_s = now_s if self._lost_s is None else min(self._lost_s, now_s)
        due_s = self._lost_s + FAILSAFE_AFTER_S
        if now_s < due_s - _TIMER_SLACK_S:
            self._tick_at(due_s)
            return False
        return True

    def _fail_safe(self) -> bool:
        """Returns whether the light goes by that level."""
        status = self._light.status
        if not (self._automatic and status.requested):
            return False
        if move := self.policy.fail_safe(status.scale.percent(status.requested)):
            level, self._has_level = status.scale.level(move.percent), True
            if (level, Origin.SENSOR) != status.requests.latest[:2]:
                self._light.request(level, Origin.SENSOR, move.fade_s)
        return move is not None

    def _remember(self, *, following: bool) -> None:
        """Only what differs from the defaults, so that it cannot overwrite a disk that came late."""
        status, lasting = self._light.status, dict[str, object]()
        if self._switched is not None:
            lasting["automatic"] = self._switched
        if corrections := self.policy.curve.corrections:
            lasting["corrections"] = [[*point] for point in corrections]
        percent = status.scale.percent(status.requested) if following else None
        passing = {"pinned_lux": self.policy.pinned_lux, "percent": percent}
        if self._lost_s is not None:
            passing["lost_s"] = self._lost_s
        self._light.remember(Section(lasting, passing))

    def _publish(self) -> None:
        if self._stopped:
            return
        following = self._light.status.requests.latest.origin is Origin.SENSOR
        self._remember(following=following and self._has_level)
        problem = None
        if self.policy.problem:
            result = "the fail-safe level is used" if self._is_failsafe else "the level is held"
            words = f"the light sensor is lost, so {result}: {self.policy.problem}"
            problem = Problem(
                "light-sensor", words, "Check `sensor`, and that its driver is loaded"
            )
        facts = {"automatic": self._automatic, "lux": self.policy.lux}
        self._light.report(ready=True, level_is_coming=self._awaited, problem=problem, facts=facts)


def _is_dark(status: Status) -> bool:
    return not (status.powered and status.decision.most)


FEATURE = AmbientFeature
