"""Samples a light sensor, and gives the light the level that the policy derives."""

import math
import re
from collections.abc import Callable
from functools import partial
from itertools import pairwise
from typing import TYPE_CHECKING, NamedTuple

from backlightd.core.phase import Phase
from backlightd.core.problem import Problem
from backlightd.core.status import Status
from backlightd.core.store.saved import Section
from backlightd.core.worker import Channel
from backlightd.features.feature import Feature
from backlightd.keys import SIMULATED_SENSOR, Table, parse_number
from backlightd.linux.light_sensor import read_lux
from backlightd.policy.ambient import (
    BRIGHTEN_S,
    BRIGHTEST_LUX,
    SAMPLE_S,
    UNKNOWN_LUX,
    Ambient,
    AmbientRules,
)
from backlightd.policy.ceiling import Until
from backlightd.policy.lux_curve import MOST_CORRECTIONS, Point
from backlightd.policy.request import Origin

if TYPE_CHECKING:
    from backlightd.sim import SimulatedChip

_HANG_S = 6.0  # a HID sensor may take 5 s
_FIRST_SAMPLE_S = 1.5  # the longest that the start waits for it
_IN_USE_S = 5.0
# Their drivers give 0 for a reading that has saturated or timed out.
_BLINDED_SOONER = ("iio:tsl2591", "iio:ltr501", "iio:als")
_SENSORS = '"iio:NAME", the path of a file in lux, or with simulate = true "simulator"'
_CURVE = (
    "[[lux, percent], ...] such as [[0, 8], [1000, 70]], with lux that rise from 0 or more and"
    " percentages from 0 to 100 that do not fall"
)


class _Learnt(NamedTuple):
    automatic: bool | None  # whether a user has switched the sensor on or off
    corrections: list[Point]  # oldest first
    pinned_lux: float | None  # the light around a request that was not learnt
    percent: float | None  # the sensor's, if that is what the light went by


def open_light_sensor(spec: str, simulator: "SimulatedChip | None") -> Callable[[], float]:
    if simulator and spec == SIMULATED_SENSOR:
        return lambda: simulator.lux
    return partial(read_lux, spec)


class AmbientFeature(Feature[AmbientRules]):
    @staticmethod
    def read(device: Table, simulated: bool) -> AmbientRules:
        table = device.table("ambient")
        table.only(("sensor", "curve", "lux_factor", "own_light_lux", "learn", "learn_from_sysfs"))
        sensor = table.text("sensor", _SENSORS, SIMULATED_SENSOR if simulated else None)
        is_simulator = simulated and sensor == SIMULATED_SENSOR
        if not (is_simulator or re.fullmatch(r"iio:[^/]+|/.+", sensor)):
            raise table.wrong("sensor", _SENSORS)
        default = AmbientRules()
        return AmbientRules(
            sensor,
            curve=_read_curve(table) if "curve" in table else default.curve,
            lux_factor=table.number("lux_factor", 0.001, 1000, default.lux_factor),
            own_light_lux=table.number("own_light_lux", 0, 100_000, default.own_light_lux),
            learn=table.flag("learn") if "learn" in table else default.learn,
            learn_from_sysfs=table.flag("learn_from_sysfs"),
            blinded_above_lux=1000 if sensor in _BLINDED_SOONER else default.blinded_above_lux,
        )

    def _open(self) -> None:
        self._read_lux = self._host.port(open_light_sensor)(self.rules.sensor, self._simulator)
        self._channel = Channel(self._host.new_worker("lux"), self._scheduler, _HANG_S, self._hung)

    def close(self) -> None:
        self._channel.worker.stop()

    def _begin(self) -> None:
        light, status = self._light, self._light.status
        self._switched, corrections, pinned_lux, percent = light.recall(_read_learnt)
        self.policy = Ambient(self.rules)
        for correction in corrections:  # two lists may have been joined
            self.policy.curve = self.policy.curve.corrected(*correction)
        if pinned_lux is not None:
            self.policy.request(status.scale.percent(status.requested), learn=False)
            self.policy.pinned_lux = pinned_lux
        self._used_s = -math.inf
        self._was_dark = self._stopped = False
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
        return self._switched is not False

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
        self._awaited = False
        self._remember(following=False)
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

    def removed(self) -> None:
        self._light.withdraw_sensors_level(BRIGHTEN_S)

    def _light_changed(self, status: Status) -> None:
        was_dark, self._was_dark = self._was_dark, not (status.powered and status.decision.most)
        if was_dark and not self._was_dark:
            self.policy.begin_afresh()
            self.tick()

    def _answered(self, result: float | Exception) -> None:
        if self._stopped:
            return
        status, now_s = self._light.status, self._scheduler.time()
        if isinstance(result, Exception):
            self.policy.lose(getattr(result, "strerror", None) or str(result))
        elif Until.DISPLAY not in status.decision.dark_until:  # a lid may be covering the sensor
            in_use = now_s - self._used_s < _IN_USE_S
            own_share = status.actual / status.max_level
            move = self.policy.sample(result, now_s, own_share, in_use=in_use)
            if move and self._automatic and status.requested:
                self._awaited, self._has_level = False, True
                self._light.request(status.scale.level(move.percent), Origin.SENSOR, move.fade_s)
        if self._awaited and self.policy.problem:
            self._awaited = False
            if not self._has_level:  # what the chip showed at the start may be anything
                self._light.withdraw_sensors_level(BRIGHTEN_S)
        self._publish()

    def _hung(self) -> None:
        self._answered(TimeoutError(f"it has not answered for {_HANG_S:g} s"))

    def _remember(self, *, following: bool) -> None:
        """Only what differs from the defaults, so that it cannot overwrite a disk that came late."""
        status, lasting = self._light.status, dict[str, object]()
        if self._switched is not None:
            lasting["automatic"] = self._switched
        if corrections := self.policy.curve.corrections:
            lasting["corrections"] = [[*point] for point in corrections]
        percent = status.scale.percent(status.requested) if following else None
        passing = {"pinned_lux": self.policy.pinned_lux, "percent": percent}
        self._light.remember(Section(lasting, passing))

    def _publish(self) -> None:
        if self._stopped:
            return
        following = self._light.status.requests.latest.origin is Origin.SENSOR
        self._remember(following=following and self._has_level)
        problem = None
        if self.policy.problem:
            words = f"the light sensor is lost, so the level is held: {self.policy.problem}"
            problem = Problem(
                "light-sensor", words, "Check `sensor`, and that its driver is loaded"
            )
        facts = {"automatic": self._automatic, "lux": self.policy.lux}
        self._light.report(ready=True, level_is_coming=self._awaited, problem=problem, facts=facts)


def _read_curve(table: Table) -> tuple[Point, ...]:
    pairs = [[*map(parse_number, pair)] for pair in table.pairs("curve", _CURVE)]
    curve = tuple((x, y) for x, y in pairs if x is not None and y is not None)
    fits = all(0 <= lux <= BRIGHTEST_LUX and 0 <= percent <= 100 for lux, percent in curve)
    rises = all(1 + a[0] < 1 + b[0] and a[1] <= b[1] for a, b in pairwise(curve))
    if not (fits and rises and len(curve) == len(pairs)):
        raise table.wrong("curve", _CURVE)
    return curve


def _read_learnt(section: Section) -> _Learnt:
    points = [(float(x), float(y)) for x, y in section.lasting.get("corrections", ())]
    pinned_lux = section.passing.get("pinned_lux")
    if not all(0 <= lux < 1e12 and 0 <= percent <= 100 for lux, percent in points):
        raise ValueError(points)
    if pinned_lux not in (None, UNKNOWN_LUX) and not 0 <= float(pinned_lux or 0) < 1e12:
        raise ValueError(pinned_lux)
    if not 0 <= ((percent := section.passing.get("percent")) or 0) <= 100:
        raise ValueError(percent)
    automatic = bool(section.lasting["automatic"]) if "automatic" in section.lasting else None
    pinned_lux = None if pinned_lux is None else float(pinned_lux)
    return _Learnt(automatic, points[-2 * MOST_CORRECTIONS :], pinned_lux, percent)


FEATURE = AmbientFeature
