"""The fault line, with a socket in the place of the kernel's queue of edges."""

import asyncio
import errno
import os
from unittest import mock

import pytest

from backlightd.linux import gpio
from tests.support.fake_gpio import KERNELS, FakeGpio
from tests.support.harness import PATIENCE_S


@pytest.fixture(params=KERNELS)
def line(request, tmp_path, monkeypatch):
    """Gives the chip, and the kernel's end of the queue of line 5."""
    with FakeGpio(tmp_path, monkeypatch, request.param) as chip:
        yield chip.path, chip.lines[5]


async def logged(caplog, words):
    async with asyncio.timeout(PATIENCE_S):
        while words not in caplog.text:
            await asyncio.sleep(0.005)


async def test_each_edge_calls_back(line):
    chip, edges = line
    fell = asyncio.Event()
    pin = gpio.FaultPin(chip, 5, fell.set)
    assert edges.watched == "falling" and not edges.output
    for _ in range(2):
        fell.clear()
        edges.end.send(bytes(48))
        assert await asyncio.wait_for(fell.wait(), PATIENCE_S)
    pin.close()


async def test_a_line_that_hangs_up_is_let_go(line, caplog):
    chip, edges = line
    pin = gpio.FaultPin(chip, 5, fell := mock.Mock())
    edges.end.close()
    await logged(caplog, "lost line 5")
    pin.close()
    fell.assert_not_called()


@pytest.mark.parametrize("read", [[bytes(48)] * 99, BlockingIOError(errno.EAGAIN, "")])
async def test_a_line_that_is_always_ready_cannot_spin_the_loop(line, caplog, monkeypatch, read):
    chip, edges = line
    monkeypatch.setattr(gpio, "_STORM_WAKE_UPS", 3)
    monkeypatch.setattr(gpio, "os", mock.Mock(wraps=os))
    gpio.os.read = mock.Mock(side_effect=read)
    pin = gpio.FaultPin(chip, 5, lambda: None)
    edges.end.send(b"x")
    await logged(caplog, "never comes to rest")
    pin.close()
    assert gpio.os.read.call_count < 20
