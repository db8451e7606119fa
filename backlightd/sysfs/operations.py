"""The FUSE callbacks: open files that behave as sysfs's do. One thread runs them all."""

import asyncio
import errno
import itertools
import os
import threading
from collections.abc import Callable
from queue import Empty, SimpleQueue
from select import POLLERR, POLLIN, POLLOUT, POLLPRI, POLLRDNORM, POLLWRNORM
from typing import Any

from backlightd.sysfs.backlight import SHOW, STORE, Backlight
from backlightd.sysfs.libfuse import Libfuse
from backlightd.sysfs.parse import parse_ulong
from backlightd.sysfs.tree import PAGE_BYTES, Tree

_CACHE_S = 3600.0
_STORE_TIMEOUT_S = 3.0  # well beyond the controller's own; only a blocked event loop meets it
_ALWAYS_READY = POLLIN | POLLRDNORM | POLLOUT | POLLWRNORM
_UEVENT_ACTIONS = b"add remove change move online offline bind unbind".split()

FileInfo = Any  # ctypes' struct fuse_file_info


class _OpenFile:
    __slots__ = ("events_seen", "light", "name", "text")

    def __init__(self, light: Backlight, name: str) -> None:
        self.light = light
        self.name = name
        self.text: bytes | None = None
        self.events_seen = -1  # as in sysfs, a file that was never read polls as changed


class Operations:
    """What is missing here is missing on purpose. After one ENOSYS the kernel stops sending
    flush, fsync and getxattr, and it handles locks and access() itself.
    """

    use_ns = True

    def __init__(
        self,
        libfuse: Libfuse,
        loop: asyncio.AbstractEventLoop,
        tree: Tree,
        on_init: Callable[[], None],
    ) -> None:
        self.exit_on_statfs = False
        self.statfs_count = 0
        self._libfuse, self._loop, self._tree, self._on_init = libfuse, loop, tree, on_init
        self._config: Any = None
        self._handles = itertools.count(1)
        self._files: dict[int, _OpenFile] = {}
        self._replies: SimpleQueue[int] = SimpleQueue()
        # The lock keeps libfuse from freeing these while another thread uses them.
        self._lock = threading.Lock()
        self._fuse: int | None = None
        self._pollers: dict[int, tuple[str, int]] = {}  # by handle: backlight, poll handle

    # For other threads.

    def wake_pollers(self, name: str) -> None:
        with self._lock:
            for watched, poll_handle in self._pollers.values():
                if watched == name:
                    self._libfuse.notify_poll(poll_handle)

    def forget_folder(self, name: str) -> None:
        """Make the kernel ask about it again. This takes no lock that a client could hold."""
        with self._lock:
            if self._fuse:
                self._libfuse.invalidate_path(self._fuse, os.fsencode(f"/{name}"))

    # The session.

    def init_with_config(self, connection: Any, config: Any) -> None:
        config.direct_io = 1
        self._config = config
        self._fuse = self._libfuse.current_fuse()
        self._on_init()

    def destroy(self, path: str) -> None:
        with self._lock:
            self._fuse = None
            while self._pollers:
                self._libfuse.destroy_poll(self._pollers.popitem()[1][1])

    def statfs(self, path: str) -> dict[str, int]:
        self.statfs_count += 1
        if self.exit_on_statfs:
            self._libfuse.mfusepy.fuse_exit()
        return {"f_bsize": PAGE_BYTES, "f_frsize": PAGE_BYTES, "f_namemax": 255}

    # Names.

    def getattr(self, path: str, info: FileInfo | None) -> dict[str, int]:
        # The kernel's backlights come and go unannounced, so they are never cached. libfuse has
        # one setting for all names, but reads it only after this returns.
        ours = path == "/" or self._tree.find(path)[0]
        self._config.entry_timeout = self._config.attr_timeout = _CACHE_S if ours else 0.0
        return self._tree.status(path)

    def readdir(self, path: str, handle: int) -> list[tuple[str, int, int]]:
        return [(name, mode, 0) for name, mode in self._tree.entries(path)]

    def readlink(self, path: str) -> str:
        return self._tree.link_target(path)

    def chmod(self, path: str, mode: int) -> None:
        self._tree.chmod(path, mode)

    def chown(self, path: str, uid: int, gid: int) -> None:
        self._tree.chown(path, uid, gid)

    def _ignore(self, *arguments: object) -> int:
        return 0

    def _forbid(self, *arguments: object) -> int:
        return -errno.EPERM

    truncate = utimens = _ignore
    link = mkdir = rename = rmdir = symlink = unlink = _forbid

    def mknod(self, path: str, mode: int, device: int) -> int:
        return -errno.EACCES  # also the answer to O_CREAT

    # Open files.

    def open(self, path: str, info: FileInfo) -> None:
        light, name = self._tree.find(path)
        if light is None:
            raise OSError(errno.ENOENT, path)
        if info.flags & os.O_ACCMODE and name not in STORE and name != "uevent":
            raise OSError(errno.EACCES, path)  # even for root
        info.fh = handle = next(self._handles)
        self._files[handle] = _OpenFile(light, name)

    def release(self, path: str, info: FileInfo) -> None:
        handle = info.fh
        del self._files[handle]
        if handle in self._pollers:
            with self._lock:
                self._libfuse.destroy_poll(self._pollers.pop(handle)[1])

    def read(self, path: str, size: int, offset: int, info: FileInfo) -> bytes:
        if not info.lock_owner:
            # sendfile and splice go through the page cache despite direct_io. A short answer
            # would become the file's size and cut later values: "100" would read as "10".
            # Their users, such as BusyBox's cat, fall back to read() on this error.
            raise OSError(errno.EINVAL, path)
        file = self._files[info.fh]
        light = file.light
        if light.removed:
            raise OSError(errno.ENODEV, path)
        # Later offsets continue the same text, so that short reads never mix two values.
        if offset == 0 or file.text is None:
            file.events_seen = light.events
            file.text = SHOW[file.name](light)
        return file.text[offset : offset + size]

    def write(self, path: str, data: bytes, offset: int, info: FileInfo) -> int:
        file = self._files[info.fh]
        if file.light.removed:
            return -errno.ENODEV
        data = data[:PAGE_BYTES]
        if file.name == "uevent":
            action = data.rstrip(b"\0\n").partition(b" ")[0]
            return len(data) if action in _UEVENT_ACTIONS else -errno.EINVAL
        value = parse_ulong(data)
        self._loop.call_soon_threadsafe(STORE[file.name], file.light, value, self._replies.put)
        try:
            error = self._replies.get(timeout=_STORE_TIMEOUT_S)
        except Empty:
            self._replies = SimpleQueue()  # the late reply must not answer the next write
            error = errno.EIO
        return -error if error else len(data)

    def poll(self, path: str, info: FileInfo, poll_handle: int | None, ready: Any) -> None:
        handle = info.fh
        file = self._files[handle]
        light, notifies = file.light, file.name == "actual_brightness"
        if poll_handle:
            with self._lock:
                if handle in self._pollers:
                    self._libfuse.destroy_poll(self._pollers.pop(handle)[1])
                if notifies:
                    self._pollers[handle] = light.name, poll_handle
                else:
                    self._libfuse.destroy_poll(poll_handle)
        changed = file.events_seen != light.events if notifies else file.text is None
        ready[0] = _ALWAYS_READY | (POLLPRI | POLLERR if changed or light.removed else 0)
