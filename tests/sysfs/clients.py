"""What the tests use to look at the tree from outside."""

import contextlib
import ctypes
import errno
import grp
import os
import select
import struct
from pathlib import Path

from tests.support.harness import PATIENCE_S, lacking, tool

CLASS_DIR = Path("/sys/class/backlight")
NOBODY = 65534
IN_MODIFY = 0x2


def failure(action, *arguments):
    """The name of the errno that the call ends with, or None."""
    try:
        action(*arguments)
    except OSError as error:
        return errno.errorcode[error.errno]
    return None


@contextlib.contextmanager
def opened(path, flags=os.O_RDONLY):
    descriptor = os.open(path, flags)
    try:
        yield descriptor
    finally:
        with contextlib.suppress(OSError):  # the mount may have been aborted
            os.close(descriptor)


def write(path, data):
    with opened(path, os.O_WRONLY | os.O_TRUNC) as descriptor:
        return os.write(descriptor, data)


def changed(descriptor, wait_s=0):
    poller = select.poll()
    poller.register(descriptor, select.POLLPRI)
    return poller.poll(wait_s * 1000) == [(descriptor, select.POLLPRI | select.POLLERR)]


@contextlib.contextmanager
def watching(path):
    """Gives a function that waits for the next inotify event and returns its mask."""
    libc = ctypes.CDLL(None)
    with open(libc.inotify_init1(os.O_CLOEXEC), "rb", buffering=0) as events:
        assert libc.inotify_add_watch(events.fileno(), bytes(path), IN_MODIFY) > 0

        def next_event():
            assert select.select([events], [], [], PATIENCE_S)[0]
            return struct.unpack("iIII", events.read(16))[1]

        yield next_event


def mounts_under(path):
    points = [line.split()[4] for line in Path("/proc/self/mountinfo").read_text().splitlines()]
    return [point for point in points if Path(point).is_relative_to(path)]


def video_gid():
    try:
        return grp.getgrnam("video").gr_gid
    except KeyError:
        lacking("a group named video")


def as_nobody(*groups):
    membership = f"--groups={','.join(map(str, groups))}" if groups else "--clear-groups"
    return [tool("setpriv"), f"--reuid={NOBODY}", f"--regid={NOBODY}", membership]
