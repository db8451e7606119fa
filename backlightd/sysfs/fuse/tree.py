"""The names in the tree, with their types, modes and owners: ours, and the kernel's beneath."""

import errno
import grp
import logging
import os
import time
from pathlib import Path
from stat import S_IFDIR, S_IFLNK, S_IFMT, S_IFREG, S_ISLNK
from typing import NamedTuple

from backlightd.sysfs.class_device import SHOW, STORE, ClassDevice
from backlightd.sysfs.fuse.connection import PAGE_BYTES
from backlightd.sysfs.fuse.wire import ROOT, Attributes, Entry

log = logging.getLogger(__name__)

_CACHE_S = 3600
_FOLDER_MODE = S_IFDIR | 0o755
_LINK_MODE = S_IFLNK | 0o777
_MODES = {
    **dict.fromkeys(SHOW, S_IFREG | 0o444),
    **dict.fromkeys(STORE, S_IFREG | 0o664),
    "uevent": S_IFREG | 0o644,
    "device": _LINK_MODE,
    "subsystem": _LINK_MODE,
}
# Many clients take the first backlight listed, so the kernel's come after ours.
_LINKS_POSITION = 1 << 24


class _Place(NamedTuple):
    name: str  # of the backlight; empty for the root
    file: str  # empty for the backlight's own folder, or the kernel's link
    mode: int

    @property
    def is_the_kernels(self) -> bool:
        return not self.file and self.mode == _LINK_MODE


class Tree:
    """It outlives each mount. A place keeps its node number, so lookups need no counting."""

    def __init__(self, path: Path) -> None:
        self.devices: dict[str, ClassDevice] = {}
        self._path = path
        self._covered = -1
        self._uid = self._gid = self._writers_gid = 0
        self._created_ns = time.time_ns()
        self._places = {ROOT: _Place("", "", _FOLDER_MODE)}
        self._nodes: dict[_Place, int] = {}
        self._changed: dict[int, dict[str, int]] = {}  # by chmod and chown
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
            # Relative to the descriptor: the folder's path would lead into our own mount.
            descriptor = os.open(".", os.O_RDONLY | os.O_DIRECTORY, dir_fd=self._covered)
        except OSError:
            return []
        try:
            with os.scandir(descriptor) as entries:
                names = {entry.name for entry in entries if entry.is_symlink()}
        finally:
            os.close(descriptor)
        for name in (names & self.devices.keys()) - self._reported_clashes:
            self._reported_clashes.add(name)
            log.warning("sysfs: %s hides the kernel's backlight of that name; rename it", name)
        return sorted(names - self.devices.keys())

    def folder_node(self, name: str) -> int:
        return self._node(name, "", _FOLDER_MODE)

    def find(self, node: int) -> tuple[ClassDevice, str]:
        """The backlight of ours that `node` is or lies in, and the name within it."""
        name, file, _ = self._places[node]
        if device := self.devices.get(name):
            return device, file
        raise OSError(errno.ENOENT, name)

    def child(self, parent: int, name: str) -> int:
        if parent != ROOT:
            if name in _MODES:
                return self._node(self.find(parent)[0].name, name, _MODES[name])
        elif name in self.devices:
            return self.folder_node(name)
        elif S_ISLNK(os.lstat(name, dir_fd=self._covered).st_mode):
            return self._node(name, "", _LINK_MODE)
        raise OSError(errno.ENOENT, name)

    def entries(self, folder: int) -> list[Entry]:
        """Positions follow from nodes, so a listing in parts neither skips nor repeats a name."""
        if folder == ROOT:
            nodes = [self.folder_node(name) for name in self.devices]
            nodes += [self._node(name, "", _LINK_MODE) for name in self.kernel_names()]
        else:
            nodes = [self.child(folder, file) for file in _MODES]
        found = [Entry(1, folder, _FOLDER_MODE, b"."), Entry(2, ROOT, _FOLDER_MODE, b"..")]
        for node in nodes:
            place = self._places[node]
            position = node + (_LINKS_POSITION if place.is_the_kernels else 2)
            found.append(Entry(position, node, place.mode, os.fsencode(place.file or place.name)))
        return sorted(found)

    def attributes(self, node: int) -> Attributes:
        """Even of a removed backlight's file, which may still be open."""
        name, file, mode = place = self._places[node]
        if mode == _FOLDER_MODE and name and name not in self.devices:
            # On this error the kernel looks the name up again, and finds a link that ours hid.
            raise OSError(errno.ESTALE, name)
        changed = self._changed.get(node, {})
        return Attributes(
            node,
            mode=S_IFMT(mode) | changed.get("mode", mode) & 0o777,
            uid=changed.get("uid", self._uid),
            gid=changed.get("gid", self._writers_gid if file in STORE else self._gid),
            size_bytes=PAGE_BYTES if file in SHOW else 0,
            time_ns=self._created_ns,
            cache_s=0 if place.is_the_kernels else _CACHE_S,  # they come and go unannounced
        )

    def change(self, node: int, fields: dict[str, int]) -> None:
        if fields:
            self._changed.setdefault(node, {}).update(fields)

    def link_target(self, node: int) -> str:
        if (place := self._places[node]).is_the_kernels:
            return os.readlink(place.name, dir_fd=self._covered)
        device, file = self.find(node)
        return device.parent if file == "device" else str(self._path)

    def _node(self, name: str, file: str, mode: int) -> int:
        place = _Place(name, file, mode)
        node = self._nodes.setdefault(place, ROOT + len(self._places))
        self._places[node] = place
        return node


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
