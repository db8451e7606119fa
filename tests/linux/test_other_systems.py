"""What differs on a newer Python, an older smbus2, or another processor."""

import ctypes
import fcntl

import pytest
import smbus2.smbus2

from backlightd.linux import evdev, gpio_request
from backlightd.linux.i2c import LinuxI2c
from backlightd.sysfs.mounting.syscalls import open_tree_number
from tests.support.fake_i2c import ADDRESS, I2C_FUNCS, FakeAdapter


def test_the_kernel_has_room_for_the_adapters_functions(monkeypatch, tmp_path):
    """It writes a long. Python 3.14 raises SystemError if that overruns the buffer."""
    adapter = FakeAdapter(tmp_path / "i2c-1")
    adapter.plug({})
    adapter.install(monkeypatch.setattr)
    kernel, sizes = fcntl.ioctl, []

    def ioctl(descriptor, request, argument):
        if request == I2C_FUNCS:
            sizes.append(ctypes.sizeof(argument))
        return kernel(descriptor, request, argument)

    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    monkeypatch.setattr(smbus2.smbus2, "ioctl", ioctl)
    monkeypatch.setattr(smbus2.smbus2, "c_ulong", ctypes.c_uint32, raising=False)  # as before 0.6
    port = LinuxI2c(str(adapter.node), ADDRESS)
    port.write(0x10, b"\1\2")
    port.close()
    assert sizes == [ctypes.sizeof(ctypes.c_ulong)]
    assert adapter.take_writes() == ["10 01 02"]  # as one block, so the answer was understood


# The numbers below are those of Linux 6.1's headers for each processor.
@pytest.mark.parametrize(
    ("machines", "grab", "get_keys"),
    [
        ("armv7l aarch64 x86_64", 0x40044590, 0x80604518),
        ("mips mips64 ppc ppc64le sparc64 alpha parisc", 0x80044590, 0x40604518),
    ],
)
def test_the_requests_to_an_input_device(machines, grab, get_keys):
    for machine in machines.split():
        read, write = evdev.directions(machine)
        assert evdev._request(write, evdev._GRAB, 4) == grab
        assert evdev._request(read, evdev._GET_KEYS, 96) == get_keys


def test_each_gpio_request_is_the_same_on_every_processor():
    """That holds for one which both reads and writes, and has less than 8 KiB."""
    requests = [n for name, n in vars(gpio_request).items() if "_GET_" in name or "_SET_" in name]
    requests += [number for pair in gpio_request.VALUE_REQUESTS.values() for number in pair]
    assert {number >> 29 for number in requests} == {0b110}


@pytest.mark.parametrize(
    ("machine", "long_bytes", "number"),
    [
        ("armv7l", 4, 428),
        ("ppc", 4, 428),
        ("mips", 4, 4428),
        ("mips64", 4, 4428),
        ("mips64", 8, 5428),
    ],
)
def test_the_number_of_open_tree(machine, long_bytes, number):
    assert open_tree_number(machine, long_bytes) == number
