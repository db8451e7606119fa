"""What EasyScale on a GPIO asks of Linux, at the ioctl, and of the interpreter."""

import errno
import gc
import sys
from unittest import mock

import pytest

from backlightd import ports
from backlightd.linux import gpio
from tests.support.fake_gpio import KERNELS, FakeGpio


@pytest.fixture(params=KERNELS)
def chip(request, tmp_path, monkeypatch):
    with FakeGpio(tmp_path, monkeypatch, request.param) as chip:
        yield chip


def test_edges_and_reads_reach_the_kernel(chip):
    pin, line = gpio.TimedPin(chip.path, 17, open_drain=True), chip.lines[17]
    pin.set(False)
    assert (line.consumer, line.open_drain, line.levels) == (b"backlightd", True, [False])
    pin.set(True)
    assert not pin.get()  # nothing pulls it up
    line.pulled_high = True
    assert pin.get()
    pin.close()


def test_a_failed_ioctl_is_explained_and_the_line_kept(chip):
    pin = gpio.TimedPin(chip.path, 17)
    pin.set(False)
    chip.error = errno.EIO
    with pytest.raises(OSError, match=r"lost line 17 .*Input/output error"):
        pin.set(True)
    assert chip.lines[17].held


def test_a_waveform_spins_and_then_restores_the_interpreter():
    before = (sys.getswitchinterval(), gc.isenabled())
    with pytest.raises(KeyError), ports.undisturbed():
        assert sys.getswitchinterval() > before[0] and not gc.isenabled()
        with mock.patch("time.sleep") as sleep:
            ports.SystemClock().sleep(20e-6)
        sleep.assert_not_called()
        raise KeyError
    assert (sys.getswitchinterval(), gc.isenabled()) == before
