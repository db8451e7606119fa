"""The FUSE wire format of linux/fuse.h: bytes in and out, with no I/O.

Every field has a fixed width and the machine's byte order, so it is the same on every ABI.
Decoding raises Malformed, and nothing else, whatever the bytes.
"""

import struct
from collections.abc import Iterable
from struct import Struct
from typing import NamedTuple

MAJOR = 7
MINOR = 31  # what we speak; a newer kernel adapts
OLDEST_MINOR = 23  # the structures below have had their size since then
ROOT = 1

LOOKUP = 1
FORGET = 2
GETATTR = 3
SETATTR = 4
READLINK = 5
SYMLINK = 6
MKNOD = 8
MKDIR = 9
UNLINK = 10
RMDIR = 11
RENAME = 12
LINK = 13
OPEN = 14
READ = 15
WRITE = 16
STATFS = 17
RELEASE = 18
INIT = 26
OPENDIR = 27
READDIR = 28
RELEASEDIR = 29
CREATE = 35
DESTROY = 38
IOCTL = 39
POLL = 40
BATCH_FORGET = 42
RENAME2 = 45

Malformed = struct.error

_FATTR_MODE, _FATTR_UID, _FATTR_GID = 1, 2, 4
_FOPEN_DIRECT_IO = 1
_READ_LOCKOWNER = 2
_POLL_SCHEDULE_NOTIFY = 1
_NOTIFY_POLL, _NOTIFY_INVAL_INODE = 1, 2

_IN_HEADER = Struct("=IIQQ16x")
_BODY = _IN_HEADER.size
_INIT_IN = Struct("=II")
_SETATTR_IN = Struct("=I64xI4xII4x")
_OPEN_IN = Struct("=24xI12xI4x")  # with the header, which has the uid
_TRANSFER_IN = Struct("=QQII16x")  # fuse_read_in and fuse_write_in
_RELEASE_IN = Struct("=Q16x")
_POLL_IN = Struct("=QQI4x")

_OUT_HEADER = Struct("=IiQ")
_INIT_OUT = Struct("=II12xII36x")
_ATTR = Struct("=QQ8x3Q3I4I12x")
_ENTRY_OUT = Struct("=Q8xQQ8x")
_ATTR_OUT = Struct("=Q8x")
_OPEN_OUT = Struct("=QI4x")
_NUMBER_OUT = Struct("=I4x")  # fuse_write_out and fuse_poll_out
_STATFS_OUT = Struct("=40xIII28x")
_DIRENT = Struct("=QQII")
_POLL_WAKEUP_OUT = Struct("=Q")
_INVAL_INODE_OUT = Struct("=Qqq")


class Attributes(NamedTuple):
    node: int
    mode: int
    uid: int
    gid: int
    size_bytes: int
    time_ns: int
    cache_s: int  # how long the kernel may keep these, and the name


class Entry(NamedTuple):
    position: int  # where a listing goes on after this entry; never 0
    node: int
    mode: int
    name: bytes


# Requests. Each function takes the whole message.


def header(request: bytes) -> tuple[int, int, int]:
    """The opcode, the number to reply to, and the node."""
    length, opcode, unique, node = _IN_HEADER.unpack_from(request)
    if length != len(request):
        raise Malformed(f"a request of {len(request)} bytes claims to have {length}")
    return opcode, unique, node


def init_in(request: bytes) -> tuple[int, int]:
    """The kernel's major and minor version."""
    return _INIT_IN.unpack_from(request, _BODY)


def lookup_in(request: bytes) -> bytes:
    name, end, _ = request[_BODY:].partition(b"\0")
    if not end or b"/" in name or name in (b"", b".", b".."):
        raise Malformed("not a file's name")
    return name


def setattr_in(request: bytes) -> dict[str, int]:
    """Those of "mode", "uid" and "gid" that are to change."""
    valid, mode, uid, gid = _SETATTR_IN.unpack_from(request, _BODY)
    fields = (_FATTR_MODE, "mode", mode), (_FATTR_UID, "uid", uid), (_FATTR_GID, "gid", gid)
    return {name: value for bit, name, value in fields if valid & bit}


def open_in(request: bytes) -> tuple[int, int]:
    """The user, and the flags of open(2). Only the access mode has the same bits on every ABI."""
    return _OPEN_IN.unpack_from(request)


def read_in(request: bytes) -> tuple[int, int, int, bool]:
    """The handle, offset and size, and whether it is the page cache that asks."""
    handle, offset, size, flags = _TRANSFER_IN.unpack_from(request, _BODY)
    return handle, offset, size, not flags & _READ_LOCKOWNER


def write_in(request: bytes) -> tuple[int, bytes]:
    """The handle and the data."""
    handle, _, size, _ = _TRANSFER_IN.unpack_from(request, _BODY)
    data = request[_BODY + _TRANSFER_IN.size :]
    if len(data) != size:
        raise Malformed(f"a write of {len(data)} bytes claims to have {size}")
    return handle, data


def release_in(request: bytes) -> int:
    handle: int = _RELEASE_IN.unpack_from(request, _BODY)[0]
    return handle


def poll_in(request: bytes) -> tuple[int, int | None]:
    """The handle, and the key to wake the client with if it means to sleep."""
    handle, key, flags = _POLL_IN.unpack_from(request, _BODY)
    return handle, key if flags & _POLL_SCHEDULE_NOTIFY else None


# Whole messages to the kernel.


def reply(unique: int, body: bytes) -> bytes:
    return _OUT_HEADER.pack(_OUT_HEADER.size + len(body), 0, unique) + body


def failure(unique: int, errno: int) -> bytes:
    return _OUT_HEADER.pack(_OUT_HEADER.size, -errno, unique)


def wake_poller(key: int) -> bytes:
    return _notification(_NOTIFY_POLL, _POLL_WAKEUP_OUT.pack(key))


def expire_attributes(node: int) -> bytes:
    """The negative offset spares the node's pages, whose locks a waiting client may hold."""
    return _notification(_NOTIFY_INVAL_INODE, _INVAL_INODE_OUT.pack(node, -1, 0))


def _notification(code: int, body: bytes) -> bytes:
    return _OUT_HEADER.pack(_OUT_HEADER.size + len(body), code, 0) + body


# The bodies of replies.


def init_out(minor: int, max_write_bytes: int) -> bytes:
    """It asks for no optional feature.

    With ATOMIC_O_TRUNC, `echo junk >FILE` would leave the kernel believing in a size of 0, and
    sendfile would then find the file empty without asking us.
    """
    return _INIT_OUT.pack(MAJOR, minor, max_write_bytes, 1)


def entry_out(found: Attributes) -> bytes:
    return _ENTRY_OUT.pack(found.node, found.cache_s, found.cache_s) + _attr(found)


def attr_out(found: Attributes) -> bytes:
    return _ATTR_OUT.pack(found.cache_s) + _attr(found)


def _attr(found: Attributes) -> bytes:
    seconds, nanoseconds = divmod(found.time_ns, 10**9)
    times = [seconds] * 3 + [nanoseconds] * 3
    links = 1  # for a folder: "not counted"
    return _ATTR.pack(found.node, found.size_bytes, *times, found.mode, links, found.uid, found.gid)


def open_out(handle: int) -> bytes:
    """Every read and write of this file is to reach us."""
    return _OPEN_OUT.pack(handle, _FOPEN_DIRECT_IO)


def opendir_out() -> bytes:
    return _OPEN_OUT.pack(0, 0)


def write_out(size_bytes: int) -> bytes:
    return _NUMBER_OUT.pack(size_bytes)


def poll_out(events: int) -> bytes:
    return _NUMBER_OUT.pack(events)


def statfs_out(block_bytes: int, longest_name: int) -> bytes:
    return _STATFS_OUT.pack(block_bytes, longest_name, block_bytes)


def readdir_out(entries: Iterable[Entry], room_bytes: int) -> bytes:
    """As many of them as fit."""
    body = b""
    for position, node, mode, name in entries:
        record = _DIRENT.pack(node, position, len(name), mode >> 12) + name + bytes(-len(name) % 8)
        if len(body) + len(record) > room_bytes:
            break
        body += record
    return body
