"""Writes `brightness` and `bl_power`, and tells what others write there from what we did."""

import logging
import math
from contextlib import suppress

from backlightd.backends.kernel.curve import response_of
from backlightd.core.driver import Asked, Driver, Found, LevelRange, Reading
from backlightd.policy.ceiling import Until, darkness
from backlightd.policy.pace import Pace
from backlightd.ports import Clock, KernelLight, KernelLightPort

LEVEL, POWER = "brightness", "bl_power"
# For so long after a device appears, its probe and systemd-backlight may write to it.
SETTLING_S = 2.0
_LED_QUEUE_S = 0.02  # a slow LED is written by a work queue, and reads as before until then
_ON, _OFF = 0, 4
_BY_DRM = darkness("display", "the kernel has switched the display off", Until.DISPLAY)
_ONLY_SWITCHES = (
    "this light can only switch on and off, so nothing dims it, not even the heat."
    " Use off_at_c under [thermal], and off_after_s under [idle]"
)

log = logging.getLogger(__name__)


class KernelDriver(Driver):
    # Each write is a uevent, which costs udev, systemd and the bus far more than it costs us.
    PACE = Pace(frame_s=1 / 30, least_step=0.5)

    name, control = "kernel", "sysfs"
    unreported = "the kernel's backlight and LED classes have no way to report a fault"

    def __init__(self, port: KernelLightPort, scale: str, clock: Clock) -> None:
        self._port, self.setup, self._clock = port, scale, clock
        self._light: KernelLight | None = None
        self._was_missed = False
        self._settled_s = self._looked_s = -math.inf
        self._files = {LEVEL: 0, POWER: _ON}  # as last read or written
        self._wanted: dict[str, int] | None = None  # None until this device is first written
        self._unsure: set[str] = set()  # files that may not hold, or show, what `_files` says
        self._announced: set[str] = set()  # written by another, and yet to be looked at
        self._strays = False  # an LED reads otherwise: a trigger, a reset, or a write on its way
        self._asked = Asked()
        self._gave_way = False
        self._level_is_theirs = False
        self._blanked = False  # `bl_power` is off unannounced, which is DRM's doing

    @property
    def title(self) -> str:
        return "kernel backlight"

    def read(self, faults: bool) -> Reading:
        light = self._look()
        asked, self._asked = self._asked, Asked()
        level = self._files[LEVEL] if self._files[POWER] == _ON or self._blanked else 0
        as_wanted = self._wanted is None or self._wanted.items() <= self._files.items()
        return Reading(
            level,
            intact=as_wanted and self._wanted is not None and not (self._unsure or self._strays),
            excess=not as_wanted or self._wanted is None,
            warning=_ONLY_SWITCHES if light.highest == 1 else light.warning,
            level_range=LevelRange(1, light.highest),
            response=self._response,
            asked=asked if asked != Asked() else None,
            blanked=_BY_DRM if self._blanked else None,
        )

    def apply(self, level: int | None) -> bool:
        known = self._light
        light = self._look()
        if light is not known and level:  # the level is of another device's range
            return True
        # A frame must not wipe out a request. But never twice, or a flood would keep us out.
        self._gave_way = bool(level) and self._asked != Asked() and not self._gave_way
        if not self._gave_way:
            self._show(light, level)
        return self._asked != Asked() or bool(self._announced)

    def hand_back(self, found: Found, limit: int) -> None:
        light = self._look()
        self._show(light, min(round(found.light * light.highest), limit) or None)

    def recover(self) -> None:
        self._blanked = False

    def retune(self, setup: str) -> None:
        self.setup = setup
        if self._light:
            self._response, words = response_of(self._light, setup)
            log.info("%s has levels up to %d: %s", self._light.name, self._light.highest, words)

    def close(self) -> None:
        self._port.close()

    def _show(self, light: KernelLight, level: int | None) -> None:
        # DRM may undo `bl_power` at any time, so darkness is level 0 too. The level goes first,
        # so that no old one shows.
        self._wanted = {LEVEL: level or 0}
        # Another program's 0 is left as it is: on some devices it is the dimmest light.
        their_zero = level == 0 == self._files[LEVEL] and self._level_is_theirs
        if light.has_power and not (self._blanked or their_zero):
            self._wanted[POWER] = _ON if level else _OFF
        if self._strays:
            self._unsure.add(LEVEL)
        for file, value in self._wanted.items():
            if value != self._files[file] or file in self._unsure:
                self._write(file, value)
        self._unsure.clear()

    def _write(self, file: str, value: int) -> None:
        self._unsure.add(file)
        if file == LEVEL:
            self._level_is_theirs = False
        try:
            self._port.write(file, value)
            self._files[file] = value
        except OSError:
            with suppress(OSError):  # the kernel stores a level before its driver fails
                if self._port.read(file) == value:
                    self._files[file] = value
            raise
        finally:
            self._announced = (self._announced | self._port.written()) & {LEVEL, POWER} - {file}
        self._unsure.discard(file)
        # Another's write during ours is announced as one with it. An LED may still read as before.
        if not self._is_led and self._port.read(file) != value:
            self._announced.add(file)

    @property
    def _is_led(self) -> bool:
        return self._light is not None and self._light.is_led

    def _look(self) -> KernelLight:
        try:
            light = self._port.open()
        except OSError:
            self._was_missed = True
            raise
        if light is not self._light:
            self._meet(light)
        written = self._port.written() & {LEVEL, POWER}
        self._announced |= written
        if light.is_led and written:
            self._clock.sleep(_LED_QUEUE_S)
        # While our writes fail we look only now and then, so what we find may be that old.
        written_s = self._looked_s if self._unsure else self._clock.now()
        settled = self._wanted is not None and written_s >= self._settled_s
        self._looked_s = self._clock.now()
        self._look_at_level(light, settled)
        if light.has_power:
            self._look_at_power(settled)
        return light

    def _meet(self, light: KernelLight) -> None:
        age_s = 0.0 if self._light or self._was_missed else light.age_s
        self._settled_s = self._clock.now() + SETTLING_S - age_s
        self._light, self._wanted, self._asked = light, None, Asked()
        self._files = {LEVEL: 0, POWER: _ON}
        self._blanked = self._level_is_theirs = False
        self._unsure = {LEVEL}  # what the file holds may never have reached the driver
        self.retune(self.setup)

    def _look_at_level(self, light: KernelLight, settled: bool) -> None:
        level, self._strays = self._port.read(LEVEL), False
        if level is None:
            return
        if level == self._files[LEVEL]:
            if not light.is_led:  # a slow LED shows a new level only later
                self._announced.discard(LEVEL)
            return
        if light.is_led and LEVEL not in self._announced and self._wanted is not None:
            self._strays = True
            return
        self._announced.discard(LEVEL)
        self._files[LEVEL] = min(level, light.highest)
        if level > light.highest:  # only a plain file takes that
            self._unsure.add(LEVEL)
        if settled:
            self._level_is_theirs = True
            self._asked = self._asked._replace(level=self._files[LEVEL])

    def _look_at_power(self, settled: bool) -> None:
        power = self._port.read(POWER)
        if power is None:
            return
        before, self._files[POWER] = self._files[POWER], _OFF if power else _ON
        if POWER in self._announced:
            self._announced.discard(POWER)
            self._blanked = False
            if settled:
                self._asked = self._asked._replace(on=not power)
        elif not power:
            self._blanked = False
        elif before == _ON and settled and self._wanted:
            self._blanked = True
            self._wanted.pop(POWER, None)
        # While DRM held it off, darkness was level 0 alone.
        dark = self._wanted == {LEVEL: 0} and not self._level_is_theirs
        if dark and not self._blanked:
            self._wanted = {LEVEL: 0, POWER: _OFF}
