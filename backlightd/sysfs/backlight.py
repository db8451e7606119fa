"""One backlight's attributes: what each reads as, and what writing it does."""

import errno
import os
from collections.abc import Callable

from backlightd.core.controller import Controller
from backlightd.core.errors import BacklightError, InvalidRequest
from backlightd.core.status import Status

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
        self._announced_level = controller.status.actual
        self._off_value = _POWER_OFF
        controller.subscribe(self._follow)

    @property
    def bl_power(self) -> int:
        return _POWER_ON if self.controller.status.powered else self._off_value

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

        if level > self.controller.status.max_level:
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
                if on != was_on and controller.status.powered == on:
                    controller.request_power(was_on)
                self._off_value = old or _POWER_OFF
            reply(_errno(error))

        if value == old:
            reply(0)
            return
        self._off_value = value or _POWER_OFF
        controller.request_power(on, done)

    def _follow(self, status: Status) -> None:
        if status.powered:
            self._off_value = _POWER_OFF
        if status.actual != self._announced_level:
            self._notify()

    def _notify(self) -> None:
        self._announced_level = self.controller.status.actual
        self.events += 1
        self._announce(self.name)


def _errno(error: Exception | None) -> int:
    if error is None:
        return 0
    return errno.EINVAL if isinstance(error, InvalidRequest) else errno.EIO


SHOW: dict[str, Callable[[Backlight], bytes]] = {
    "actual_brightness": lambda light: b"%d\n" % light.controller.status.actual,
    "bl_power": lambda light: b"%d\n" % light.bl_power,
    "brightness": lambda light: b"%d\n" % light.controller.status.requested,
    "chip_id": lambda light: f"{light.controller.status.chip_id}\n".encode(),
    "faults": lambda light: f"{' '.join(light.controller.status.faults)}\n".encode(),
    "max_brightness": lambda light: b"%d\n" % light.controller.status.max_level,
    "scale": lambda light: b"linear\n",
    "type": lambda light: b"platform\n",
    "uevent": lambda light: b"",
}
STORE: dict[str, Callable[[Backlight, int, Reply], None]] = {
    "bl_power": Backlight.store_bl_power,
    "brightness": Backlight.store_brightness,
}
