"""The answers to FUSE requests: open files that behave as sysfs's do. All on the event loop."""

import asyncio
import errno
import os
from collections.abc import Callable
from functools import partial
from select import POLLERR, POLLIN, POLLOUT, POLLPRI, POLLRDNORM, POLLWRNORM

from backlightd.sysfs.class_device import SHOW, STORE
from backlightd.sysfs.fuse import wire
from backlightd.sysfs.fuse.connection import PAGE_BYTES, Handler
from backlightd.sysfs.fuse.open_files import UNTRACKED, OpenFile, OpenFiles
from backlightd.sysfs.fuse.parse import parse_ulong
from backlightd.sysfs.fuse.tree import Tree

STORE_TIMEOUT_S = 3.0  # well beyond the light's own

_ALWAYS_READY = POLLIN | POLLRDNORM | POLLOUT | POLLWRNORM
_UEVENT_ACTIONS = b"add remove change move online offline bind unbind".split()
_LONGEST_NAME = 255


class Operations:
    def __init__(
        self, loop: asyncio.AbstractEventLoop, tree: Tree, send: Callable[[bytes], None]
    ) -> None:
        self._loop, self._tree, self._send = loop, tree, send
        self._files = OpenFiles()
        self._pollers: dict[int, int] = {}  # the kernel's key, by handle
        self._deadlines_s: dict[int, float] = {}  # of the writes that wait, oldest first
        self._timer: asyncio.TimerHandle | None = None

    def handlers(self) -> dict[int, Handler]:
        """What is missing here is missing on purpose.

        After one ENOSYS the kernel stops sending FLUSH, FSYNC and GETXATTR, and it handles locks
        and access() itself. It stops sending INTERRUPT too: only a write ever waits, and as in
        sysfs a signal cannot take it back, so EINTR would be a lie.
        """
        reshaping = wire.LINK, wire.MKDIR, wire.RENAME, wire.RENAME2, wire.RMDIR, wire.SYMLINK
        return {
            wire.LOOKUP: self._lookup,
            wire.GETATTR: self._getattr,
            wire.SETATTR: self._setattr,
            wire.READLINK: self._readlink,
            wire.READDIR: self._readdir,
            wire.STATFS: self._statfs,
            wire.OPEN: self._open,
            wire.READ: self._read,
            wire.WRITE: self._write,
            wire.POLL: self._poll,
            wire.RELEASE: self._release,
            wire.OPENDIR: _always(wire.opendir_out()),
            wire.IOCTL: _refuse(errno.ENOTTY),
            **dict.fromkeys([wire.RELEASEDIR, wire.DESTROY], _always(b"")),
            # These take no reply, and nodes are not counted.
            **dict.fromkeys([wire.FORGET, wire.BATCH_FORGET], _always(None)),
            **dict.fromkeys([wire.CREATE, wire.MKNOD], _refuse(errno.EACCES)),
            **dict.fromkeys([*reshaping, wire.UNLINK], _refuse(errno.EPERM)),
        }

    def wake_pollers(self, name: str) -> None:
        """Once each: a client that goes on waiting polls again, and one that does not costs nothing."""
        for handle in list(self._pollers):
            if self._files.by_handle[handle].device.name == name:
                self._send(wire.wake_poller(self._pollers.pop(handle)))

    def forget_folder(self, name: str) -> None:
        """Make the kernel ask about it again.

        Expiring the name would be more direct, but takes a lock that a client holds while it
        waits for this loop.
        """
        self._send(wire.expire_attributes(self._tree.folder_node(name)))

    # Names.

    def _lookup(self, unique: int, node: int, request: bytes) -> bytes:
        child = self._tree.child(node, os.fsdecode(wire.lookup_in(request)))
        return wire.entry_out(self._tree.attributes(child))

    def _getattr(self, unique: int, node: int, request: bytes) -> bytes:
        return wire.attr_out(self._tree.attributes(node))

    def _setattr(self, unique: int, node: int, request: bytes) -> bytes:
        self._tree.change(node, wire.setattr_in(request))  # sizes and times are ignored
        return wire.attr_out(self._tree.attributes(node))

    def _readlink(self, unique: int, node: int, request: bytes) -> bytes:
        return os.fsencode(self._tree.link_target(node))

    def _readdir(self, unique: int, node: int, request: bytes) -> bytes:
        _, position, size, _ = wire.read_in(request)
        rest = (entry for entry in self._tree.entries(node) if entry.position > position)
        return wire.readdir_out(rest, size)

    def _statfs(self, unique: int, node: int, request: bytes) -> bytes:
        return wire.statfs_out(PAGE_BYTES, _LONGEST_NAME)

    # Open files.

    def _open(self, unique: int, node: int, request: bytes) -> bytes:
        device, name = self._tree.find(node)
        uid, flags = wire.open_in(request)
        if flags & os.O_ACCMODE and name not in STORE and name != "uevent":
            raise OSError(errno.EACCES, name)  # even for root
        return wire.open_out(self._files.add(OpenFile(device, name, uid)))

    def _file(self, handle: int, node: int) -> OpenFile:
        return self._files.by_handle.get(handle) or OpenFile(*self._tree.find(node))

    def _release(self, unique: int, node: int, request: bytes) -> bytes:
        handle = wire.release_in(request)
        self._files.remove(handle)
        self._pollers.pop(handle, None)
        return b""

    def _read(self, unique: int, node: int, request: bytes) -> bytes:
        handle, offset, size, for_cache = wire.read_in(request)
        if for_cache:
            # sendfile and splice go through the page cache despite direct I/O. A short answer
            # would become the file's size and cut later values: "100" would read as "10".
            # Their users, such as BusyBox's cat, fall back to read() on this error.
            raise OSError(errno.EINVAL, "not through the page cache")
        file = self._file(handle, node)
        device = file.device
        if device.removed:
            raise OSError(errno.ENODEV, device.name)
        # Later offsets continue the same text, so that short reads never mix two values.
        if offset == 0 or file.text is None:
            file.events_seen = device.events
            file.text = SHOW[file.name](device)
        return file.text[offset : offset + size]

    def _write(self, unique: int, node: int, request: bytes) -> bytes | None:
        handle, data = wire.write_in(request)
        file = self._file(handle, node)
        if file.device.removed:
            raise OSError(errno.ENODEV, file.device.name)
        data = data[:PAGE_BYTES]
        if file.name == "uevent":
            if data.rstrip(b"\0\n").partition(b" ")[0] not in _UEVENT_ACTIONS:
                raise OSError(errno.EINVAL, "not an action")
            return wire.write_out(len(data))
        value = parse_ulong(data)
        self._deadlines_s[unique] = deadline_s = self._loop.time() + STORE_TIMEOUT_S
        if self._timer is None:  # one for all writes, as nearly none needs it
            self._timer = self._loop.call_at(deadline_s, self._give_up)
        STORE[file.name](file.device, value, partial(self._stored, unique, len(data)))
        return None

    def _stored(self, unique: int, size_bytes: int, error: int) -> None:
        if self._deadlines_s.pop(unique, None) is None:
            return
        if error:
            self._send(wire.failure(unique, error))
        else:
            self._send(wire.reply(unique, wire.write_out(size_bytes)))

    def _give_up(self) -> None:
        """Not even SIGKILL ends a client whose request we have read, so each gets its answer."""
        self._timer = None
        for unique, deadline_s in list(self._deadlines_s.items()):
            if deadline_s > self._loop.time():
                self._timer = self._loop.call_at(deadline_s, self._give_up)
                return
            self._stored(unique, 0, errno.EIO)

    def _poll(self, unique: int, node: int, request: bytes) -> bytes:
        handle, key = wire.poll_in(request)
        if handle == UNTRACKED:
            return wire.poll_out(_ALWAYS_READY)
        file = self._file(handle, node)
        device, notifies = file.device, file.name == "actual_brightness"
        if notifies and key is not None:
            self._pollers[handle] = key
        changed = file.events_seen != device.events if notifies else file.text is None
        return wire.poll_out(
            _ALWAYS_READY | (POLLPRI | POLLERR if changed or device.removed else 0)
        )


def _always(body: bytes | None) -> Handler:
    return lambda unique, node, request: body


def _refuse(number: int) -> Handler:
    def handler(unique: int, node: int, request: bytes) -> None:
        raise OSError(number, os.strerror(number))

    return handler
