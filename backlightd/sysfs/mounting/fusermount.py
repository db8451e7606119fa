"""Mounting as an ordinary user, through fuse3's set-uid program. Failures raise OSError."""

import os
import socket
import subprocess
from pathlib import Path


def mount(folder: Path, options: str) -> int:
    """Return the /dev/fuse descriptor."""
    ours, theirs = socket.socketpair()
    with ours:
        with theirs:
            _run("-o", options, "--", folder, channel=theirs)
        _, descriptors, _, _ = socket.recv_fds(ours, 1, 1)
    if not descriptors:
        raise OSError("fusermount3 passed no descriptor")
    os.set_inheritable(descriptors[0], False)
    return descriptors[0]


def unmount(folder: Path) -> None:
    _run("-u", "-z", "--", folder)


def _run(*arguments: str | Path, channel: socket.socket | None = None) -> None:
    try:
        result = subprocess.run(
            ["fusermount3", *arguments],
            env={**os.environ, "_FUSE_COMMFD": str(channel.fileno())} if channel else None,
            pass_fds=[channel.fileno()] if channel else [],
            capture_output=True,
            text=True,
            errors="replace",
        )
    except FileNotFoundError:
        raise OSError("fusermount3 is not installed") from None
    if result.returncode:
        raise OSError(result.stderr.strip())
