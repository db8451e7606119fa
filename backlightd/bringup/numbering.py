"""The numbers that Linux gives to a tree's I2C buses and PWM chips."""

import itertools
import os
import re
from pathlib import Path

from backlightd.bringup.device_tree import DeviceTree, Node


class Numbering:
    """Each method gives a number, and whether it is a guess. Guesses never collide."""

    def __init__(self, tree: DeviceTree, nodes: list[Node], sysfs: Path) -> None:
        self._tree = tree
        adapters = _live(sysfs / "bus/i2c/devices", r"i2c-([0-9]+)", "of_node")
        clients = _live(sysfs / "bus/i2c/devices", r"([0-9]+)-[0-9a-f]{4}", "of_node")
        self._buses = {os.path.dirname(client): n for client, n in clients.items()} | adapters
        for bus in filter(None, (node.parent for node in nodes)):
            target = tree.target_of(bus)
            if (number := tree.alias_number("i2c", target)) is not None:
                self._buses[self._key(bus)] = number
            elif alias := re.fullmatch(r"i2c([0-9]{1,5})", target):  # as an overlay's target-path
                self._buses[self._key(bus)] = int(alias[1])
        self._pwm_chips = _live(sysfs / "class/pwm", r"pwmchip([0-9]+)", "device/of_node")
        self._guessed: set[str] = set()

    def bus(self, node: Node) -> tuple[int, bool]:
        key = self._key(node.parent) if node.parent else os.path.dirname(node.location)
        # A label such as &i2c3 often has its bus's number, but nothing says that it must.
        label = re.fullmatch(r"&\w*?([0-9]{1,3})", key)
        return self._number(self._buses, key, int(label[1]) if label else 0)

    def pwm_chip(self, provider: Node | str) -> tuple[int, bool]:
        """`provider` is a name where the tree does not hold the node."""
        key = provider if isinstance(provider, str) else self._key(provider)
        return self._number(self._pwm_chips, key, 0)

    def _key(self, node: Node) -> str:
        return node.location or self._tree.target_of(node)

    def _number(self, known: dict[str, int], key: str, first: int) -> tuple[int, bool]:
        if key not in known:
            known[key] = next(n for n in itertools.count(first) if n not in known.values())
            self._guessed.add(key)
        return known[key], key in self._guessed


def _live(folder: Path, pattern: str, link: str) -> dict[str, int]:
    return {
        os.path.realpath(entry / link): int(match[1])
        for entry in folder.glob("*")
        if (match := re.fullmatch(pattern, entry.name)) and os.path.exists(entry / link)
    }
