"""For the automatic light's machine: all that replaces a light or its files, and two promises.

The stored choice is the last one that a user made. And the light never passes both its old and its
new level.
"""

import math
import shutil

from backlightd.core.store.places import Files
from backlightd.daemon.device import place_of
from backlightd.features import sections_of_format_2
from tests.support.machine import maxima, maximum_key
from tests.support.virtual import configure

_SAME_LIGHT = 0.003  # of full light
_AT_REST_S = 12  # a sensor's slowest large move, or its hang and a fade


class LifeEvents:
    def _begin_life(self, text, seed=0):
        self._any_top = maxima(self.rig.config.output.chip, seed)
        self._base = self._text = text
        self._name, self._visible, self._seen, self._full = "panel", None, None, None
        if self._random.random() < 0.5:
            self.rig.places = self.rig.places._replace(runtime_dir=None)

    def _choose(self, level):
        self._chosen, self._visible = level, level or self._visible

    def _reload(self, text, name=None):
        """It may run out of descriptors at any step."""
        rig = self.rig
        rig.descriptors = self._random.choice([math.inf, self._random.randint(0, 6)])
        try:
            rig.reload(text, wait_s=0, name=name)
        except OSError:
            return False
        finally:
            rig.descriptors = math.inf
        return True

    # Events

    def fill_a_folder(self):
        """One at a time. With no run-time folder, a full disk would leave no place at all."""
        self._make_room()
        places = self.rig.places
        if places.runtime_dir and self._random.random() < 0.5:
            folder = self._random.choice([places.runtime_dir, places.state_dir])
            folder.mkdir(exist_ok=True)
            self._full = folder / f"{self._name}+simulated.json.new"
            if self._full.exists():
                self._full = None
            else:
                self._full.symlink_to("/dev/full")

    def _make_room(self):
        if self._full:
            self._full.unlink()
            self._full = None
            self.rig.run(61)  # the next attempt

    def upheaval(self):
        """From one rest to the next, with nothing else going on."""
        rig = self.rig
        if self._asleep:
            self._asleep = False
            self._light.set_asleep(False)
        self._make_room()
        if rig.feature("ambient").rules.failsafe_percent and not rig.chip.lux >= 0:
            rig.run(63)  # or the fail-safe could begin halfway
        self.touch()
        rig.run(_AT_REST_S)
        self.touch()
        rig.run(self._random.choice([0.1, 0.1, 21.5, 41]))  # so that idleness stays as it is
        self._seen = [rig.level]
        self._random.choice([self._restart, self._rewire, self._reboot, self._reboot])()
        rig.run(_AT_REST_S)
        self._follow_the_maximum()
        self._check(rig.level <= rig.config.scale.max_level, "past the maximum")
        seen, self._seen = self._seen, None
        ends = sorted((seen[0], rig.level))
        self._check(
            ends[0] <= min(seen) and max(seen) <= ends[1],
            f"{min(seen)} to {max(seen)} passed both {seen[0]} and {rig.level}",
        )
        self.touch()

    def _vary(self):
        self._name = self._random.choice([self._name, "panel", "lcd"])
        restore, delay_ms = self._random.choice(["true", "false"]), self._random.randint(1, 500)
        self._text = f"restore = {restore}\nenable_delay_ms = {delay_ms}\n{self._base}"
        full = self.rig.config.scale.full_level
        self._text = maximum_key(self._any_top(full), full) + self._text

    def _follow_the_maximum(self):
        top = self.rig.config.scale.max_level
        self._chosen, self._visible = (n and min(n, top) for n in (self._chosen, self._visible))

    def _rewire(self):
        old = self._name, self._text
        self._vary()
        if not self._reload(self._text, self._name):
            self._name, self._text = old

    def _restart(self):
        self._end(going_down=False)
        self._start()

    def _reboot(self):
        """The chip keeps its supply, and the firmware leaves it alone."""
        rig = self.rig
        left = rig.level if rig.status.requests.standing.level != rig.level else None
        restored = rig.status.behaviour.restore
        found = rig.status.firmware_light
        if left and found and abs(left / rig.status.scale.full_level - found) <= _SAME_LIGHT:
            left = None  # nothing tells it from the level at which a boot once found the chip
        clean = self._end(going_down=True)
        rig.next_boot()
        self._held, self._powered = {}, True
        if self._chosen == 0:  # with no visible choice, it is whatever else was last seen
            self._chosen = self._visible
        if self._random.random() < 0.3:
            self._start_before_the_disk()
            return
        self._start()
        if restored and not (clean or rig.status.behaviour.restore):
            return  # to spare the flash, a daemon that restores notes no dimming until it stops
        taken = rig.status.requests.standing
        self._check(
            taken.level != left or taken.origin.name != "FIRMWARE", "took a level that we had left"
        )

    def _start_before_the_disk(self):
        """Nothing tells it the user's level at first, so only the choice is judged."""
        rig, state = self.rig, self.rig.places.state_dir
        state.mkdir(exist_ok=True)
        state.rename(unmounted := rig.folder / "unmounted")
        self._start()
        if self._random.random() < 0.5:
            self.request()
        rig.run(2)
        shutil.rmtree(state, ignore_errors=True)
        unmounted.rename(state)
        rig.restart()
        rig.run(_AT_REST_S)
        self._seen, self._active_s = [rig.level], rig.time.now()
        self.touch()

    def _end(self, going_down):
        if clean := self._random.random() < 0.5:
            self.rig.stop(going_down=going_down, wait_s=0.1)
        self.rig.crash()
        return clean

    def _start(self):
        """The light sensor may be slow, or hang for good."""
        rig = self.rig
        self._vary()
        rig.config = configure(rig.config.output.chip, self._text, self._name)
        rig.start(wait_s=0)
        rig.workers["lux"].hang(True)
        rig.run(self._random.choice([0, 3, 5]))
        rig.workers["lux"].hang(False)
        rig.run(0.3)

    # The promise of the choice

    def _check_the_choice(self, in_files):
        rig = self.rig
        if self._chosen is None and self._visible is None and rig.status.requests.choice:
            return  # a boot after a choice of 0
        choices = [rig.status.requests.choice]
        if in_files:
            name, hardware = f"{self._name}+simulated", rig.config.output.identity
            files = Files(rig.places, name, hardware, place_of(rig.config), sections_of_format_2)
            saved = files.recall(restore=True)
            choices.append(
                saved.scaled(rig.status.scale.full_level).level if saved and saved.chosen else None
            )
        for choice in choices:
            self._check(choice == self._chosen, f"{choice} is saved, not the user's {self._chosen}")
