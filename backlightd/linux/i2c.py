"""One address on a Linux I2C adapter, with SMBus byte and I2C-block transfers only."""

import ctypes
import errno
import fcntl
import os
from pathlib import Path

from smbus2 import I2cFunc, SMBus

from backlightd.linux import udev
from backlightd.linux.claim import claim

_I2C_SLAVE = 0x0703  # never I2C_SLAVE_FORCE: a kernel driver may be using the chip
_I2C_FUNCS = 0x0705
_CAN_READ_BLOCK = 0x04000000
_CAN_WRITE_BLOCK = 0x08000000
_BLOCK_BYTES = 32
SUBSYSTEMS = frozenset({"i2c", "i2c-dev"})  # whose hotplug events concern a port
SYS_DEVICES = Path("/sys/bus/i2c/devices")
PANEL_WARNING = (
    "A panel whose `backlight` property points at that node then shows no picture:"
    " `backlightctl import-dt /proc/device-tree` says if there is one, and what to do"
)


def find_node(bus: str) -> str:
    """A path is taken as given. Anything else is the name of an adapter."""
    if bus.startswith(("/", "./", "../")):
        return bus
    adapters = _adapters()
    nodes = [node for node, name in adapters.items() if name == bus]
    if len(nodes) == 1:
        return nodes[0]
    if nodes:
        raise OSError(errno.ENODEV, f'{" and ".join(nodes)} are all named "{bus}". Set i2c to one')
    present = ", ".join(f'"{name}"' for name in adapters.values()) or "none (modprobe i2c-dev?)"
    raise OSError(errno.ENODEV, f'no I2C adapter is named "{bus}". Present: {present}')


def _adapters() -> dict[str, str]:
    devices = udev.list_devices("i2c-dev")
    return {
        f"/dev/{device.sys_name}": (device.attributes.get("name") or b"").decode(errors="replace")
        for device in devices
    }


def _sysfs_adapter(node: str) -> Path:
    return SYS_DEVICES / os.path.basename(os.path.realpath(node))


def bound_driver(node: str, address: int, busy: bool) -> tuple[str, str] | None:
    """The kernel driver that has this address, and the name of its device there."""
    adapter = _sysfs_adapter(node)
    links = list(SYS_DEVICES.glob(f"{adapter.name.removeprefix('i2c-')}-{address:04x}/driver"))
    if busy and not links:  # a device from ACPI has a name of its own
        links = list(adapter.glob("i2c-*:*/driver"))
    return (links[0].resolve().name, links[0].parent.name) if len(links) == 1 else None


def _holder(node: str, address: int) -> str:
    """Who has the address, and how to take it away."""
    if not (found := bound_driver(node, address, busy=True)):
        return "a kernel driver. Find it under /sys/bus/i2c/drivers and unbind it"
    driver, client = found
    return (
        f"the kernel driver {driver}. Release it with"
        f" `echo {client} > /sys/bus/i2c/drivers/{driver}/unbind`, and blacklist its module or"
        f" disable its device-tree node to keep it away. {PANEL_WARNING}"
    )


def attach(smbus: SMBus, node: str, address: int) -> int:
    """Open the node and select the address. Returns the descriptor."""
    # Not `smbus.open`: before smbus2 0.6 it has four bytes for the long that the kernel writes.
    smbus.fd = os.open(node, os.O_RDWR)
    fcntl.ioctl(smbus.fd, _I2C_FUNCS, functions := ctypes.c_ulong())
    smbus.funcs = I2cFunc(functions.value)
    fcntl.ioctl(smbus.fd, _I2C_SLAVE, address)
    return smbus.fd


class LinuxI2c:
    def __init__(self, bus: str, address: int) -> None:
        self._bus, self._address = bus, address
        self._smbus: SMBus | None = None
        self.node = self.adapter = ""  # once found: "/dev/i2c-1" and "i2c-1"

    @property
    def sysfs_path(self) -> str:
        adapter = _sysfs_adapter(self.node)
        return str(adapter.resolve()) if self.node and adapter.exists() else ""

    def open(self) -> SMBus:
        if self._smbus is None:
            self.node = find_node(self._bus)
            self.adapter = _sysfs_adapter(self.node).name
            smbus = SMBus()
            try:
                self._attach(smbus)
            except OSError:
                smbus.close()
                raise
            self._smbus = smbus
        return self._smbus

    def _attach(self, smbus: SMBus) -> None:
        node, where = self.node, f"address {self._address:#04x} on {self.node}"
        try:
            descriptor = attach(smbus, node, self._address)
        except OSError as error:
            if error.errno == errno.EBUSY:
                problem = f"{where} is held by {_holder(node, self._address)}"
            else:
                remedy = {
                    errno.ENOENT: "Check `i2c`, and load the module with `modprobe i2c-dev`",
                    errno.EACCES: "Run as root, or as a member of the group that owns it",
                    errno.ENOTTY: "It is not an I2C adapter: check `i2c`",
                }.get(error.errno or 0, "Check `i2c`")
                problem = f"cannot use {node} ({error.strerror}). {remedy}"
            raise OSError(error.errno, problem) from None
        claim(descriptor, where, self._address)

    def read(self, register: int, count: int) -> bytes:
        smbus, address = self.open(), self._address
        try:
            if count > 1 and smbus.funcs & _CAN_READ_BLOCK:
                data = b""
                for offset in range(0, count, _BLOCK_BYTES):
                    size = min(_BLOCK_BYTES, count - offset)
                    data += bytes(smbus.read_i2c_block_data(address, register + offset, size))
            else:
                data = bytes(smbus.read_byte_data(address, register + i) for i in range(count))
        except OSError as error:
            raise self._no_answer(error) from None
        return data

    def write(self, register: int, data: bytes) -> None:
        smbus, address = self.open(), self._address
        try:
            if len(data) > 1 and smbus.funcs & _CAN_WRITE_BLOCK:
                for offset in range(0, len(data), _BLOCK_BYTES):
                    block = list(data[offset : offset + _BLOCK_BYTES])
                    smbus.write_i2c_block_data(address, register + offset, block)
            else:
                for offset, value in enumerate(data):
                    smbus.write_byte_data(address, register + offset, value)
        except OSError as error:
            raise self._no_answer(error) from None

    def close(self) -> None:
        smbus, self._smbus = self._smbus, None
        if smbus is not None:
            smbus.close()

    def _no_answer(self, error: OSError) -> OSError:
        # A chip that is merely silent keeps its claim; an adapter that has gone must be let go.
        try:
            assert self._smbus is not None and self._smbus.fd is not None
            gone = not os.path.samestat(os.fstat(self._smbus.fd), os.stat(self.node))
        except OSError:
            gone = True
        if gone:
            self.close()
        return OSError(
            error.errno,
            f"no answer from {self._address:#04x} on {self.node} ({error.strerror})."
            " Check the chip's supply, its enable pin and the address",
        )
