"""Random events against profiles, presence, waking and the schedule together, and heat over all.

What is expected comes from this file's own model.
"""

import math
import random

from backlightd.core.handle import switch_on
from tests.support.machine import curve
from tests.support.virtual import Rig
from tests.support.wirings import CURVE

CONFIGURATION = f"""i2c = 77
[device.panel.thermal]
sensor = "simulator"
{CURVE}
[device.panel.idle]
dim_after_s = 200
dim_by_percent = 50
off_after_s = 400
wake_when_off = true
hide_touch = "dimmed"
presence = {{ file = "/presence" }}
[device.panel.schedule]
points = [["Mon-Fri 07:00", 100], ["Sat,Sun 09:00", 70], ["22:00", "night"], ["01:00", "off"]]
wake_s = 30
[device.panel.profile.lamp]
percent = 30
max_percent = 50
when = {{ file = "/lamp" }}
[device.panel.profile.night]
percent = 10
idle = {{ dim_after_s = 20, off_after_s = 40 }}
"""
# By the hour since Monday's midnight: the ceiling, the profile, and whether it is off.
_HOURS = {8: (100, "", False), 23: (100, "night", False), 27: (100, "night", True)}
_HOURS |= {5 * 24 + 8: (100, "night", True), 5 * 24 + 12: (70, "", False)}
_NOTICED_S = 5.2  # a look at the clock, or a debounced signal
_UNSURE_S = 6  # around each timer of the model: when a signal was seen, and a fade


class KioskMachine:
    def __init__(self, chip, seed):
        self.violations = []
        self._random = random.Random(f"{chip} {seed}")
        self.rig = rig = Rig(chip, CONFIGURATION, start=False)
        self._hour, rig.signal_files = 8, {"/presence": False, "/lamp": False}
        rig.clock = lambda: self._hour * 3600
        rig.touchscreen.plug()
        rig.start()
        self._percents = {"default": 60, "lamp": 30, "night": 10}
        self._by_hand, self._on, self._hot_since = "", True, (25, 0.0)
        self._active_s, self._touched_s, self._woken_until_s = 0.0, -math.inf, -math.inf
        self._shown, self._most = rig.level, math.inf
        rig.chip.on_change, rig.chip.on_write = self._changed, None
        self._events = [self.request, self.tap, self.clock, self.lamp] * 2 + [self.settle] * 4
        self._events += [self.presence, self.wake, self.off, self.by_hand, self.heat]
        self._events += [self.reload, self.restart, self.reboot, rig.chip.reset]

    def keep_only(self, *names):
        self._events = [event for event in self._events if event.__name__ in names]

    def night_falls(self):
        before, self._hour = self._automatic, 23
        self._notice(before)

    def run(self, count):
        for event in self._random.choices(self._events, k=count):
            event()
            self.rig.run(self._random.choice([0.11, 0.6, 3]))

    def _check(self, holds, promise):
        if not holds:
            self.violations.append(f"{self.rig.time.now():.4f} s: {promise}")

    @property
    def _automatic(self):
        return "lamp" if self.rig.signal_files["/lamp"] else _HOURS[self._hour][1] or "default"

    @property
    def _profile(self):
        return self._by_hand or self._automatic

    @property
    def _kept_awake(self):
        return self.rig.signal_files.get("/presence", True)

    def _use(self):
        self._active_s = self._touched_s = self.rig.time.now()

    def _notice(self, automatic_before):
        self._by_hand = self._by_hand if self._automatic == automatic_before else ""
        self.rig.run(_NOTICED_S)

    # Events

    def request(self):
        self._percents[self._profile] = percent = self._random.randint(0, 100)
        self.rig.light.request_level(self.rig.status.scale.level(percent), cause="dbus")
        self._use()

    def tap(self):
        self.rig.touchscreen.tap()
        self._on = True
        self._use()

    def off(self):
        self._on = False
        self.rig.light.request_power(False)

    def wake(self):
        self.rig.feature("wake").wake(duration_s := self._random.choice([15, 60]))
        switch_on(self.rig.light, "wake")
        self._on = True
        self._woken_until_s = max(self._woken_until_s, self.rig.time.now() + duration_s)
        self._use()

    def clock(self):
        before, self._hour = self._automatic, self._random.choice([*_HOURS])
        self._notice(before)

    def lamp(self):
        before = self._automatic
        self.rig.signal_files["/lamp"] ^= True
        self._notice(before)

    def presence(self):
        """Someone comes or goes, or the signal is lost."""
        if self._kept_awake:
            self._active_s = self.rig.time.now()
        self.rig.signal_files["/presence"] = self._random.random() < 0.3
        if self._random.random() < 0.1:
            del self.rig.signal_files["/presence"]
        self.rig.run(2)

    def by_hand(self):
        self._by_hand = self._random.choice(["", *self._percents])
        self.rig.feature("profile").set_by_hand(self._by_hand)

    def heat(self):
        celsius = self._random.choice([25, 25, 25, 80, 101])
        self.rig.chip.set_temperature(celsius)
        self._hot_since = celsius, self.rig.time.now()

    def reload(self):
        """New rules for the signals and the schedule, which leave the model's expectations alone."""
        text = CONFIGURATION.replace(
            '/lamp" ', f'/lamp", debounce_ms = {self._random.randint(0, 999)}'
        )
        self.rig.reload(text.replace("22:00", self._random.choice(["22:00", "21:00"])))

    def restart(self):
        self.rig.crash()
        self.rig.start()
        self.rig.light.report_activity()
        self._use()

    def reboot(self):
        """The night may fall meanwhile. Nothing above the new profile's level may show."""
        rig, before = self.rig, self._automatic
        rig.run(2)
        rig.stop(going_down=True)
        rig.crash()
        rig.next_boot()
        rig.chip.reset()
        self._hour, rig.signal_files["/lamp"] = (
            self._random.choice([*_HOURS]),
            self._random.random() < 0.3,
        )
        self._by_hand = self._by_hand if self._automatic == before else ""
        self._most = rig.status.scale.level(self._percents[self._profile])
        rig.start(wait_s=3)
        self._most, self._on, self._active_s = math.inf, True, rig.time.now()
        self._touched_s = self._woken_until_s = -math.inf

    def settle(self):
        rig = self.rig
        rig.run(self._random.choice([4, 12, 25]))
        now_s, scale, (most, _, off) = rig.time.now(), rig.status.scale, _HOURS[self._hour]
        idle_s = 0 if self._kept_awake else now_s - max(self._active_s, self._woken_until_s)
        dim_s, off_s = (20, 40) if self._profile == "night" else (200, 400)
        timers_s = (
            idle_s - dim_s,
            idle_s - off_s,
            now_s - self._touched_s - 30,
            now_s - self._woken_until_s,
        )
        if rig.status.gliding or rig.light._link.busy or min(map(abs, timers_s)) < _UNSURE_S:
            return
        woken = now_s < self._woken_until_s
        percents = (
            self._percents[self._profile],
            100 if woken else most,
            50 if self._profile == "lamp" else 100,
        )
        level = min(rig.status.limit, *map(scale.level, percents))
        if level and idle_s > dim_s:
            level = scale.level(scale.percent(level) / 2)
        lit = self._on and idle_s < off_s and (woken or not off or now_s < self._touched_s + 30)
        self._check(rig.level == level * lit, f"{rig.level}, not {level * lit}, in {self._profile}")
        self._check(rig.status.fact("profile", "name", "") == self._profile, "the wrong profile")

    def _changed(self):
        before, self._shown = self._shown, self.rig.level
        self._check(self._shown <= self._most, f"a boot showed {self._shown}, above its profile's")
        celsius, since_s = self._hot_since
        if self._shown > before and self.rig.time.now() - since_s > 2.5:
            most = curve(celsius) * self.rig.status.max_level
            self._check(self._shown <= most + 1e-6, f"rose to {self._shown} at {celsius} °C")
