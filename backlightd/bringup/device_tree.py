"""A device tree's nodes, whichever form they came in."""

from collections.abc import Iterator, Sequence
from functools import cached_property

from backlightd.bringup import InputError

LARGEST_PROPERTY_BYTES = 4096
DEEPEST_LEVELS = 64
MOST_NODES = 100_000


class Node:
    def __init__(self, name: str, parent: "Node | None") -> None:
        self.name, self.parent = name, parent
        self.location = ""  # its folder, if it has one
        self._children: list[Node] = []
        self._values: dict[str, bytes] = {}

    @property
    def children(self) -> Sequence["Node"]:
        return self._children

    @property
    def properties(self) -> Sequence[str]:
        return [*self._values]

    @property
    def path(self) -> str:
        return f"{self.parent.path.rstrip('/')}/{self.name}" if self.parent else "/"

    @property
    def enabled(self) -> bool:
        return self.strings("status") in ([], ["okay"], ["ok"])

    @property
    def phandle(self) -> int:
        cells = self.cells("phandle") or self.cells("linux,phandle")
        return cells[0] if cells else 0

    def add_child(self, name: str) -> "Node":
        self._children.append(child := Node(name, self))
        return child

    def add_property(self, name: str, value: bytes) -> None:
        self._values[name] = value

    def child(self, name: str) -> "Node | None":
        return next((child for child in self.children if child.name == name), None)

    def read(self, name: str) -> bytes | None:
        """None if it is missing, unreadable, or too large to be a property of ours."""
        data = self._head(name)
        return data if data is not None and len(data) <= LARGEST_PROPERTY_BYTES else None

    def strings(self, name: str) -> list[str]:
        parts = (self.read(name) or b"").split(b"\0")
        return [part.decode(errors="replace") for part in parts if part]

    def cells(self, name: str) -> list[int]:
        """Empty unless it holds whole 32-bit cells."""
        data = self.read(name) or b""
        if len(data) % 4:
            return []
        return [int.from_bytes(data[at : at + 4]) for at in range(0, len(data), 4)]

    def _head(self, name: str) -> bytes | None:
        return self._values.get(name)


class DeviceTree:
    def __init__(self, source: str, root: Node, top: Node) -> None:
        """`top` is where the search for chips begins: the root, or a node below it."""
        self.source, self.root, self.top = source, root, top

    def walk(self, top: Node) -> Iterator[Node]:
        waiting = [(top, 0)]
        for _ in range(MOST_NODES):
            if not waiting:
                return
            node, depth = waiting.pop()
            if depth > DEEPEST_LEVELS:
                raise too_large(self.source, f"{DEEPEST_LEVELS} levels deep")
            yield node
            waiting += [(child, depth + 1) for child in reversed(node.children)]
        raise too_large(self.source, f"{MOST_NODES} nodes")

    def alias_number(self, stem: str, path: str) -> int | None:
        """1 for a path that the alias `stem`1 points at."""
        if (aliases := self.root.child("aliases")) is None:
            return None
        for alias in aliases.properties:
            number = alias.removeprefix(stem)
            fits = number != alias and number.isascii() and number.isdigit() and len(number) < 6
            if fits and aliases.strings(alias) == [path]:
                return int(number)
        return None

    def by_phandle(self, phandle: int) -> Node | None:
        return next((node for node in self._nodes if phandle and node.phandle == phandle), None)

    def panels_of(self, light: Node) -> list[Node]:
        """The nodes whose `backlight` property points at this one."""
        phandle = light.phandle
        return [node for node in self._nodes if phandle and phandle in node.cells("backlight")]

    def label_for(self, node: Node, name: str) -> str:
        """In an overlay: the label in the base tree that this property's first cell stands for."""
        if (fixups := self.root.child("__fixups__")) is None:
            return ""
        place = f"{node.path}:{name}:0"
        return next((label for label in fixups.properties if place in fixups.strings(label)), "")

    def target_of(self, node: Node) -> str:
        """What an overlay's `__overlay__` node patches, as `&label` or a path. Else its own path."""
        if node.name != "__overlay__" or (fragment := node.parent) is None:
            return node.path
        if label := self.label_for(fragment, "target"):
            return f"&{label}"
        return "".join(fragment.strings("target-path")[:1]) or node.path

    @cached_property
    def _nodes(self) -> list[Node]:
        return [*self.walk(self.root)]


def too_large(source: str, limit: str) -> InputError:
    return InputError(f"{source}: more than {limit}. Is it a device tree?")
