"""The names in the tree, with their types, modes and owners: ours, and the kernel's beneath."""

import errno
import grp
import logging
import os
import time
from pathlib import Path
from stat import S_IFDIR, S_IFLNK, S_IFMT, S_IFREG, S_ISLNK

from backlightd.sysfs.backlight import SHOW, STORE, Backlight

log = logging.getLogger(__name__)

PAGE_BYTES = os.sysconf("SC_PAGESIZE")

_FOLDER_MODE = S_IFDIR | 0o755
_LINK_MODE = S_IFLNK | 0o777
_MODES = {
    **dict.fromkeys(SHOW, S_IFREG | 0o444),
    **dict.fromkeys(STORE, S_IFREG | 0o664),
    "uevent": S_IFREG | 0o644,
    "device": _LINK_MODE,
    "subsystem": _LINK_MODE,
}


class Tree:
    """Paths are FUSE's: "/", "/NAME" and "/NAME/FILE". It outlives each mount."""

    def __init__(self, path: Path) -> None:
        self.lights: dict[str, Backlight] = {}  # replaced whole, as other threads iterate it
        self._path = path
        self._covered = -1
        self._uid = self._gid = self._writers_gid = 0
        self._created_ns = time.time_ns()
        self._changed: dict[str, dict[str, int]] = {}  # by chmod and chown
        self._reported_clashes: set[str] = set()

    def cover(self, descriptor: int) -> None:
        """Mirror the folder under the mount, through a descriptor opened before mounting."""
        self._covered = descriptor
        if os.fstat(descriptor).st_uid == os.geteuid() != 0:  # a user's mount on their own folder
            self._uid = os.geteuid()
            self._gid = self._writers_gid = os.getegid()
        else:
            self._writers_gid = _video_gid()
        self.kernel_names()

    def uncover(self) -> None:
        descriptor, self._covered = self._covered, -1
        os.close(descriptor)

    def kernel_names(self) -> list[str]:
        """The kernel's backlights, which are all links, but for those that ours hide."""
        try:
            # Opened afresh: listings from two threads must not share a position.
            descriptor = os.open(".", os.O_RDONLY | os.O_DIRECTORY, dir_fd=self._covered)
        except OSError:
            return []
        try:
            with os.scandir(descriptor) as entries:
                names = {entry.name for entry in entries if entry.is_symlink()}
        finally:
            os.close(descriptor)
        for name in (names & self.lights.keys()) - self._reported_clashes:
            self._reported_clashes.add(name)
            log.warning("sysfs: %s hides the kernel's backlight of that name; rename it", name)
        return sorted(names - self.lights.keys())

    def find(self, path: str) -> tuple[Backlight | None, str]:
        """The backlight of ours that `path` is or lies in, and the name within it."""
        name, _, file = path[1:].partition("/")
        return self.lights.get(name), file

    def entries(self, path: str) -> list[tuple[str, int]]:
        """Names and modes."""
        dots = [(".", _FOLDER_MODE), ("..", _FOLDER_MODE)]
        if path == "/":
            ours = [(name, _FOLDER_MODE) for name in self.lights]
            return dots + ours + [(name, _LINK_MODE) for name in self.kernel_names()]
        if self.find(path)[0] is None:
            raise OSError(errno.ENOENT, path)
        return dots + list(_MODES.items())

    def status(self, path: str) -> dict[str, int]:
        light, file = self.find(path)
        if file in _MODES:  # even of a removed backlight: an open file can still be asked
            mode = _MODES[file]
        elif not file and (light or path == "/"):
            mode = _FOLDER_MODE
        elif not file and S_ISLNK(os.lstat(path[1:], dir_fd=self._covered).st_mode):
            mode = _LINK_MODE
        else:
            raise OSError(errno.ENOENT, path)
        return {
            "st_mode": mode,
            "st_nlink": 1,  # for a folder: "not counted"
            "st_uid": self._uid,
            "st_gid": self._writers_gid if file in STORE else self._gid,
            "st_size": PAGE_BYTES if file in SHOW else 0,
            "st_atime": self._created_ns,
            "st_mtime": self._created_ns,
            "st_ctime": self._created_ns,
            **self._changed.get(path, {}),
        }

    def link_target(self, path: str) -> str:
        light, file = self.find(path)
        if not file:
            return os.readlink(path[1:], dir_fd=self._covered)
        if light is None:
            raise OSError(errno.ENOENT, path)
        return light.parent if file == "device" else str(self._path)

    def chmod(self, path: str, mode: int) -> None:
        kind = S_IFMT(self.status(path)["st_mode"])
        self._changed.setdefault(path, {})["st_mode"] = kind | mode & 0o777

    def chown(self, path: str, uid: int, gid: int) -> None:
        ids = {"st_uid": uid, "st_gid": gid}
        self._changed.setdefault(path, {}).update({k: v for k, v in ids.items() if v != -1})


def _video_gid() -> int:
    """Or root's. Nobody could write to a file whose group this user namespace does not map."""
    try:
        gid = grp.getgrnam("video").gr_gid
        ranges = Path("/proc/self/gid_map").read_text().splitlines()
    except KeyError:
        return 0
    except OSError:  # a kernel without user namespaces
        return gid
    mapped = (map(int, line.split()) for line in ranges)
    return gid if any(first <= gid < first + count for first, _, count in mapped) else 0
