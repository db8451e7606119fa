"""The life of one mount. What blocks, or is a client of the mount, runs on other threads."""

import asyncio
import contextlib
import logging
import os
from collections.abc import Callable
from functools import partial
from typing import Self

from backlightd.sysfs.fuse.connection import UNMOUNTED, FuseConnection
from backlightd.sysfs.fuse.notifier import Notifier
from backlightd.sysfs.fuse.operations import Operations
from backlightd.sysfs.fuse.tree import Tree
from backlightd.sysfs.mounting.client import ClientThread
from backlightd.sysfs.mounting.mount import Mount, MountError
from backlightd.sysfs.mounting.mountinfo import mounted_on

log = logging.getLogger(__name__)

_ANSWER_TIMEOUT_S = 5.0


class Server:
    def __init__(
        self, loop: asyncio.AbstractEventLoop, tree: Tree, mount: Mount, fuse: int
    ) -> None:
        self._loop, self._tree, self._mount = loop, tree, mount
        self.on_lost: Callable[[str], None] = lambda why: None
        self._serving = False
        self._problem = "the kernel's FUSE sent no greeting"
        self._connection = FuseConnection(loop, fuse, self._lost)
        self._client = ClientThread()
        self.operations = Operations(loop, tree, self._connection.send)
        self.notifier = Notifier(self._deliver)

    @classmethod
    async def start(cls, loop: asyncio.AbstractEventLoop, tree: Tree, mount: Mount) -> Self:
        """Return once the tree is served, or raise MountError."""
        fuse, covered = await asyncio.to_thread(mount.attach)
        server = cls(loop, tree, mount, fuse)
        connection = server._connection
        try:
            tree.cover(covered)
            connection.serve(server.operations.handlers())
            async with asyncio.timeout(_ANSWER_TIMEOUT_S):
                await connection.settled.wait()
        except TimeoutError:
            pass
        except OSError as error:
            server._problem = str(error)
        if connection.closed or not connection.settled.is_set():
            connection.close()  # or unmounting could wait for it
            await server.close()
            raise MountError(
                f"cannot serve {mount.path}: {server._problem}; --no-sysfs does without it"
            )
        server._serving = True
        return server

    async def answers(self) -> bool:
        """statfs is the request to ask with, as the kernel never caches it."""
        if self._connection.closed:
            return False
        before, ask = self._connection.requests_served, partial(os.statvfs, self._mount.path)
        try:
            await asyncio.to_thread(self._client.call, ask, _ANSWER_TIMEOUT_S)
        except TimeoutError:  # ours may be queued behind a flood
            pass
        except OSError:
            return False
        return self._connection.requests_served != before  # not another file system at that path

    async def is_lost(self) -> bool:
        """After a lazy unmount, the kernel tells us nothing while a client has a file open."""
        with contextlib.suppress(OSError):
            if await asyncio.to_thread(mounted_on, self._mount.path) is None:
                self._connection.lose(UNMOUNTED)
        return self._connection.closed

    async def close(self) -> None:
        self._serving = False
        self.notifier.close()
        try:
            # Served to the last, so that a new client finds the tree or the bare folder.
            await asyncio.to_thread(self._mount.detach)
        finally:
            self._connection.close()
            self._client.close()
            self._tree.uncover()

    def _lost(self, why: str) -> None:
        self._problem = why
        if self._serving:
            log.warning("sysfs: %s is not served: %s", self._mount.path, why)
            self.on_lost(why)

    def _deliver(self, name: str) -> None:
        """On the notifier's thread."""
        with contextlib.suppress(RuntimeError):  # the loop has closed
            self._loop.call_soon_threadsafe(self.operations.wake_pollers, name)
        if self._serving and not self._connection.closed and name in self._tree.devices:
            try:
                self._mount.touch(name)
            except OSError as error:
                log.debug("sysfs: no inotify event for %s: %s", name, error)
