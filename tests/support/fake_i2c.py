"""The kernel's i2c-dev, faked at the ioctl, with a plain file as the node.

The file's 256 bytes are the registers of a chip at 2Ch, and each write is logged beside it, so
another process can watch. The structures are those of <linux/i2c-dev.h>, not smbus2's.
"""

import ctypes
import errno
import fcntl
import os
from pathlib import Path

import smbus2.smbus2

ADDRESS = 0x2C
I2C_SLAVE, I2C_FUNCS, I2C_SMBUS = 0x0703, 0x0705, 0x0720
READ = 1
BYTE_DATA, I2C_BLOCK_DATA = 2, 8
FUNC_BYTE_DATA, FUNC_I2C_BLOCK = 0x00180000, 0x0C000000
BLOCK_MAX = 32


class Transfer(ctypes.Structure):
    _fields_ = (
        ("read_write", ctypes.c_uint8),
        ("command", ctypes.c_uint8),
        ("size", ctypes.c_uint32),
        ("data", ctypes.POINTER(ctypes.c_uint8 * (BLOCK_MAX + 2))),
    )


def _error(number):
    return OSError(number, os.strerror(number))


class FakeAdapter:
    def __init__(self, node):
        self.node, self._log = Path(node), Path(f"{node}.writes")
        self.blocks = True
        self.busy = False  # a kernel driver has the address
        self.error = 0  # of every transfer
        self._addresses = {}
        self._real_ioctl = fcntl.ioctl

    def install(self, replace=setattr):
        replace(fcntl, "ioctl", self._ioctl)
        replace(smbus2.smbus2, "ioctl", self._ioctl)

    def plug(self, registers):
        self.node.write_bytes(bytes(registers.get(number, 0) for number in range(256)))
        self._log.write_text("")

    def take_writes(self):
        """The writes since the last call, each as on the wire: the register, then its data."""
        writes = self._log.read_text().splitlines()
        self._log.write_text("")
        return writes

    def _ioctl(self, descriptor, request, *arguments):
        if request >> 8 != 0x07 or not os.path.samestat(os.fstat(descriptor), self.node.stat()):
            return self._real_ioctl(descriptor, request, *arguments)
        (argument,) = arguments
        if request == I2C_FUNCS:
            argument.value = FUNC_BYTE_DATA | (FUNC_I2C_BLOCK if self.blocks else 0)
        elif request == I2C_SLAVE:
            if self.busy:
                raise _error(errno.EBUSY)
            self._addresses[descriptor] = argument
        elif request == I2C_SMBUS:
            if self.error:
                raise _error(self.error)
            if self._addresses.get(descriptor) != ADDRESS:
                raise _error(errno.ENXIO)
            self._transfer(descriptor, Transfer.from_buffer(argument))
        else:  # I2C_RDWR and I2C_SLAVE_FORCE would get past a kernel driver's claim
            raise AssertionError(f"ioctl {request:#06x} must not be used")
        return 0

    def _transfer(self, descriptor, transfer):
        data, register = transfer.data.contents, transfer.command
        if transfer.size == BYTE_DATA:
            start, count = 0, 1
        elif transfer.size == I2C_BLOCK_DATA and self.blocks:
            start, count = 1, data[0]
        else:
            raise _error(errno.EOPNOTSUPP)
        if not 1 <= count <= BLOCK_MAX:
            raise _error(errno.EINVAL)
        if transfer.read_write == READ:
            data[start : start + count] = os.pread(descriptor, count, register)
            return
        payload = bytes(data[start : start + count])
        with self._log.open("a") as log:
            print(bytes([register, *payload]).hex(" ").upper(), file=log)
        os.pwrite(descriptor, payload, register)
