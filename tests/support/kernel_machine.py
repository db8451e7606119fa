"""The state machine for a kernel backlight, which others write to and DRM switches."""

import contextlib
import errno
import random

from backlightd.backends.kernel.driver import SETTLING_S
from backlightd.core.contest import FREE_ROUNDS, PAUSE_S
from tests.support.machine import maxima, maximum_key
from tests.support.virtual import THERMAL, Rig

# The share of full light that THERMAL allows.
_ALLOWED = {25: 1.0, 80: 0.6, 95: 0.2, 110: 0.0}
_CALM_S = 15


class KernelRig(Rig):
    def __init__(self, board, text="", **options):
        super().__init__("kernel", f'backlight = "{board}"\n{text}', **options)

    def crash(self):
        super().crash()
        self.chip.on_event = None
        self.chip.port.close()

    def written(self, file="brightness"):
        return [value for _, name, value in self.writes if name == file]

    def fight(self, seconds, every_s=0.02):
        """Another program wants full light. Returns how many levels the daemon wrote."""
        self.writes.clear()
        for _ in range(round(seconds / every_s)):
            self.chip.store("brightness", self.chip.board.highest)
            self.run(every_s)
        return len(self.written())


class KernelMachine:
    """It keeps its own account of what users have asked for, and holds the light to that."""

    def __init__(self, board, seed):
        self._random, self.violations = random.Random(f"{board} {seed}"), []
        self.rig = KernelRig(board, THERMAL)
        self.chip, self._board = self.rig.chip, self.rig.chip.board
        self._requested, self._powered, self._asleep = self.rig.status.requested, True, False
        self._chosen = self._failing = self._gone = self._disabled = False
        self._drm_holds_it = False  # it disabled a lit panel, under this daemon's eyes
        self._event = "start"
        self._top, self._any_top = self._board.highest, maxima(board, seed)
        self._has_maxima = seed % 3 == 2 and self._top >= 7
        self.chip.on_write = self._wrote

    def run(self, count):
        events = [self.request, self.foreign_level, self.settle] * 3 + [
            *(self.fade, self.switch, self.foreign_power, self.drm, self.sleep, self.heat),
            *(self.vanish, self.fail, self.slow_down, self.fight, self.restart, self.boot),
        ]
        events += [self.new_maximum] * self._has_maxima
        for _ in range(count):
            event = self._random.choice(events)
            self._event = event.__name__
            event()
            self.rig.run(self._random.choice([0.002, 0.02, 0.3, 1.5]))

    def _check(self, holds, what):
        if not holds:
            self.violations.append(f"{self.rig.time.now():.2f} s, {self._event}: {what}")

    def _wrote(self, file, value):
        self.rig.writes.append((self.rig.time.now(), file, value))
        lights = (file, value) == ("bl_power", 0)
        self._check(not (lights and self._drm_holds_it), "it undid DRM's bl_power")

    def _a_level(self):
        return self._random.choice(
            [0, 1, *self._random.choices(range(self._board.highest + 1), k=4)]
        )

    def new_maximum(self):
        self._top = self._any_top(self._board.highest)
        key = maximum_key(self._top, self._board.highest)
        self.rig.reload(f'backlight = "{self.chip.name}"\n{key}{THERMAL}')
        self._requested = min(self._requested, self._top)

    def _ask(self, level, fade_s):
        level = min(level, self._top)
        self._requested, self._chosen = level, True
        self.rig.light.request_level(level, fade_s, cause="dbus")

    def _is_reachable(self):
        return not (self._gone or self._failing or self.rig.status.offline)

    def request(self):
        self._ask(self._a_level(), self._random.choice([0, 0.15, 3]))

    def fade(self):
        self.settle()
        self.rig.writes.clear()
        self._ask(self._a_level(), 1)
        self.rig.run(1)
        self._check(len(self.rig.written()) <= 31, f"{len(self.rig.written())} writes in a second")

    def switch(self):
        self._powered = self._random.random() < 0.7
        self.rig.light.request_power(self._powered, None, self._random.choice([0, 0.5]))

    def sleep(self):
        self._asleep = self._random.random() < 0.3
        self.rig.light.set_asleep(self._asleep)

    def heat(self):
        self.chip.set_temperature(self._random.choice([25, 25, *_ALLOWED]))

    def foreign_level(self):
        level = self._a_level()
        if not self._is_reachable() or level == self.chip.files["brightness"]:
            return
        status = self.rig.status
        free = self._powered and status.decision.most == status.limit == status.max_level
        self.rig.writes.clear()
        if self._board.is_led or self._random.random() < 0.7:
            self.chip.store("brightness", level)
        else:
            self.chip.press_key(level)
        level = min(level, self._top)
        self._requested, self._chosen = level, True
        self.rig.run(0.1)
        self._check(self.rig.status.requested == level, f"a write of {level} went unnoticed")
        if free and not status.gliding and self.rig.status.limit == status.max_level:
            self._check(set(self.rig.written()) <= {level}, f"it undid a write of {level}")

    def foreign_power(self):
        if self._is_reachable() and not self._board.is_led:
            self._powered, self._drm_holds_it = self._random.random() < 0.7, False
            self.chip.store("bl_power", 0 if self._powered else 4)
            self.rig.run(0.1)

    def drm(self):
        if self._board.is_led or not self._is_reachable():
            return
        self.settle()
        self._disabled = not self._disabled
        self._drm_holds_it = self._disabled and self.chip.light() > 0
        self.chip.set_panel(not self._disabled)
        self._check_light()  # at once, since nothing tells the daemon
        self.rig.run(1.1)

    def vanish(self):
        self._gone, self._disabled, self._drm_holds_it = True, False, False
        self.chip.set_supply(False)
        if self._random.random() < 0.5:
            self._come_back()

    def _come_back(self):
        self._gone, self.chip.writable = False, self._random.random() < 0.5
        self.chip.set_supply(True)
        self.rig.run(self._random.choice([0, 0.3]))
        self.chip.writable = True
        self.rig.run(self._random.choice([0, 0.3, 1.2]))
        with contextlib.suppress(OSError):
            self.chip.store("brightness", self._a_level())  # systemd-backlight
        self.rig.run(SETTLING_S + 2)

    def fail(self):
        if not self._board.is_led:  # whose errors nobody hears of
            self._failing = True
            self.chip.set_bus_error(errno.EIO)

    def slow_down(self):
        self.chip.write_s = self._random.choice([0, 0, 0.002, 0.04])

    def fight(self):
        self.settle()
        if self.chip.files["brightness"] < self._board.highest:
            self._requested, self._chosen = self._top, True
            writes = self.rig.fight(2, 0.05)
            self._check(writes <= FREE_ROUNDS + 2 / PAUSE_S + 1, f"{writes} writes in a fight")

    def restart(self):
        self.settle()
        self._random.choice([self.rig.stop, self.rig.crash])()
        self._asleep = self._drm_holds_it = False
        self.rig.start(wait_s=1.5)
        self._allow_the_floor()

    def boot(self):
        self.settle()
        self.rig.stop(going_down=True, wait_s=0.1)
        self.rig.next_boot()
        self._powered, self._asleep, self._disabled, self._drm_holds_it = True, False, False, False
        self.chip.set_supply(False)
        late = self._random.random() < 0.5
        self.chip.set_supply(not late)
        self.rig.start()
        self._come_back()
        if not (self._chosen and self._requested):
            self._requested, self._chosen = self.rig.status.requested, False
            self._check(self._requested, "it boots dark")
        self._allow_the_floor()

    def _allow_the_floor(self):
        """A restored level is a visible one."""
        if 0 < self._requested < self.rig.status.requested == self.rig.status.scale.min_level:
            self._requested = self.rig.status.requested

    def settle(self):
        self._failing = False
        self.chip.set_bus_error(0)
        if self._gone:
            self._come_back()
        self.rig.run(_CALM_S)
        status = self.rig.status
        self._check(not status.offline, f"it stays offline: {status.link_problem}")
        asked = (status.requested, status.powered)
        self._check(asked == (self._requested, self._powered), f"it has {asked}, not as asked")
        self._check(not status.contested, "it reports a fight that is over")
        self._check_light()
        self.rig.writes.clear()
        self.rig.run(2)
        self._check(not self.rig.writes, f"it writes while at rest: {self.rig.writes}")

    def _check_light(self):
        allowed, light = _ALLOWED[self.chip.temperature_c], self.chip.light()
        if self._disabled or self._asleep or not (self._powered and self._requested and allowed):
            self._check(light == 0, f"it gives {light:.3f}, and should be dark")
            return
        wanted = self._board.duty(self._requested)
        least = 0.48 if allowed == 0.6 else allowed  # on cooling, by the hysteresis
        if wanted <= least - 0.001 or allowed == 1 or self._board.highest == 1:
            self._check(light == wanted, f"it gives {light:.4f}, not {wanted:.4f}")
        else:  # one level may double the light
            self._check(least / 2 <= light <= allowed + 1e-9, f"{light:.4f} under {allowed}")
