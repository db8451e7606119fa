"""What is mounted on a folder, found without sending that file system a request."""

import os
import re
from pathlib import Path
from typing import NamedTuple


class Mounted(NamedTuple):
    fstype: str
    source: str


def mounted_on(folder: Path) -> Mounted | None:
    """The topmost mount, or None if `folder` is missing or no mount point."""
    try:
        descriptor = os.open(folder, os.O_PATH)
    except (FileNotFoundError, NotADirectoryError):
        return None
    try:
        resolved = os.readlink(b"/proc/self/fd/%d" % descriptor)
        details = Path(f"/proc/self/fdinfo/{descriptor}").read_bytes().split()
        table = Path("/proc/self/mountinfo").read_bytes()
    finally:
        os.close(descriptor)
    mount_id = details[details.index(b"mnt_id:") + 1]
    for line in table.splitlines():
        fields = line.split(b" ")
        if fields[0] == mount_id and _unescape(fields[4]) == resolved:
            fstype, source = fields[fields.index(b"-") + 1 :][:2]
            return Mounted(os.fsdecode(fstype), os.fsdecode(source))
    return None


def _unescape(field: bytes) -> bytes:
    return re.sub(rb"\\([0-7]{3})", lambda match: bytes([int(match[1], 8)]), field)
