"""The overlay that frees the chips, and gives their panels a backlight of the kernel module's."""

import re
import textwrap
from collections.abc import Iterator, Mapping

from backlightd.bringup.device_tree import DeviceTree, Node
from backlightd.bringup.translate import Translation

COMPATIBLE = "backlightd,ubacklight"
WARNING = (
    "With this overlay the panel shows NO PICTURE whenever the kernel module is missing: on a"
    " kernel that DKMS has not built it for, or one that refuses it under Secure Boot. First"
    " install backlightd-dkms and the meta-package of your kernel's headers, such as"
    ' linux-headers-arm64. Give the device at_shutdown = "off" too, or the light stays on after'
    " the panel has gone off."
)


def source(tree: DeviceTree, devices: Mapping[str, Translation]) -> str:
    lines = ["/dts-v1/;", "/plugin/;"]
    if any(device.panels for device in devices.values()):
        lines += [
            "",
            *(f"// {line}" for line in textwrap.wrap(WARNING, 90, break_on_hyphens=False)),
        ]
    for number, (name, device) in enumerate(devices.items()):
        lines += _patch(tree, device.node, 'status = "disabled";')
        if device.panels:
            lines += _own_node(number, name, device.max_level)
        for panel in device.panels:
            lines += _patch(tree, panel, f"backlight = <&backlightd{number}>;")
    return "\n".join(lines) + "\n"


def _own_node(number: int, name: str, max_level: int) -> Iterator[str]:
    yield from ("", "&{/} {", f"\tbacklightd{number}: backlightd-{number} {{")
    yield f'\t\tcompatible = "{COMPATIBLE}";'
    yield f'\t\tlabel = "{name}";'
    yield f"\t\tmax-brightness = <{max_level}>;"
    yield from ("\t};", "};")


def _patch(tree: DeviceTree, node: Node, line: str) -> list[str]:
    # A node that an overlay added is found from that overlay's own target.
    inner: list[str] = []
    while node.parent and node.name != "__overlay__":
        node, inner = node.parent, [node.name, *inner]
    target = tree.target_of(node)
    if not all(re.fullmatch(r"&?[\w,.+@/-]+", part, re.ASCII) for part in (target, *inner)):
        return ["", f"/* A node's name is unfit for a source. By hand, give it: {line} */"]
    if not target.startswith("&"):
        target, inner = "&{" + "/".join([target.rstrip("/"), *inner]) + "}", []
    body = "".join(f"{name} {{ " for name in inner) + line + " };" * len(inner)
    return ["", f"{target} {{", f"\t{body}", "};"]
