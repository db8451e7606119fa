"""The automatic light among real-world sensors, touchscreens and clocks, with two checks of progress.

A person who taps the screen gets light or reaches an application, unless heat, a fault, sleep or a
believable schedule forbids it. And in steady light the level reaches the curve, and stays.
"""

import errno
import itertools

from tests.support.automatic_machine import CONFIGURATION, AutomaticMachine

_NEAR_THE_CURVE = 6.5  # points: the widest band that moves nothing, and an 8-bit level's rounding


class WakingMachine(AutomaticMachine):
    TEXT = CONFIGURATION.replace("inputs = []", 'inputs = ["touch"]')

    def __init__(self, chip, seed):
        super().__init__(chip, seed)
        self.rig.touchscreen.plug()
        self.keep_only("request", "lux", "hold", "heat", "power", "sleep", "clock", "display")
        self._events += [self.restart, self.reload, self.sensor, self.ghosts, self.grab]
        self._events += [self.plug, self.restore_the_clock, self.wait, self.steady_light]
        self._events += [self.tap] * 3

    # Events

    def sensor(self):
        """Sound, failing one reading in ten, saturating in the sun, gone, or slow."""
        rig, how = self.rig, self._random.choice(["sound", "flaky", "saturating", "gone", "slow"])
        self._set_sensor(how)
        if how == "slow":
            rig.workers["lux"].hang(True)
            rig.run(self._random.choice([1, 3, 9]))
            rig.workers["lux"].hang(False)

    def _set_sensor(self, how):
        chip, count = self.rig.chip, itertools.count()

        def read():
            if how == "gone" or (how == "flaky" and next(count) % 10 == 9):
                raise OSError(errno.EIO, "it failed")
            return 0 if how == "saturating" and chip.lux > 20_000 and next(count) else chip.lux

        self.rig.read_lux = read

    def ghosts(self):
        for _ in range(self._random.randint(1, 12) if self.rig.touchscreen.exists else 0):
            self.rig.touchscreen.ghost()
            self.rig.run(12.9)

    def grab(self):
        """As Kodi does. It fails while the daemon has the grab."""
        screen = self.rig.touchscreen
        if screen.exists and not screen.is_grabbed():
            screen.grab_by_application(self._random.random() < 0.5)

    def plug(self):
        screen = self.rig.touchscreen
        if screen.exists:
            screen.unplug()
        else:
            screen.plug(self._random.choice(["touchscreen", "slots only", "resistive"]))

    def restore_the_clock(self):
        """A power cut, and a boot at which the clock says night."""
        rig = self.rig
        rig.run(2)
        rig.crash()
        rig.next_boot()
        rig.chip.reset()
        self._hour, self._held, self._asleep, self._powered = 3, {}, False, True
        self._chosen = self._chosen or self._visible
        rig.clock_is_restored, rig.clock_has_proof = True, self._random.random() < 0.3
        rig.start()

    def wait(self):
        self.rig.run(45)

    # Progress

    def tap(self):
        rig, screen = self.rig, self.rig.touchscreen
        screen.plug()
        rig.run(5.1)  # for the daemon to see it, the clock and the heat
        reached = screen.tap(self._random.choice([0.04, 0.1, 0.5]))
        rig.run(1)
        night = self._hour == 3 and (rig.clock_has_proof or not rig.clock_is_restored)
        forbidden = night or self._asleep or rig.chip.temperature_c > 95
        why = rig.status.limited_by
        self._check(rig.level or reached or forbidden, f"a tap did nothing: {why}")

    def steady_light(self):
        rig, ambient = self.rig, self.rig.feature("ambient")
        rig.display_on, self._asleep = True, False
        self._light.set_asleep(False)
        self._holds.drop("a")
        if self._random.random() < 0.7:  # else it may be dark, and follow unseen
            self._holds.add("a", None, "")
            self._light.request_power(True)
            self._hour = 12
        rig.run(2)
        if ambient.policy.pinned_lux is not None or not rig.status.requested:
            ambient.set_automatic(True)  # a request that was not learnt may hold for good
            self._choose(rig.status.requests.choice)
            rig.run(2)
        self._set_sensor(self._random.choice(["sound", "flaky"]))
        rig.chip.lux = self._random.choice([3, 80, 900, 9000])
        rig.run(90)
        goal = ambient.policy.curve.percent(rig.chip.lux * ambient.rules.lux_factor)
        level = rig.status.requested
        percent = rig.status.scale.percent(level)
        if ambient.policy.pinned_lux is None:
            self._check(abs(percent - goal) < _NEAR_THE_CURVE, f"{percent:.0f} % is off the curve")
        rig.run(40)
        self._check(rig.status.requested == level, "it did not stay in steady light")
