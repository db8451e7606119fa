"""What a chip's node says, in the kernel's spelling or a vendor's. Whatever is not taken is noted."""

import re
from collections.abc import Iterator

from backlightd.backends import CHIPS
from backlightd.bringup.device_tree import Node
from backlightd.keys import printable

_CHIP_NAMES = ("chip_name", "chip-name")
_CONTROL = ("dev-ctrl", "dev_ctrl", "device-control", "device_control")
_LEVEL = ("init-brt", "init_brt", "init_br", "init-br")
_MAX_LEVEL = ("max_br", "max-br")
_PAIRS = (("rom-addr", "rom-val"), ("rom_addr", "rom_val"), ("addr", "data"))
_LIST = re.compile(r"([\w-]+,)?(e?ep)?rom[-_]data")
_CFG = re.compile(r"cfg([0-9a-f])[-_]reg")  # the LP8556's CFG0 to CFGF
_BOOKKEEPING = ("name", "phandle", "linux,phandle", "#address-cells", "#size-cells")
_FAMILY = re.compile(r"lp[-_]?855[0-9x]|tps6116[23x]", re.IGNORECASE)
_ADDRESS = re.compile(r"reg|.*addr(ess)?")
_OWN_NAME = re.compile(r"(?!regulator-).*[-_,](name|type|model|chip|ic)|type|model|chip")
_SHOWN_BYTES = 48


def looks_like_ours(node: Node) -> bool:
    texts = [text for name in ("compatible", *_CHIP_NAMES) for text in node.strings(name)]
    if "reg" in node.properties:  # without one, a name may be that of its supply or its pins
        texts.append(node.name)
    return (
        any(map(_FAMILY.search, texts))
        or bool({"dev-ctrl", "init-brt"} & {*node.properties})
        or any("rom-addr" in child.properties for child in node.children)
        or bool(_mention(node))
    )


def _mention(node: Node) -> str:
    """A vendor's own property that names a chip, in a node that has an address."""
    if not any(_ADDRESS.fullmatch(name) for name in node.properties):
        return ""
    for name in node.properties:
        if _OWN_NAME.fullmatch(name) and any(map(_FAMILY.search, node.strings(name))):
            return name
    return ""


def chip_of(node: Node) -> tuple[str, str]:
    """The chip, or else an empty name and the reason."""
    compatible = _chips_in(node.strings("compatible"))[:1]
    named = _chips_in([text for name in _CHIP_NAMES for text in node.strings(name)])
    chips = sorted({*compatible, *named} or _chips_in([node.name]))
    if len(chips) > 1:
        return "", f"it names both {' and '.join(chips)}, whose registers may differ"
    if chips and chips[0] in CHIPS:
        return chips[0], ""
    if any("tps6116" in text.lower() for text in (node.name, *node.strings("compatible"))):
        return "", "a TPS6116xA has no binding to import: see docs/tps6116x.md"
    if mention := _mention(node):
        return "", (
            f"its {printable(mention)} names a chip in a vendor's own binding. Start from an"
            " example, with the address and the values of this node"
        )
    return "", "it names no chip that the daemon drives"


def _chips_in(texts: list[str]) -> list[str]:
    return [f"lp855{n}" for text in texts for n in re.findall(r"lp[-_]?855([0-9])", text.lower())]


def contents(node: Node, prefix: str = "") -> Iterator[str]:
    """Each property in and below this node, with its value."""
    for name in node.properties:
        if name not in _BOOKKEEPING:
            yield f"{prefix}{printable(name)} = {_shown(node.read(name))}"
    for child in node.children:
        yield from contents(child, f"{prefix}{printable(child.name)}/")


def _shown(data: bytes | None) -> str:
    if not data:
        return "(unreadable or large)" if data is None else "(empty)"
    more = "..." if len(data) > _SHOWN_BYTES else ""
    if re.fullmatch(rb"([ -~]+\0)+", data):
        return '"' + data[:-1][:_SHOWN_BYTES].decode().replace("\0", '", "') + f'{more}"'
    return f"[{data[:_SHOWN_BYTES].hex(' ')}{more}]"


class Binding:
    """A user's text reaches `notes` only through `printable`."""

    def __init__(self, node: Node, chip: str, notes: list[str]) -> None:
        self._node, self._chip, self._notes = node, chip, notes
        self.is_mainline = f"ti,{chip}" in node.strings("compatible")
        self._taken = {*_BOOKKEEPING, *_CHIP_NAMES, "compatible", "status", "bl-name"}
        self._taken |= {"pwms", "pwm-names"}

    def number(self, name: str, size_bytes: int) -> int | None:
        """None if absent, and with a note if unusable."""
        self._taken.add(name)
        return self._number(self._node, name, size_bytes)

    def control_byte(self) -> int | None:
        return self.number(self._spelling(_CONTROL), 1)

    def initial_level(self, register_max: int) -> tuple[str, int, int] | None:
        """The property's name, its value, and the value that means full light."""
        name = self._spelling(_LEVEL)
        if name == "init-brt" and self._spelling(_MAX_LEVEL) not in self._node.properties:
            byte = self.number(name, 1)
            return None if byte is None else (name, byte, 0xFF)
        if (data := self._node.read(name)) is None or len(data) not in (1, 2, 4):
            return None
        full = self.number(self._spelling(_MAX_LEVEL), 4) or (0xFF if register_max == 0xFF else 0)
        if not full or int.from_bytes(data) > full:  # its scale is unknown, so it is a leftover
            return None
        self._taken.add(name)
        return name, int.from_bytes(data), full

    def registers(self) -> dict[int, int]:
        given: dict[int, int] = {}
        for register, value in [*self._from_properties(), *self._from_children()]:
            if given.get(register, value) != value:
                self._notes.append(
                    f"{register:02X}h is given as {given[register]:02X}h and as {value:02X}h."
                    " The latter is used: check that the board's driver writes it last"
                )
            given[register] = value
        return given

    def note_leftovers(self) -> None:
        for name in self._node.properties:
            if name.endswith("-supply"):
                other_way = ", or use enable_gpio" if name == "enable-supply" else ""
                self._notes.append(
                    f"{printable(name)} is left out: the daemon switches no regulator. Make it"
                    f" regulator-always-on{other_way}"
                )
            elif name not in self._taken:
                remedy = ". For the chip's EN pin, use enable_gpio" if "gpio" in name else ""
                self._notes.append(
                    f"{printable(name)} is left out: its value, {_shown(self._node.read(name))},"
                    f" has no certain meaning{remedy}"
                )

    def _spelling(self, names: tuple[str, ...]) -> str:
        return next((name for name in names if name in self._node.properties), names[0])

    def _number(self, node: Node, name: str, size_bytes: int) -> int | None:
        if name not in node.properties:
            return None
        data = node.read(name)
        label = name if node is self._node else f"{printable(node.name)}/{name}"
        if data is not None and len(data) == size_bytes:
            return int.from_bytes(data)
        if data is not None and len(data) == 4 and int.from_bytes(data) <= 0xFF:
            if self.is_mainline and name in ("dev-ctrl", "init-brt", *_PAIRS[0]):
                self._notes.append(
                    f"{label} lacks /bits/ 8, so the mainline kernel reads 0. Its value,"
                    f" {data[3]:#04x}, is used"
                )
            return data[3]
        found = "is not small and readable" if data is None else f"is {_shown(data)}"
        self._notes.append(
            f"{label} is left out: it {found}, but should have {size_bytes * 8} bits"
        )
        return None

    def _from_properties(self) -> Iterator[tuple[int, int]]:
        for name in self._node.properties:
            if (cfg := _CFG.fullmatch(name)) and self._chip == "lp8556":
                if (value := self.number(name, 1)) is not None:
                    register = 0xA0 + int(cfg[1], 16)
                    self._notes.append(f"{name} is taken for CFG{cfg[1].upper()}, {register:02X}h")
                    yield register, value
            elif _LIST.fullmatch(name):
                cells, data = self._node.cells(name), self._node.read(name) or b""
                # As bytes, small cells would be writes of 0 to 00h, which no such list has.
                numbers = cells if cells and max(cells) <= 0xFF else [*data]
                if numbers and len(numbers) % 2 == 0 and all(numbers[::2]):
                    self._taken.add(name)
                    yield from zip(numbers[::2], numbers[1::2], strict=True)

    def _from_children(self) -> Iterator[tuple[int, int]]:
        for child in self._node.children:
            pair = next((pair for pair in _PAIRS if {*pair} <= {*child.properties}), ())
            numbers = [n for name in pair if (n := self._number(child, name, 1)) is not None]
            rest = [*contents(child)]
            if len(numbers) == 2:
                yield numbers[0], numbers[1]
                rest = [line for line in rest if line.partition(" = ")[0] not in pair]
                self._notes += [f"{printable(child.name)}/{line} is left out" for line in rest]
            else:
                self._notes.append(
                    f"{printable(child.name)} is left out: it gives no register and value, but"
                    f" {', '.join(rest) or 'nothing'}"
                )
