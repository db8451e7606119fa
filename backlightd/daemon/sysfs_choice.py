"""Who serves each light's folder in sysfs: the kernel module where it can, and else FUSE."""

import asyncio
import logging
import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from backlightd.core.light import Light

if TYPE_CHECKING:
    from backlightd.daemon.kernel_devices import KernelDevices
    from backlightd.sysfs.fuse.frontend import SysfsFrontend

MODULE_NODE = "/dev/ubacklight"
# Why FUSE serves a light when nothing is wrong. Doctor tells these from the refusals.
NO_MODULE, FOLDER_GIVEN = "the kernel module is not loaded", "--sysfs is given"

log = logging.getLogger(__name__)


class SysfsChoice:
    def __init__(
        self,
        folder: Path | None,
        may_use_module: bool,
        lights: Mapping[str, Light],
        remount: Callable[[], object],
        has_folder: Callable[[str], bool] = lambda name: False,
    ) -> None:
        """`lights` is the daemon's live mapping. `remount` is to call `mount` soon."""
        self._folder, self._may_use_module = folder, may_use_module
        self._lights, self._remount, self._has_folder = lights, remount, has_folder
        self._kernel: KernelDevices | None = None
        self._tree: SysfsFrontend | None = None
        self._in_tree: dict[str, Light] = {}
        self._why_fuse: dict[str, str] = {}
        self._problem = ""  # why there is no tree
        self._may_remount = True

    def register(self) -> None:
        """Before a light starts, so that a panel which is blanked does not flash."""
        lights = {n: light for n, light in self._lights.items() if not self._has_folder(n)}
        if self._kernel is None and os.path.exists(MODULE_NODE):
            from backlightd.daemon.kernel_devices import KernelDevices

            self._kernel = KernelDevices(MODULE_NODE, self._device_lost)
        if self._kernel:
            refusals = self._kernel.follow(lights if self._may_use_module else {})
        if not (self._kernel and self._may_use_module):
            why = NO_MODULE if self._may_use_module else FOLDER_GIVEN
            refusals = dict.fromkeys(lights, why)
        self._why_fuse, self._may_remount = refusals, True
        self._in_tree.clear()
        self._in_tree |= {n: light for n, light in self._lights.items() if n in refusals}
        if self._tree:
            self._tree.devices_changed()
        self._note_providers()

    def _note_providers(self) -> None:
        for name, light in self._lights.items():
            if self._has_folder(name):
                light.note_sysfs("kernel", "the kernel's own driver has the folder")
            elif self._folder is None:
                light.note_sysfs("none", "--no-sysfs is given")
            elif name in self._in_tree and self._problem:
                light.note_sysfs("none", self._problem)
            elif name in self._in_tree:
                light.note_sysfs("fuse", self._why_fuse[name])
            else:
                light.note_sysfs("module", "the kernel module is loaded")

    async def mount(self) -> None:
        """Bring the FUSE tree in line with `register`. It is mounted only while a light needs it."""
        if self._folder is None:
            return
        if not self._in_tree:
            await self.unmount()
            return
        from backlightd.sysfs.fuse.frontend import SysfsFrontend
        from backlightd.sysfs.mounting.helper import mount_for
        from backlightd.sysfs.mounting.mount import MountError

        self._tree = self._tree or SysfsFrontend(
            asyncio.get_running_loop(), self._in_tree, mount_for(self._folder)
        )
        self._tree.on_lost = self._tree_lost
        try:
            await self._tree.start()
        except MountError as error:
            self._problem = str(error)
            log.warning("no sysfs tree: %s. D-Bus is served all the same", error)
        else:
            self._problem = ""
        self._note_providers()

    async def unmount(self) -> None:
        if self._tree:
            await self._tree.stop()

    async def answers(self) -> bool:
        """A tree that is gone does not hang, and is no reason to restart the daemon."""
        return self._tree is None or await self._tree.alive() or await self._tree.is_lost()

    async def close(self) -> None:
        if self._kernel:
            self._kernel.close()
        await self.unmount()

    def _tree_lost(self, why: str) -> None:
        self._problem = f"{self._folder} is not served: {why}; `backlightctl reload` mounts it"
        self._note_providers()
        if self._may_remount:  # once only: whoever unmounts it again means it
            self._may_remount = False
            log.warning("sysfs: mounting %s again, as %s", self._folder, why)
            self._remount()
        else:
            log.warning("sysfs: leaving it so; `backlightctl reload` mounts it")

    def _device_lost(self) -> None:
        self.register()
        self._remount()
