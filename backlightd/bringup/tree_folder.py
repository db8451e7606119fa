"""A device tree in its folder form: a folder for each node, a file for each property."""

import os
import stat
from collections.abc import Sequence
from functools import cached_property
from itertools import count
from pathlib import Path

from backlightd.bringup.device_tree import (
    LARGEST_PROPERTY_BYTES,
    MOST_NODES,
    DeviceTree,
    Node,
    too_large,
)


class _FolderNode(Node):
    """Read as far as it is asked, since a live tree has thousands of files."""

    def __init__(self, folder: Path, parent: "_FolderNode | None") -> None:
        super().__init__(folder.name, parent)
        self.location = str(folder)
        self._source: str = parent._source if parent else self.location
        self._counter: count[int] = parent._counter if parent else count(2)  # of the whole tree

    @cached_property
    def children(self) -> Sequence["_FolderNode"]:
        # A link is never a child, so nothing loops.
        return [_FolderNode(Path(self.location, n), self) for n, sub in self._entries if sub]

    @cached_property
    def properties(self) -> Sequence[str]:
        return [name for name, is_folder in self._entries if not is_folder]

    @cached_property
    def _entries(self) -> list[tuple[str, bool]]:
        entries = []
        try:
            with os.scandir(self.location) as found:
                for entry in found:
                    is_folder = entry.is_dir(follow_symlinks=False)
                    if is_folder and next(self._counter) > MOST_NODES:
                        raise too_large(self._source, f"{MOST_NODES} nodes")
                    entries.append((entry.name, is_folder))
        except OSError:
            return []
        return sorted(entries)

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
    root = top = _FolderNode(folder, None)
    for name in start.relative_to(folder).parts:
        listed = (child for child in top.children if child.name == name)
        top = next(listed, None) or _FolderNode(Path(top.location, name), top)
    return DeviceTree(path, root, top)


def _is_node(folder: Path) -> bool:
    marks = ("name", "compatible", "#address-cells", "aliases")
    return any(os.path.exists(folder / mark) for mark in marks)
