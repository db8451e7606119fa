"""A device tree in its folder form: a folder for each node, a file for each property."""

import os
import stat
from collections.abc import Iterator
from functools import cached_property
from pathlib import Path

from backlightd.bringup import InputError

LARGEST_PROPERTY_BYTES = 4096
DEEPEST_LEVELS = 64
MOST_NODES = 100_000

_BLOB_MAGIC = b"\xd0\x0d\xfe\xed"


def read(path: Path) -> bytes | None:
    """None if it is missing, unreadable, no plain file, or too large to be a property of ours."""
    data = _head(path)
    return data if data is not None and len(data) <= LARGEST_PROPERTY_BYTES else None


def _head(path: Path) -> bytes | None:
    try:
        if not stat.S_ISREG(os.stat(path).st_mode):  # a FIFO would block, a device might act
            return None
        with open(os.open(path, os.O_RDONLY | os.O_NONBLOCK), "rb") as file:
            return file.read(LARGEST_PROPERTY_BYTES + 1)
    except OSError:
        return None


def strings(path: Path) -> list[str]:
    data = read(path) or b""
    return [part.decode(errors="replace") for part in data.split(b"\0") if part]


def cells(path: Path) -> list[int]:
    """Empty unless it holds whole 32-bit cells."""
    data = read(path) or b""
    if len(data) % 4:
        return []
    return [int.from_bytes(data[at : at + 4]) for at in range(0, len(data), 4)]


def entries(node: Path) -> tuple[list[Path], list[str]]:
    """The child nodes, and the properties' names. A link is never a child, so nothing loops."""
    try:
        with os.scandir(node) as found:
            kinds = sorted((entry.name, entry.is_dir(follow_symlinks=False)) for entry in found)
    except OSError:
        return [], []
    return [node / n for n, folder in kinds if folder], [n for n, folder in kinds if not folder]


def walk(top: Path) -> Iterator[Path]:
    waiting = [(top, 0)]
    for _ in range(MOST_NODES):
        if not waiting:
            return
        node, depth = waiting.pop()
        if depth > DEEPEST_LEVELS:
            raise InputError(f"{top}: more than {DEEPEST_LEVELS} levels deep. Is it a device tree?")
        yield node
        waiting += [(child, depth + 1) for child in reversed(entries(node)[0])]
    raise InputError(f"{top}: more than {MOST_NODES} folders. Is it a device tree?")


class Tree:
    def __init__(self, path: str) -> None:
        """`path` is the root, or any node below it."""
        self.top = Path(os.path.realpath(path))
        try:
            os.scandir(path).close()
        except NotADirectoryError:
            raise InputError(f"{path}: {_not_a_folder(self.top)}") from None
        except OSError as error:
            raise InputError(
                f"{path}: cannot be read: {error.strerror}. A live tree is at /proc/device-tree"
            ) from None
        self.root = self.top
        while self.root != self.root.parent and _is_node(self.root.parent):
            if os.path.isdir(self.root / "aliases"):
                break
            self.root = self.root.parent

    def name_of(self, node: Path) -> str:
        return "/" + "/".join(node.relative_to(self.root).parts)

    def alias_number(self, stem: str, node: Path) -> int | None:
        """1 for a node that the alias `stem`1 points at."""
        aliases = self.root / "aliases"
        for alias in entries(aliases)[1]:
            number = alias.removeprefix(stem)
            fits = number != alias and number.isascii() and number.isdigit() and len(number) < 6
            if fits and strings(aliases / alias) == [self.name_of(node)]:
                return int(number)
        return None

    @cached_property
    def by_phandle(self) -> dict[int, Path]:
        return {
            phandle: node
            for node in walk(self.root)
            for phandle in (cells(node / "phandle") or cells(node / "linux,phandle"))[:1]
        }


def _is_node(folder: Path) -> bool:
    marks = ("name", "compatible", "#address-cells", "aliases")
    return any(os.path.exists(folder / mark) for mark in marks)


def _not_a_folder(path: Path) -> str:
    blob = (_head(path) or b"").startswith(_BLOB_MAGIC) or path.suffix in (".dtb", ".dtbo")
    unpack = "unpack it into folders with `fdtget` (see docs/bring-up.md)"
    if blob:
        return f"this is a compiled tree. Boot it and give /proc/device-tree, or {unpack}"
    if path.suffix in (".dts", ".dtsi", ".dtso"):
        return (
            "this is a tree's source. Compile it with `dtc -O dtb -o board.dtb board.dts`."
            f" Then boot it and give /proc/device-tree, or {unpack}"
        )
    return "this is not a folder. Give /proc/device-tree, a copy of it, or one of its nodes"
