"""One backlight's attributes: what each reads as, and what writing it does."""

import errno
import os
from collections.abc import Callable

from backlightd.core.errors import BacklightError, InvalidRequest, Stopped
from backlightd.core.light import Light
from backlightd.core.phase import ENDED
from backlightd.core.status import Status

Reply = Callable[[int], None]  # takes an errno, or 0
_Done = Callable[[Exception | None], None]

_POWER_ON = 0
_POWER_OFF = 4
_STAND_IN_PARENTS = ("/sys/devices/platform", "/sys/devices/virtual")


class ClassDevice:
    def __init__(self, name: str, light: Light, announce: Callable[[str], None]) -> None:
        self.name = name
        self.light = light
        self.removed = False
        self.events = 0  # notifications so far; a file that has seen fewer polls as POLLPRI
        self._announce = announce
        self.status = light.status  # as last heard, so that a read costs no snapshot
        self._announced_level = self.status.actual
        self._off_value = _POWER_OFF
        self._cut_short: list[_Done] = []
        light.subscribe(self._follow)

    @property
    def bl_power(self) -> int:
        return _POWER_ON if self.light.status.powered else self._off_value

    @property
    def parent(self) -> str:
        stand_ins = filter(os.path.isdir, _STAND_IN_PARENTS)
        return self.light.sysfs_parent() or next(stand_ins, "/")

    def replace(self, light: Light) -> None:
        """A reload made a new light. Files that are open go on working."""
        self.light.unsubscribe(self._follow)
        self.light = light
        light.subscribe(self._follow)
        self._notify(self.light.status)
        while self._cut_short:
            light.catch_up(self._cut_short.pop(0))

    def remove(self) -> None:
        self.light.unsubscribe(self._follow)
        self.removed = True
        self._notify(self.light.status)
        while self._cut_short:
            self._cut_short.pop(0)(Stopped(f"{self.name} has been removed"))

    def store_brightness(self, level: int, reply: Reply) -> None:
        def done(error: Exception | None) -> None:
            self._notify(self.light.status)  # whatever the outcome, as in the kernel
            reply(_errno(error))

        try:
            self.light.request_level(level, cause="sysfs", done=self._across_reload(done))
        except BacklightError as error:
            done(error)

    def store_bl_power(self, value: int, reply: Reply) -> None:
        old = self.bl_power
        on, was_on = value == _POWER_ON, old == _POWER_ON

        def done(error: Exception | None) -> None:
            if error:
                if on != was_on and self.light.status.powered == on and not self.removed:
                    self.light.request_power(was_on)
                self._off_value = old or _POWER_OFF
            reply(_errno(error))

        if value == old:
            reply(0)
            return
        self._off_value = value or _POWER_OFF
        try:
            self.light.request_power(on, self._across_reload(done))
        except BacklightError as error:
            done(error)

    def _across_reload(self, done: _Done) -> _Done:
        """A light that is replaced hands its requests on, so the next one gives the answer."""

        def answered(error: Exception | None) -> None:
            if error and self.light.status.phase in ENDED:
                self._cut_short.append(done)
            else:
                done(error)

        return answered

    def _follow(self, status: Status) -> None:
        self.status = status
        if status.powered:
            self._off_value = _POWER_OFF
        if status.actual != self._announced_level:
            self._notify(status)

    def _notify(self, status: Status) -> None:
        self.status, self._announced_level = status, status.actual
        self.events += 1
        self._announce(self.name)


def _errno(error: Exception | None) -> int:
    if error is None:
        return 0
    return errno.EINVAL if isinstance(error, InvalidRequest) else errno.EIO


SHOW: dict[str, Callable[[ClassDevice], bytes]] = {
    "actual_brightness": lambda device: (
        b"%d\n" % min(device.status.actual, device.status.max_level)
    ),
    "bl_power": lambda device: b"%d\n" % device.bl_power,
    "brightness": lambda device: b"%d\n" % device.status.requested,
    "chip_id": lambda device: f"{device.status.chip_id}\n".encode(),
    "faults": lambda device: f"{' '.join(device.status.faults)}\n".encode(),
    "max_brightness": lambda device: b"%d\n" % device.status.max_level,
    "scale": lambda device: b"linear\n",
    "type": lambda device: b"platform\n",
    "uevent": lambda device: b"",
}
STORE: dict[str, Callable[[ClassDevice, int, Reply], None]] = {
    "bl_power": ClassDevice.store_bl_power,
    "brightness": ClassDevice.store_brightness,
}
