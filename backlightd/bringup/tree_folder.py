"""A device tree in its folder form: a folder for each node, a file for each property."""

import os
import stat
from collections.abc import Sequence
from functools import cached_property
from pathlib import Path

from backlightd.bringup.device_tree import LARGEST_PROPERTY_BYTES, DeviceTree, Node


class _FolderNode(Node):
    """Read as far as it is asked, since a live tree has thousands of files."""

    def __init__(self, folder: Path, parent: Node | None) -> None:
        super().__init__(folder.name, parent)
        self.location = str(folder)

    @cached_property
    def children(self) -> Sequence[Node]:
        # A link is never a child, so nothing loops.
        return [_FolderNode(Path(self.location, n), self) for n, sub in self._entries if sub]

    @cached_property
    def properties(self) -> Sequence[str]:
        return [name for name, is_folder in self._entries if not is_folder]

    @cached_property
    def _entries(self) -> list[tuple[str, bool]]:
        try:
            with os.scandir(self.location) as found:
                return sorted((entry.name, entry.is_dir(follow_symlinks=False)) for entry in found)
        except OSError:
            return []

    def _head(self, name: str) -> bytes | None:
        if name not in self.properties:
            return None
        path = Path(self.location, name)
        try:
            if not stat.S_ISREG(os.stat(path).st_mode):  # a FIFO would block, a device might act
                return None
            with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
                return file.read(LARGEST_PROPERTY_BYTES + 1)
        except OSError:
            return None


def load(path: str) -> DeviceTree:
    """`path` is the root, or any node below it."""
    os.scandir(path).close()
    folder = start = Path(os.path.realpath(path))
    while folder != folder.parent and _is_node(folder.parent) and not (folder / "aliases").is_dir():
        folder = folder.parent
    top: Node
    root = top = _FolderNode(folder, None)
    for name in start.relative_to(folder).parts:
        top = top.child(name) or _FolderNode(Path(top.location, name), top)
    return DeviceTree(path, root, top)


def _is_node(folder: Path) -> bool:
    marks = ("name", "compatible", "#address-cells", "aliases")
    return any(os.path.exists(folder / mark) for mark in marks)
