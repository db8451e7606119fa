"""The tree as the daemon sees it. Everything public runs on the event loop."""

import asyncio
import os
import sys
from collections.abc import Callable, Mapping
from pathlib import Path

from backlightd.core.light import Light
from backlightd.sysfs.class_device import ClassDevice
from backlightd.sysfs.fuse.server import Server
from backlightd.sysfs.fuse.tree import Tree
from backlightd.sysfs.mounting.mount import Mount, MountError

_SYSTEM_PATHS = ("/dev", "/etc", "/proc", "/run/dbus", "/sys/bus", "/sys/class", "/sys/devices")


class SysfsFrontend:
    def __init__(
        self, loop: asyncio.AbstractEventLoop, lights: Mapping[str, Light], mount: Mount
    ) -> None:
        self._loop, self._lights, self._mount = loop, lights, mount
        self.on_lost: Callable[[str], None] = lambda why: None  # `start` brings it back
        self._tree = Tree(mount.path)
        self._server: Server | None = None
        self._transition = asyncio.Lock()

    async def start(self) -> None:
        """Mount the tree, or raise MountError. May be called again after stop()."""
        self.devices_changed()
        # Shielded: mounting goes on in its thread, and stop() must find what it leaves.
        await asyncio.shield(self._bring_up())

    async def stop(self) -> None:
        """Unmount, and cut off the clients that still hold files."""
        await asyncio.shield(self._take_down())

    async def alive(self) -> bool:
        """Whether a request through the mount is answered in time. True while stopped."""
        server = self._server
        return not server or await server.answers() or server is not self._server

    async def is_lost(self) -> bool:
        return self._server is not None and await self._server.is_lost()

    def devices_changed(self) -> None:
        old = self._tree.devices
        self._tree.devices = new = {
            name: old.get(name) or ClassDevice(name, light, self._announce)
            for name, light in self._lights.items()
        }
        for name in new:  # listed in this order, whichever a client looks up first
            self._tree.folder_node(name)
        for name, device in old.items():
            if name not in new:
                device.remove()
            elif device.light is not self._lights[name]:
                device.replace(self._lights[name])
        if server := self._server:
            for name in old.keys() - new.keys():
                server.operations.forget_folder(name)
            self._tree.kernel_names()  # reports new clashes

    def _announce(self, name: str) -> None:
        if server := self._server:
            server.notifier.announce(name)

    async def _bring_up(self) -> None:
        async with self._transition:
            if server := self._server:
                server.on_lost = lambda why: None  # it is mended here and now
                if await server.is_lost():
                    self._server = None
                    await server.close()
            if not self._server:
                await asyncio.to_thread(self._refuse_to_cover_ourselves)
                self._server = await Server.start(self._loop, self._tree, self._mount)
            self._server.on_lost = self.on_lost

    def _refuse_to_cover_ourselves(self) -> None:
        """The loop would wait for its own answer, for ever."""
        folder = os.path.realpath(self._mount.path)
        for path in map(Path, [*sys.path, *_SYSTEM_PATHS]):
            if Path(os.path.realpath(path)).is_relative_to(folder):
                raise MountError(
                    f"cannot mount {self._mount.path}: it would hide {path}, which the daemon"
                    " needs; give --sysfs an empty folder"
                )

    async def _take_down(self) -> None:
        async with self._transition:
            server, self._server = self._server, None
            if server:
                await server.close()
