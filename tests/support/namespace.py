"""Moves the test process into a private mount namespace, so that no mount escapes it."""

import ctypes
import os
from pathlib import Path

CLONE_NEWNS = 0x00020000
CLONE_NEWUSER = 0x10000000
MS_REC_PRIVATE = 0x4000 | 0x40000

# Set by the first process, for pytest's workers: in a user namespace everyone looks like root.
_ENTERED = "BACKLIGHTD_TEST_NAMESPACE"
REAL_ROOT = os.geteuid() == 0 and os.environ.get(_ENTERED) != "user"


def enter():
    """Return None on success, else the reason. Must run before any thread starts."""
    libc = ctypes.CDLL(None, use_errno=True)
    uid, gid = os.geteuid(), os.getegid()
    if libc.unshare(CLONE_NEWNS | CLONE_NEWUSER if uid else CLONE_NEWNS):
        return f"unshare: {os.strerror(ctypes.get_errno())}"
    if uid:
        os.environ[_ENTERED] = "user"
        Path("/proc/self/setgroups").write_text("deny")
        Path("/proc/self/uid_map").write_text(f"0 {uid} 1")
        Path("/proc/self/gid_map").write_text(f"0 {gid} 1")
    if libc.mount(None, b"/", None, MS_REC_PRIVATE, None):
        return f"mount --make-rprivate: {os.strerror(ctypes.get_errno())}"
    if not os.access("/dev/fuse", os.R_OK | os.W_OK):
        return "/dev/fuse cannot be opened"
    return None
