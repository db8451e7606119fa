"""A configuration from the LP855x nodes of a device tree."""

import os
import re
import textwrap
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from backlightd.backends import CHIPS
from backlightd.bringup import InputError, binding, decode, overlay, tree_file, tree_folder
from backlightd.bringup.device_tree import DeviceTree, Node
from backlightd.bringup.numbering import Numbering
from backlightd.bringup.translate import Translation
from backlightd.config import reader
from backlightd.config.merged import MOST_DEVICES
from backlightd.keys import ConfigError, printable, show

# For each node. They keep the result under the size limit of a configuration.
_MOST_COMMENTS = 32
_LONGEST_COMMENT = 300
_HEADER = """\
# Imported from a device tree. Disable the nodes, or blacklist lp855x_bl, to free the chips. A panel
# whose `backlight` property points at such a node then shows no picture: see docs/bring-up.md.
# Registers and reserved bits that are not named here stay as the chip has them.
"""


class Imported(NamedTuple):
    name: str
    node: str
    chip: str
    notes: list[str]


class NotUnderstood(NamedTuple):
    node: str
    reason: str
    properties: list[str]

    def __str__(self) -> str:
        listed = "; ".join(self.properties) or "nothing"
        return f"{_short(self.node)} is not imported: {self.reason}. Left out: {listed}"


class Conversion(NamedTuple):
    configuration: str
    devices: list[Imported]
    not_understood: list[NotUnderstood]
    overlay: str  # its source


def convert(path: str, sysfs: Path = Path("/sys")) -> Conversion:
    tree = _load(path)
    chips, strangers = _find(tree)
    numbering = Numbering(tree, [*chips], sysfs)
    configuration, imported, kept = _HEADER, list[Imported](), dict[str, Translation]()
    # Of two nodes for one place on the board, the enabled one wins.
    for node in sorted(chips, key=lambda node: not node.enabled):
        device = Translation(tree, numbering, node, chips[node])
        name = _name(node, [other.name for other in imported], device.notes)
        tables = "\n".join(_tables(name, device)) + "\n"
        try:
            reader.loads(configuration + tables, "the import")
            kept[name] = device
        except ConfigError as error:
            device.notes.insert(0, f"this device is commented out: {str(error).partition(': ')[2]}")
            tables = textwrap.indent(tables, "# ")
        notes = [f"Note: {note}." for note in device.notes]
        configuration += _comments(f"From {_short(node.path)}", notes) + tables
        imported.append(Imported(name, node.path, chips[node], device.notes))
    for node_path, reason, properties in strangers:
        title = f"{_short(node_path)} is not imported: {reason}. Left out:"
        configuration += _comments(title, properties)
    source = overlay.source(tree, kept)
    if any(device.panels for device in kept.values()):
        configuration += (
            "\n# The overlay that gives the panel a backlight of the kernel module's:\n"
        )
        configuration += "".join(f"# {line}".rstrip() + "\n" for line in source.splitlines()[:200])
    return Conversion(configuration, imported, strangers, source)


def _load(path: str) -> DeviceTree:
    try:
        return tree_folder.load(path) if os.path.isdir(path) else tree_file.load(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be read: {error.strerror}. A live tree is at /proc/device-tree"
        ) from None


def _find(tree: DeviceTree) -> tuple[dict[Node, str], list[NotUnderstood]]:
    chips, strangers = {}, []
    # dtc's own tables of labels, whose properties are named after anything.
    nodes = [node for node in tree.walk(tree.top) if not node.path.startswith("/__")]
    for node in filter(binding.looks_like_ours, nodes):
        chip, reason = binding.chip_of(node)
        if chip:
            chips[node] = chip
        else:
            strangers.append(NotUnderstood(tree.target_of(node), reason, [*binding.contents(node)]))
        if len(chips) + len(strangers) > MOST_DEVICES:
            raise InputError(
                f"{tree.source}: more than {MOST_DEVICES} backlight nodes, which no"
                " configuration can hold. Give the folder of one node or one bus"
            )
    if not chips:
        known = " ".join(f"ti,{chip}" for chip in CHIPS if chip.startswith("lp855"))
        problem = (
            f"{tree.source}: no node is compatible with {known}. Check the path, or start from an"
            " example in docs/examples"
        )
        raise InputError("\n".join([problem, *map(str, strangers)]))
    return chips, strangers


def _short(path: str) -> str:
    return "/".join(map(printable, path.split("/")[-8:]))


def _comments(title: str, lines: list[str]) -> str:
    shown = [title, *lines[:_MOST_COMMENTS]]
    if (more := len(lines) - _MOST_COMMENTS) > 0:
        shown.append(f"{more} more are on stderr, and in the output of --json.")
    return "\n" + "".join(map(_comment, shown))


def _name(node: Node, taken: Collection[str], notes: list[str]) -> str:
    given = "".join(node.strings("bl-name")[:1])
    stem = re.sub(r"[^A-Za-z0-9_.:-]+", "_", given).lstrip("_.:-")[:63]
    if stem.count(".") > 8:  # the reader takes many dots for deep nesting
        stem = stem.replace(".", "_")
    name = stem = stem or "panel"
    number = 1
    while name in taken:
        number += 1
        name = f"{stem[:60]}-{number}"
    if given and name != given:
        notes.insert(0, f'bl-name "{printable(given)}" is unfit or taken, so the name is {name}')
    return name


def _tables(name: str, device: Translation) -> Iterator[str]:
    table = f"device.{name}" if re.fullmatch(r"[\w-]+", name) else f'device."{name}"'
    yield f"[{table}]"
    yield from (f"{key} = {text}" for key, text in device.keys.items())
    if device.settings:
        yield f"\n[{table}.settings]"
        yield from (f"{key} = {show(value)}" for key, value in device.settings.items())
    if device.raw:
        yield f"\n[{table}.registers]"
    for register in decode.decode(device.driver, device.raw, {}, {}):
        parts = [_field(field) for field in register.fields]
        if register.reserved and parts:
            parts.append(f"reserved bits {register.reserved:#04x}")
        comment = _comment(f"{register.name}: {', '.join(parts) or 'meaning not known'}")
        yield f"{comment}{register.address:#04x} = {register.value:#04x}"


def _field(field: decode.DecodedField) -> str:
    known = [meaning for meaning in field.meanings if " = " in meaning]
    return known[0] if known else f"{field.name} = {field.code}"


def _comment(text: str) -> str:
    lines = textwrap.wrap(text[:_LONGEST_COMMENT], 98, break_on_hyphens=False)
    return "".join(f"# {line}\n" for line in lines)
