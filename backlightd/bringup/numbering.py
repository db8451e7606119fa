"""The numbers that Linux gives to a tree's I2C buses and PWM chips."""

import itertools
import os
import re
from pathlib import Path

from backlightd.bringup.device_tree import Tree, entries


class Numbering:
    """Each method gives a number, and whether it is a guess. Guesses never collide."""

    def __init__(self, tree: Tree, nodes: list[Path], sysfs: Path) -> None:
        adapters = _live(sysfs / "bus/i2c/devices", r"i2c-([0-9]+)", "of_node")
        clients = _live(sysfs / "bus/i2c/devices", r"([0-9]+)-[0-9a-f]{4}", "of_node")
        self._buses = {client.parent: number for client, number in clients.items()} | adapters
        for bus in {node.parent for node in nodes if node != tree.root}:
            if (number := tree.alias_number("i2c", bus)) is not None:
                self._buses[bus] = number
        self._pwm_chips = _live(sysfs / "class/pwm", r"pwmchip([0-9]+)", "device/of_node")
        self._guessed: set[Path] = set()

    def bus(self, node: Path) -> tuple[int, bool]:
        return self._number(self._buses, node.parent)

    def pwm_chip(self, provider: Path) -> tuple[int, bool]:
        return self._number(self._pwm_chips, provider)

    def _number(self, known: dict[Path, int], node: Path) -> tuple[int, bool]:
        if node not in known:
            known[node] = next(n for n in itertools.count() if n not in known.values())
            self._guessed.add(node)
        return known[node], node in self._guessed


def _live(folder: Path, pattern: str, link: str) -> dict[Path, int]:
    children, links = entries(folder)
    return {
        Path(os.path.realpath(folder / name / link)): int(match[1])
        for name in [*(child.name for child in children), *links]
        if (match := re.fullmatch(pattern, name)) and os.path.exists(folder / name / link)
    }
