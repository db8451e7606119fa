"""A configuration from the `ti,lp855x` nodes of a device tree."""

import re
import textwrap
from collections.abc import Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from backlightd.bringup import InputError, decode, device_tree
from backlightd.bringup.device_tree import Tree
from backlightd.bringup.numbering import Numbering
from backlightd.bringup.translate import Device, is_enabled
from backlightd.chips import CHIPS
from backlightd.chips.settings import show
from backlightd.config import reader
from backlightd.config.model import ConfigError
from backlightd.config.table import printable

_COMPATIBLE = {f"ti,{chip}": chip for chip in CHIPS if chip.startswith("lp855")}
# For each device. They keep the result under the size limit of a configuration.
_MOST_NOTES = 32
_LONGEST_COMMENT = 300
_HEADER = """\
# Imported from a device tree. Disable the nodes, or blacklist lp855x_bl, to free the chips.
# Registers and reserved bits that are not named here stay as the chip has them.
"""


class Imported(NamedTuple):
    name: str
    node: str
    chip: str
    notes: list[str]


def convert(path: str, sysfs: Path = Path("/sys")) -> tuple[str, list[Imported]]:
    tree = Tree(path)
    chips = _find(tree, path)
    numbering = Numbering(tree, [*chips], sysfs)
    configuration, imported = _HEADER, list[Imported]()
    # Of two nodes for one place on the board, the enabled one wins.
    for node in sorted(chips, key=lambda node: not is_enabled(node)):
        device = Device(tree, numbering, node, chips[node])
        name = _name(node, [other.name for other in imported], device.notes)
        notes, tables = device.notes[:_MOST_NOTES], "\n".join(_tables(name, device)) + "\n"
        if len(device.notes) > _MOST_NOTES:
            notes.append(f"and {len(device.notes) - _MOST_NOTES} more notes")
        try:
            reader.loads(configuration + tables, "the import")
        except ConfigError as error:
            notes.append(f"this device is commented out: {str(error).partition(': ')[2]}")
            tables = textwrap.indent(tables, "# ")
        where = "/".join(map(printable, tree.name_of(node).split("/")[-8:]))
        comments = [f"From {where}", *(f"Note: {note}." for note in notes)]
        configuration += "\n" + "".join(map(_comment, comments)) + tables
        imported.append(Imported(name, tree.name_of(node), chips[node], notes))
    return configuration, imported


def _find(tree: Tree, path: str) -> dict[Path, str]:
    chips = {}
    for node in device_tree.walk(tree.top):
        names = [name for name in device_tree.strings(node / "compatible") if name in _COMPATIBLE]
        if names:
            chips[node] = _COMPATIBLE[names[0]]
        if len(chips) > reader.MOST_DEVICES:
            raise InputError(
                f"{path}: more than {reader.MOST_DEVICES} backlight nodes, which no configuration"
                " can hold. Give the folder of one node or one bus"
            )
    if not chips:
        raise InputError(
            f"{path}: no node is compatible with {' '.join(_COMPATIBLE)}. Check the path, or start"
            " from an example in docs/examples"
        )
    return chips


def _name(node: Path, taken: Collection[str], notes: list[str]) -> str:
    given = "".join(device_tree.strings(node / "bl-name")[:1])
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


def _tables(name: str, device: Device) -> Iterator[str]:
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
