"""A device tree from a file. `dtc` compiles a source, and libfdt reads what is compiled."""

import ctypes
import os
import re
import stat
import subprocess
from pathlib import Path

from backlightd.bringup import InputError
from backlightd.bringup.device_tree import DEEPEST_LEVELS, MOST_NODES, DeviceTree, Node, too_large
from backlightd.config import text
from backlightd.keys import ConfigError

LARGEST_BYTES = 16 << 20
_MAGIC = b"\xd0\x0d\xfe\xed"
_COMPILE_S = 60
_INSTALL = "Install it with `sudo apt install device-tree-compiler`, or give /proc/device-tree"
_FORMS = "Give /proc/device-tree or a copy of it, a .dtb, an overlay or a .dts"
_BUILD = (
    "Build it in its kernel tree with `make dtbs` and give the .dtb, or expand it with"
    " `cpp -nostdinc -undef -x assembler-with-cpp -I KERNEL/include -I KERNEL/arch/ARCH/boot/dts"
    " board.dts >whole.dts` and give that"
)


def load(path: str) -> DeviceTree:
    mode = os.stat(path).st_mode
    # A pipe is welcome as /dev/stdin or `<(...)`. Opening a named one would wait for ever.
    if not (stat.S_ISREG(mode) or (stat.S_ISFIFO(mode) and path.startswith(("/dev/", "/proc/")))):
        raise InputError(f"{path}: this is not a folder or a plain file. {_FORMS}")
    with open(path, "rb") as file:
        data = file.read(LARGEST_BYTES + 1)
    if len(data) > LARGEST_BYTES:
        raise too_large(path, f"{LARGEST_BYTES >> 20} MiB")
    if not data.startswith(_MAGIC):
        data = _compile(path, data)
    root = _read_blob(path, data)
    return DeviceTree(path, root, root)


def _compile(path: str, data: bytes) -> bytes:
    if data.startswith((b"\xff\xfe", b"\xfe\xff")):
        try:
            data = text.decode(data, path).encode()
        except ConfigError as error:
            raise InputError(str(error)) from None
    data = data.removeprefix(b"\xef\xbb\xbf").replace(b"\r\n", b"\n")
    if re.search(rb"(?m)^[ \t]*#[ \t]*(include|define|if|ifdef|ifndef)\b(?!-)", data):
        raise InputError(f"{path}: this source needs its includes and macros. {_BUILD}")
    if b"\0" in data or not (b"/dts-v1/" in data or re.search(r"\.dts[io]?$", path)):
        raise InputError(f"{path}: this is no device tree. {_FORMS}")
    if not re.search(rb"/dts-v1/|/include/", data):
        raise InputError(f"{path}: this is only a part of a tree, as it lacks /dts-v1/. {_BUILD}")
    command = ["dtc", "-q", "-I", "dts", "-O", "dtb", "-i", str(Path(path).absolute().parent)]
    try:
        done = subprocess.run(command, input=data, capture_output=True, timeout=_COMPILE_S)
    except OSError as error:
        raise InputError(f"{path}: cannot run dtc ({error.strerror}). {_INSTALL}") from None
    except subprocess.TimeoutExpired:
        raise InputError(f"{path}: dtc has not ended after {_COMPILE_S} s. {_BUILD}") from None
    if done.returncode:
        said = done.stderr.decode(errors="replace").replace("<stdin>:", "line ").partition("\n")[0]
        said = "".join(letter for letter in said[:200] if letter.isprintable())
        raise InputError(
            f"{path}: dtc says: {said}. Is it whole? If it needs other files: {_BUILD}"
        )
    return done.stdout


def _read_blob(path: str, data: bytes) -> Node:
    try:
        fdt = ctypes.CDLL("libfdt.so.1")
    except OSError:
        raise InputError(f"{path}: reading a compiled tree needs libfdt. {_INSTALL}") from None
    fdt.fdt_get_name.restype = ctypes.c_char_p
    fdt.fdt_getprop_by_offset.restype = ctypes.c_void_p
    # Padded, since older versions read the whole header before they look at the size.
    blob = ctypes.create_string_buffer(data, len(data) + 64)
    damaged = InputError(f"{path}: this compiled tree is damaged or cut short. Copy it again")
    if int.from_bytes(data[20:24]) < 16 or fdt.fdt_check_full(blob, ctypes.c_size_t(len(data))):
        raise damaged
    at = 0
    for _ in range(MOST_NODES):
        if (at := fdt.fdt_next_node(blob, at, None)) < 0:
            break
    else:
        raise too_large(path, f"{MOST_NODES} nodes")

    def fill(node: Node, offset: int, depth: int) -> None:
        if depth > DEEPEST_LEVELS:
            raise too_large(path, f"{DEEPEST_LEVELS} levels deep")
        name, size = ctypes.c_char_p(), ctypes.c_int()
        at = fdt.fdt_first_property_offset(blob, offset)
        while at >= 0:
            value = fdt.fdt_getprop_by_offset(blob, at, ctypes.byref(name), ctypes.byref(size))
            if not value or not 0 <= size.value <= len(data):
                raise damaged
            node.add_property(os.fsdecode(name.value or b""), ctypes.string_at(value, size.value))
            at = fdt.fdt_next_property_offset(blob, at)
        at = fdt.fdt_first_subnode(blob, offset)
        while at >= 0:
            fill(
                node.add_child(os.fsdecode(fdt.fdt_get_name(blob, at, None) or b"")), at, depth + 1
            )
            at = fdt.fdt_next_subnode(blob, at)

    fill(root := Node("", None), 0, 0)
    return root
