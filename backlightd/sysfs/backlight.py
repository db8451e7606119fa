"""One backlight's attributes: what each reads as, and what writing it does."""

import errno
import os
from collections.abc import Callable

from backlightd.core.controller import Controller
from backlightd.core.errors import BacklightError, InvalidRequest

Reply = Callable[[int], None]  # takes an errno, or 0

_POWER_ON = 0
_POWER_OFF = 4
_STAND_IN_PARENTS = ("/sys/devices/platform", "/sys/devices/virtual")


class Backlight:
    def __init__(self, name: str, controller: Controller, announce: Callable[[str], None]) -> None:
        self.name = name
        self.controller = controller
        self.removed = False
        self.events = 0  # notifications so far; a file that has seen fewer polls as POLLPRI
        self._announce = announce
        self._announced_level = controller.actual
        self._off_value = _POWER_OFF
        controller.subscribe(self._follow)

    @property
    def bl_power(self) -> int:
        return _POWER_ON if self.controller.powered else self._off_value

    @property
    def parent(self) -> str:
        stand_ins = filter(os.path.isdir, _STAND_IN_PARENTS)
        return self.controller.sysfs_parent() or next(stand_ins, "/")

    def replace(self, controller: Controller) -> None:
        """A reload made a new controller. Files that are open go on working."""
        self.controller.unsubscribe(self._follow)
        self.controller = controller
        controller.subscribe(self._follow)
        self._notify()

    def remove(self) -> None:
        self.controller.unsubscribe(self._follow)
        self.removed = True
        self._notify()

    def store_brightness(self, level: int, reply: Reply) -> None:
        def done(error: Exception | None) -> None:
            self._notify()  # whatever the outcome, as in the kernel
            reply(_errno(error))

        if level > self.controller.max_level:
            done(InvalidRequest())
            return
        try:
            self.controller.request_level(level, cause="sysfs", done=done)
        except BacklightError as error:
            done(error)

    def store_bl_power(self, value: int, reply: Reply) -> None:
        controller, old = self.controller, self.bl_power
        on, was_on = value == _POWER_ON, old == _POWER_ON

        def done(error: Exception | None) -> None:
            if error:
                if controller.powered == on != was_on:
                    controller.request_power(was_on)
                self._off_value = old or _POWER_OFF
            reply(_errno(error))

        if value == old:
            reply(0)
            return
        self._off_value = value or _POWER_OFF
        controller.request_power(on, done)

    def _follow(self, controller: Controller) -> None:
        if controller.powered:
            self._off_value = _POWER_OFF
        if controller.actual != self._announced_level:
            self._notify()

    def _notify(self) -> None:
        self._announced_level = self.controller.actual
        self.events += 1
        self._announce(self.name)


def _errno(error: Exception | None) -> int:
    if error is None:
        return 0
    return errno.EINVAL if isinstance(error, InvalidRequest) else errno.EIO


SHOW: dict[str, Callable[[Backlight], bytes]] = {
    "actual_brightness": lambda light: b"%d\n" % light.controller.actual,
    "bl_power": lambda light: b"%d\n" % light.bl_power,
    "brightness": lambda light: b"%d\n" % light.controller.requested,
    "chip_id": lambda light: f"{light.controller.chip_id}\n".encode(),
    "faults": lambda light: f"{' '.join(light.controller.faults)}\n".encode(),
    "max_brightness": lambda light: b"%d\n" % light.controller.max_level,
    "scale": lambda light: b"linear\n",
    "type": lambda light: b"platform\n",
    "uevent": lambda light: b"",
}
STORE: dict[str, Callable[[Backlight, int, Reply], None]] = {
    "bl_power": Backlight.store_bl_power,
    "brightness": Backlight.store_brightness,
}
