"""Random events against the automatic light, with the order of its limits checked throughout."""

import random

from tests.support.life_events import LifeEvents
from tests.support.machine import curve
from tests.support.virtual import Rig
from tests.support.wirings import CURVE

CHIPS = ("lp8551", "lp8555", "lp8556")
CONFIGURATION = f"""i2c = 77
[device.panel.thermal]
sensor = "simulator"
{CURVE}
[device.panel.ambient]
[device.panel.idle]
dim_after_s = 20
off_after_s = 40
inputs = []
[device.panel.schedule]
points = [["07:00", 100], ["22:00", 30], ["01:00", "off"]]
[device.panel.display]
connector = "DSI-1"
"""
_SETTLE_S = 8  # a look at the clock, and its fade


class AutomaticMachine(LifeEvents):
    """What is expected comes from this file's own model, but for the level that the sensor gives."""

    TEXT = CONFIGURATION

    def __init__(self, chip, seed):
        self.violations = []
        self._random = random.Random(f"{chip} {seed}")
        fails_safe = seed % 3 == 2  # as with `max_brightness`
        text = self.TEXT.replace("ambient]", "ambient]" + "\nfailsafe_percent = 70" * fails_safe)
        self.rig = rig = Rig(chip, text, start=False)
        self._hour, self._held = 12, {}
        self._begin_life(text, seed)
        rig.clock = lambda: "unset" if self._hour is None else self._hour * 3600
        rig.start()
        self._powered, self._asleep, self._active_s = True, False, 0.0
        self._chosen, self._shown, self._hot_since = None, rig.level, (25, 0.0)
        rig.chip.on_change, rig.chip.on_write = self._changed, None
        self._events = [self.request] * 4 + [self.lux, self.touch, self.hold, self.settle] * 2
        self._events += [
            self.heat,
            self.power,
            self.sleep,
            self.clock,
            self.display,
            self.automatic,
        ]
        self._events += [
            self.restart,
            self.reload,
            rig.chip.reset,
            self.upheaval,
            self.fill_a_folder,
        ]
        self._events += [self.lose_the_sensor] * fails_safe

    def keep_only(self, *names):
        self._events = [event for event in self._events if event.__name__ in names]

    def run(self, count):
        for event in self._random.choices(self._events, k=count):
            event()
            self.rig.run(wait_s := self._random.choice([0, 0.003, 0.1, 0.6, 3, 11]))
            self._check_the_choice(in_files=wait_s > 0.1)

    @property
    def _light(self):
        return self.rig.light

    @property
    def _holds(self):
        return self.rig.feature("holds")

    def _check(self, holds, promise):
        if not holds:
            self.violations.append(f"{self.rig.time.now():.4f} s: {promise}")

    def request(self):
        scale = self._light.status.scale  # a restart raises any level below its least
        visible = range(scale.min_level, min(255, scale.max_level) + 1)
        self._choose(self._random.choice([0, *self._random.choices(visible, k=6)]))
        self._light.request_level(self._chosen, self._random.choice([0, 0.15]), cause="dbus")
        self._check(self._light.status.requested == self._chosen, "a request did not win at once")
        self._active_s = self.rig.time.now()

    def lux(self):
        self.rig.chip.lux = self._random.choice([-1, 0, 3, 80, 900, 30_000])

    def lose_the_sensor(self):
        rig = self.rig
        rig.chip.lux = 3
        rig.run(2)
        rig.chip.lux = -1
        rig.run(3)
        if asks := self._random.random() < 0.3:
            self.request()
        expected = held = rig.status.requested
        rig.run(30)
        self._random.choice([self.reload, self.restart, self.touch])()
        rig.run(25)
        self._check(abs(rig.status.requested - held) <= 1, "the level was not held for a minute")
        rig.run(6)
        if held and not asks and rig.status.fact("ambient", "automatic", False):
            expected = rig.status.scale.level(70)
        self._check(rig.status.requested == expected, "the wrong level with no sensor")

    def touch(self):
        self._light.report_activity()
        self._active_s = self.rig.time.now()

    def hold(self):
        owner, was_awake = self._random.choice("ab"), None in self._held.values()
        self._holds.drop(owner)
        self._held.pop(owner, 0)
        if self._random.random() < 0.5:
            self._held[owner] = self._random.choice([None, 0, 35, 80])
            self._holds.add(owner, self._held[owner], "")
        if was_awake:
            self._active_s = self.rig.time.now()

    def heat(self):
        celsius = self._random.choice([25, 25, 25, 80, 95, 101])
        self.rig.chip.set_temperature(celsius)
        self._hot_since = celsius, self.rig.time.now()

    def power(self):
        self._powered = self._random.random() < 0.8
        self._light.request_power(self._powered, None, self._random.choice([0, 1]))
        self._active_s = self.rig.time.now() if self._powered else self._active_s

    def sleep(self):
        self._asleep = self._random.random() < 0.2
        self._light.set_asleep(self._asleep)
        self._active_s = self._active_s if self._asleep else self.rig.time.now()

    def clock(self):
        self._hour = self._random.choice([None, 3, 12, 12, 12, 23])

    def display(self):
        """One that comes on counts as activity, but only if it was off for long enough to be seen."""
        was_on, self.rig.display_on = self.rig.display_on, self._random.random() < 0.8
        if self.rig.display_on and not was_on:
            self.rig.run(0.6)
            self.touch()

    def automatic(self):
        on, status = self._random.random() < 0.7, self._light.status
        self.rig.feature("ambient").set_automatic(on)
        self._choose(status.requested or status.scale.min_level * on)

    def reload(self):
        """New rules for the sensor and the schedule, which leave this model's expectations alone."""
        text = self._text.replace("07:00", self._random.choice(["07:00", "08:00"]))
        factor = self._random.choice([1, 2])
        self._reload(text.replace("ambient]", f"ambient]\nlux_factor = {factor}"))

    def restart(self):
        """A crash, at any moment but in the tenth of a second in which a note may wait."""
        self.rig.run(0.11)
        self.rig.crash()
        self._asleep = False
        self.rig.start()
        self.touch()

    def settle(self):
        self.rig.run(_SETTLE_S)
        light, scale = self._light, self._light.status.scale
        idle_s = 0 if None in self._held.values() else self.rig.time.now() - self._active_s
        if (
            light.status.gliding
            or light._link.busy
            or min(abs(idle_s - 20), abs(idle_s - 40)) < 0.1
        ):
            return
        ceilings = [30] * (self._hour == 23) + [20] * (idle_s > 20)
        ceilings += [percent for percent in self._held.values() if percent is not None]
        on = self._powered and not self._asleep and self.rig.display_on
        on = on and self._hour != 3 and idle_s < 40
        expected = min(light.status.requested, light.status.limit, *map(scale.level, ceilings)) * on
        self._check(self.rig.level == expected, f"{self.rig.level}, not {expected}, at rest")
        explained = expected == light.status.requested or light.status.limited_by
        self._check(explained, "no reason is given")

    def _changed(self):
        before, self._shown = self._shown, self.rig.level
        if self._seen is not None:
            self._seen.append(self._shown)
        celsius, since_s = self._hot_since
        if self._shown > before and self.rig.time.now() - since_s > 2.5:
            most = curve(celsius) * self.rig.status.scale.full_level
            self._check(self._shown <= most + 1e-6, f"rose to {self._shown} at {celsius} °C")
