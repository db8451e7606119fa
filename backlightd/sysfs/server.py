"""The life of one mount and of the threads that serve it. Everything here blocks."""

import asyncio
import contextlib
import logging
import os
import threading

from backlightd.sysfs import syscalls
from backlightd.sysfs.client import ClientThread
from backlightd.sysfs.libfuse import Libfuse
from backlightd.sysfs.mount import Mount, MountError
from backlightd.sysfs.notifier import Notifier
from backlightd.sysfs.operations import Operations
from backlightd.sysfs.tree import Tree

log = logging.getLogger(__name__)

_ANSWER_TIMEOUT_S = 5.0
_EXIT_TIMEOUT_S = 1.0


class Server:
    def __init__(self, loop: asyncio.AbstractEventLoop, tree: Tree, mount: Mount) -> None:
        """Return once the tree is served, or raise MountError."""
        self._tree, self._mount = tree, mount
        self._libfuse = Libfuse()
        self._settled = threading.Event()  # serving, or given up
        self._ended = False
        self.operations = Operations(self._libfuse, loop, tree, self._settled.set)
        fuse, covered = mount.attach()
        tree.cover(covered)
        self._client = ClientThread()
        self.notifier = Notifier(self._deliver)
        self._thread = threading.Thread(target=self._serve, args=[fuse], name="sysfs", daemon=True)
        self._thread.start()
        if not self._settled.wait(_ANSWER_TIMEOUT_S) or self._ended:
            self.close()
            raise MountError(
                f"libfuse cannot serve {mount.path}; install version 3.3 or later, "
                "or use --no-sysfs"
            )

    def answers(self, timeout_s: float = _ANSWER_TIMEOUT_S) -> bool:
        """statfs is the request to ask with, as the kernel never caches it."""
        if self._ended:
            return False
        before = self.operations.statfs_count
        try:
            self._client.call(lambda: os.statvfs(self._mount.path), timeout_s)
        except OSError:
            return False
        return self.operations.statfs_count != before  # not some other file system at that path

    def close(self) -> None:
        self.notifier.close()
        # Where MNT_FORCE is refused, only libfuse closing its descriptor aborts the connection.
        self.operations.exit_on_statfs = True
        self.answers(_EXIT_TIMEOUT_S)
        self._mount.detach()
        self._thread.join(_EXIT_TIMEOUT_S)
        self._client.close()
        self._tree.uncover()

    def _serve(self, descriptor: int) -> None:
        with contextlib.suppress(OSError):
            syscalls.unshare(syscalls.CLONE_FS)  # libfuse's chdir("/") must not move the daemon
        try:
            # libfuse closes the descriptor when it returns.
            self._libfuse.mfusepy.FUSE(
                self.operations,
                f"/dev/fd/{descriptor}",
                raw_fi=True,
                foreground=True,
                nothreads=True,
            )
        except RuntimeError as status:
            log.debug("sysfs: libfuse returned %s", status)
        finally:
            if self._settled.is_set() and not self.operations.exit_on_statfs:
                log.warning("sysfs: %s was unmounted from outside", self._mount.path)
            self._ended = True
            self._settled.set()

    def _deliver(self, name: str) -> None:
        self.operations.wake_pollers(name)
        if not self._ended and name in self._tree.lights:
            try:
                self._mount.touch(name)
            except OSError as error:
                log.debug("sysfs: no inotify event for %s: %s", name, error)
