"""One device's temperature, from whichever sensor it has, and the limit that follows."""

import logging
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

from backlightd.core.worker import Channel, Rhythm, Scheduler, Worker, next_beat_s
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.lightness import Scale
from backlightd.policy.thermal import BUSY_PATIENCE_S, Governor, ShutdownCap, ThermalRules

HANG_S = 1.0

# Degrees or a failure, for each of the sensors that share a name.
Readings = Sequence[float | Exception]

log = logging.getLogger(__name__)


class Sensor(NamedTuple):
    """An outside sensor. It has a worker to itself, since it may hang."""

    read_c: Callable[[], float | Readings]
    worker: Worker


class Heat:
    def __init__(self, name: str, scheduler: Scheduler, changed: Callable[[], None]) -> None:
        self.celsius = math.nan
        self._cap = ShutdownCap()
        self.answered = False  # an outside sensor has given its first answer, or failed to
        self._name, self._scheduler, self._changed = name, scheduler, changed
        self._governor = Governor()  # follows only answers with no failure in them
        # Follows any sign of heat: a failed sensor's twin, or a reading above the plausible range.
        self._backstop = Governor()
        self._backstop_c = -math.inf
        self._busy_for_s: dict[int, float] = {}  # by position in the readings
        self._judged_s = 0.0
        self._sensor: Sensor | None = None
        self._channel: Channel | None = None
        self._chip_measured = False
        self.problem = ""  # why the fail-safe limit is in use
        self._stage = "no limit"

    def configure(self, behaviour: Behaviour, sensor: Sensor | None) -> None:
        """With thermal rules and no outside sensor, the policy follows the chip's own."""
        self._behaviour = behaviour
        if sensor is not self._sensor:
            self._sensor, self.celsius, self.answered = sensor, math.nan, False
            self._busy_for_s = {}
            self._channel = sensor and Channel(sensor.worker, self._scheduler, HANG_S, self._hung)
        self.answered = self.answered or sensor is None

    @property
    def awaits_chip(self) -> bool:
        """The chip's sensor works only while it is on, so it starts dark: it may be too hot."""
        return bool(self._behaviour.thermal) and not (self._sensor or self._chip_measured)

    @property
    def _fraction(self) -> float:
        rules = self._behaviour.thermal
        return min(self._cap.fraction, self._allowed(rules) if rules else 1.0)

    def _allowed(self, rules: ThermalRules) -> float:
        return min(self._governor.fraction(rules), self._backstop.fraction(rules))

    def limit(self, scale: Scale) -> int:
        """Only a limit of nothing at all takes the light below its visible floor."""
        fraction = self._fraction
        return scale.at_most(fraction) if fraction else 0

    @property
    def is_failsafe(self) -> bool:
        """The limit is what it is for want of a reading."""
        return self._governor.failsafe and self._fraction < self._cap.fraction

    @property
    def reason(self) -> str:
        """Why the limit is below the maximum, in words."""
        if self._fraction >= 1:
            return ""
        if self._fraction == self._cap.fraction:
            return "the chip has shut down from heat more than once"
        if self.is_failsafe:
            return f"fail-safe: {self.problem or 'waiting for the sensor'}"
        return "it is hot" if self._fraction else "it is too hot for any light"

    def poll(self) -> None:
        now_s, poll_s = self._scheduler.time(), self._behaviour.poll_s
        self._cap.relax(now_s)
        self._governor.relax(now_s)
        self._backstop.relax(now_s)
        sensor, channel = self._sensor, self._channel
        if sensor and channel and not channel.busy:
            rhythm = Rhythm(next_beat_s(now_s, poll_s), poll_s)
            channel.run(sensor.read_c, lambda result: self._answer(sensor, result), rhythm)

    def chip_read(self, raw: int | None) -> None:
        if self._sensor:
            return
        if raw is None:  # in standby, which is no failure: the limit waits for the next reading
            self.celsius = math.nan
        else:
            self._chip_measured = True
            self._judge([self._behaviour.chip_celsius(raw)])

    def chip_lost(self) -> None:
        if not self._sensor:
            self.celsius, self._chip_measured = math.nan, False
            for governor in (self._governor, self._backstop):
                governor.lose_sensor(self._scheduler.time(), distrust=False)

    def shutdown(self, lit_fraction: float, *, new: bool) -> None:
        """The chip reports a thermal shutdown."""
        before = self._cap.fraction
        self._cap.shutdown(lit_fraction, self._scheduler.time(), new=new)
        if self._cap.fraction < before:
            percent = self._cap.fraction * 100
            log.warning("%s: it keeps overheating; limit lowered to %.0f %%", self._name, percent)

    @property
    def shutdown_share(self) -> float:
        return self._cap.fraction

    def recall_shutdowns(self, share: float) -> None:
        self._cap = ShutdownCap(share, self._scheduler.time() if share < 1 else None)

    def forget_shutdowns(self) -> None:
        self._cap = ShutdownCap()

    def _answer(self, sensor: Sensor, result: float | Exception | Readings) -> None:
        if sensor is not self._sensor:
            return
        self._judge(result if isinstance(result, Sequence) else [result])
        self.answered = True
        self._changed()

    def _hung(self) -> None:
        self._judge([TimeoutError(f"the sensor has not answered for {HANG_S:g} s")])
        self.answered = True
        self._changed()

    def _judge(self, readings: Readings) -> None:
        rules, now_s = self._behaviour.thermal or ThermalRules(), self._scheduler.time()
        # More than a poll between two readings is a pause, in which the sensor was not asked.
        asked_s, self._judged_s = min(now_s - self._judged_s, self._behaviour.poll_s), now_s
        self._busy_for_s = {
            index: self._busy_for_s.get(index, -asked_s) + asked_s
            for index, reading in enumerate(readings)
            if isinstance(reading, BlockingIOError)
        }
        problems, signs_c, waiting = [], [], False
        for index, reading in enumerate(readings):
            if not isinstance(reading, Exception):
                if doubt := rules.doubt(reading):
                    problems.append(f"the sensor {doubt}")
                if rules.may_be_true(reading):
                    signs_c.append(reading)
            elif self._busy_for_s.get(index, math.inf) < BUSY_PATIENCE_S:
                waiting = True
            else:
                problems.append(getattr(reading, "strerror", None) or str(reading))
        # The one that is busy may be the hottest, so the others cannot prove any cooling.
        if signs_c and not (waiting and max(signs_c) < self._backstop_c):
            self._backstop_c = max(signs_c)
            self._backstop.measure(rules, self._backstop_c)
        elif problems and not waiting:
            self._backstop.lose_sensor(now_s, distrust=False)
        if problems:
            self._lose(problems[0])
        elif not waiting:
            self._measure(max(signs_c))

    def _measure(self, celsius: float) -> None:
        self.celsius = celsius
        if rules := self._behaviour.thermal:
            self._governor.measure(rules, celsius)
            share = self._allowed(rules)
            stage = "no limit" if share >= 1 else "limiting the light" if share else "light off"
            if stage != self._stage and not self._governor.failsafe:
                self._stage = stage
                log.warning("%s: %.1f °C: %s", self._name, celsius, stage)
        if self.problem and not self._governor.failsafe:
            log.warning("%s: the temperature can be read again", self._name)
            self.problem = ""

    def _lose(self, problem: str) -> None:
        self.celsius = math.nan
        if self._behaviour.thermal:
            if not self.problem:
                log.warning("%s: using the fail-safe limit: %s", self._name, problem)
            self.problem = problem
            self._governor.lose_sensor(self._scheduler.time(), distrust=True)
