"""The fault line, with a pipe in the place of the kernel's queue of edges."""

import asyncio
import errno
import os
import struct
from unittest import mock

import pytest
from periphery.gpio_cdev2 import Cdev2GPIO, _CGpioV2LineRequest

from backlightd.linux import gpio
from tests.support.harness import PATIENCE_S

FLAGS = ("O_RDONLY", "O_NONBLOCK", "O_NOCTTY")


@pytest.fixture
def line(tmp_path, monkeypatch):
    """A chip on Linux 5.10, which knows no flag above BIAS_DISABLED. Gives the pipe's other end."""
    events, edges = os.pipe()

    def ioctl(_, number, data):
        assert (number, len(data)) == (Cdev2GPIO._GPIO_V2_GET_LINE_IOCTL, number >> 16 & 0x3FFF)
        request = _CGpioV2LineRequest.from_buffer(data)
        wanted = Cdev2GPIO._GPIO_V2_LINE_FLAG_INPUT | Cdev2GPIO._GPIO_V2_LINE_FLAG_EDGE_FALLING
        assert (request.offsets[0], request.num_lines, request.config.flags) == (5, 1, wanted)
        struct.pack_into("i", data, len(data) - 4, os.dup(events))

    (tmp_path / "gpiochip0").touch()
    monkeypatch.setattr(gpio.fcntl, "ioctl", ioctl)
    with open(edges, "wb", buffering=0) as file:
        yield str(tmp_path / "gpiochip0"), file
    os.close(events)


async def logged(caplog, words):
    async with asyncio.timeout(PATIENCE_S):
        while words not in caplog.text:
            await asyncio.sleep(0.005)


async def test_each_edge_calls_back(line):
    chip, edges = line
    fell = asyncio.Event()
    pin = gpio.FaultPin(chip, 5, fell.set)
    for _ in range(2):
        fell.clear()
        edges.write(bytes(48))
        assert await asyncio.wait_for(fell.wait(), PATIENCE_S)
    pin.close()


async def test_a_line_that_hangs_up_is_let_go(line, caplog):
    chip, edges = line
    pin = gpio.FaultPin(chip, 5, fell := mock.Mock())
    edges.close()
    await logged(caplog, "lost line 5")
    pin.close()
    fell.assert_not_called()


@pytest.mark.parametrize("read", [[bytes(48)] * 99, BlockingIOError(errno.EAGAIN, "")])
async def test_a_line_that_is_always_ready_cannot_spin_the_loop(line, caplog, monkeypatch, read):
    chip, edges = line
    edges.write(b"x")
    monkeypatch.setattr(gpio, "_STORM_WAKE_UPS", 3)
    monkeypatch.setattr(gpio, "os", mock.Mock(wraps=os, **{n: getattr(os, n) for n in FLAGS}))
    gpio.os.read = mock.Mock(side_effect=read)
    pin = gpio.FaultPin(chip, 5, lambda: None)
    await logged(caplog, "never comes to rest")
    pin.close()
    assert gpio.os.read.call_count < 20
