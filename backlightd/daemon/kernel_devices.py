"""The backlights that the kernel module registers. systemd holds each through a restart."""

import errno
import logging
import os
from collections.abc import Callable, Mapping
from functools import partial

from backlightd.core.light import Light
from backlightd.linux import systemd
from backlightd.sysfs.module.device import ModuleDevice

_PREFIX = "light-"
_REASONS = {
    errno.ENOENT: "the kernel module is not loaded",
    errno.EPROTO: "the kernel module that is loaded is of another version. Reboot",
    errno.EEXIST: "the kernel has another backlight of this name. Rename the device",
    errno.ENOSPC: "the kernel module has no room for more devices",
}

log = logging.getLogger(__name__)


class KernelDevices:
    def __init__(self, node: str, changed: Callable[[], None]) -> None:
        """`changed` is called when the kernel has taken a device away."""
        self._node, self._changed = node, changed
        self._devices: dict[str, ModuleDevice] = {}
        self._descriptors = {
            key.removeprefix(_PREFIX).replace("%", ":"): descriptor
            for key, descriptor in systemd.stored(_PREFIX).items()
        }

    def follow(self, lights: Mapping[str, Light]) -> dict[str, str]:
        """Give each light a device, and no other. Returns why not, for those that got none."""
        for name, device in list(self._devices.items()):
            if lights.get(name) is not device.light:
                self._devices.pop(name).close()
        for name in self._descriptors.keys() - lights.keys():
            self._release(name)
        refusals = {}
        for name in lights.keys() - self._devices.keys():
            try:
                self._devices[name] = self._attach(lights[name])
            except OSError as error:
                self._release(name)
                lights[name].set_ceiling("blank", None)
                refusals[name] = _REASONS.get(error.errno or 0) or (
                    f"{self._node} cannot be used ({error.strerror}). See `backlightctl doctor`"
                )
        return refusals

    def close(self) -> None:
        """The devices last for as long as systemd, or else this process, holds them."""
        while self._devices:
            self._devices.popitem()[1].close()

    def _attach(self, light: Light) -> ModuleDevice:
        name = light.name
        if is_new := name not in self._descriptors:
            self._descriptors[name] = os.open(self._node, os.O_RDWR | os.O_CLOEXEC)
        device = ModuleDevice(self._descriptors[name], light, partial(self._lost, name))
        if is_new:
            systemd.store(_key(name), device.descriptor)
        return device

    def _lost(self, name: str) -> None:
        log.warning("%s: the kernel has taken its device away; registering it again", name)
        self._devices.pop(name).close()
        self._release(name)
        self._changed()

    def _release(self, name: str) -> None:
        if name in self._descriptors:
            systemd.unstore(_key(name))
            os.close(self._descriptors.pop(name))


def _key(name: str) -> str:
    return _PREFIX + name.replace(":", "%")  # systemd separates the names with colons
