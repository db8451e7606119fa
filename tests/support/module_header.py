"""The kernel module's header, read as data, so that no test copies its numbers by hand."""

import ctypes
import re
from pathlib import Path

# An old module stays loaded across an upgrade, so this is what the daemon must speak.
INTERFACE_1 = Path(__file__).parents[1] / "promises/frozen/d13cc4b/ubacklight.h"


class Header:
    """`numbers` and ctypes `structs`, by their names without the prefix."""

    def __init__(self, path):
        text = re.sub(r"/\*.*?\*/", "", path.read_text(), flags=re.DOTALL)
        text = re.sub(r"(?i)\bubacklight_", "", text)
        self.numbers, self.structs = {}, {}
        for name, value in re.findall(r"#define (\w+)[ \t]+(\S.*)", text):
            number, _, shift = value.strip("() \t").partition("<<")
            self.numbers[name] = int(number, 0) << int(shift or 0)
        for name, body in re.findall(r"struct (\w+) \{(.*?)\};", text, re.DOTALL):
            fields = [self._field(line.strip()) for line in body.split(";")[:-1]]
            self.structs[name] = type(name, (ctypes.Structure,), {"_fields_": fields})

    def _field(self, declaration):
        kind, name, size = re.fullmatch(
            r"(?:struct )?(\w+) (\w+)(?:\[(\w+)\])?", declaration
        ).groups()
        element = {"__u32": ctypes.c_uint32, "char": ctypes.c_char, **self.structs}[kind]
        return name, element * self.numbers[size] if size else element
