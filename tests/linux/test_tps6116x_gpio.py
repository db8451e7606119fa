"""What EasyScale on a GPIO asks of Linux, at the ioctl, and of the interpreter."""

import gc
import os
import struct
import sys
from types import SimpleNamespace
from unittest import mock

import pytest
from periphery.gpio_cdev1 import Cdev1GPIO
from periphery.gpio_cdev2 import Cdev2GPIO

from backlightd import ports
from backlightd.linux import gpio, gpio_store

V1 = (Cdev1GPIO._GPIOHANDLE_GET_LINE_VALUES_IOCTL, Cdev1GPIO._GPIOHANDLE_SET_LINE_VALUES_IOCTL)
V2 = (Cdev2GPIO._GPIO_V2_LINE_GET_VALUES_IOCTL, Cdev2GPIO._GPIO_V2_LINE_SET_VALUES_IOCTL)


@pytest.fixture(autouse=True)
def store(monkeypatch):
    store = gpio_store.LineStore({})
    monkeypatch.setattr(gpio_store, "store", lambda: store)
    yield store
    store.release(gpio_store.line_key("/dev/gpiochip0", 17))


def take(monkeypatch, kind, descriptor):
    line = type(kind, (), {"fd": descriptor, "close": mock.Mock()})()
    monkeypatch.setattr(gpio, "GPIO", mock.Mock(return_value=line))
    pin = gpio.TimedPin("/dev/gpiochip0", 17, open_drain=True)
    pin.set(False)
    return pin, line


@pytest.mark.parametrize(
    ("kind", "requests", "layout", "mask"),
    [("Cdev1GPIO", V1, "B", ()), ("Cdev2GPIO", V2, "QQ", (1,))],
)
def test_edges_and_reads_reach_the_kernel(monkeypatch, tmp_path, kind, requests, layout, mask):
    calls, wire = [], [0, 1]

    def ioctl(descriptor, request, values):
        calls.append(
            (os.fstat(descriptor).st_ino, request.value, *struct.unpack_from(layout, values))
        )
        if request.value == requests[0]:
            struct.pack_into(layout[0], values, 0, wire.pop(0))
        return 0

    monkeypatch.setattr(gpio, "_libc", SimpleNamespace(ioctl=ioctl))
    with open(tmp_path / "line", "wb") as file:
        pin, _ = take(monkeypatch, kind, file.fileno())
    line = (tmp_path / "line").stat().st_ino
    gpio.GPIO.assert_called_once_with(
        "/dev/gpiochip0", 17, "low", label="backlightd", drive="open_drain"
    )
    pin.set(True)
    assert [pin.get(), pin.get()] == [False, True]
    assert calls[:2] == [(line, requests[1], 1, *mask), (line, requests[0], 0, *mask)]
    pin.close()


def test_a_failed_ioctl_is_explained_and_the_line_kept(monkeypatch, tmp_path, store):
    with open(tmp_path / "line", "wb") as file:
        pin, _ = take(monkeypatch, "Cdev2GPIO", file.fileno())
        with pytest.raises(OSError, match=r"lost line 17 .*Inappropriate ioctl"):
            pin.set(True)
    assert store.holds(gpio_store.line_key("/dev/gpiochip0", 17))


def test_a_waveform_spins_and_then_restores_the_interpreter():
    before = (sys.getswitchinterval(), gc.isenabled())
    with pytest.raises(KeyError), ports.undisturbed():
        assert sys.getswitchinterval() > before[0] and not gc.isenabled()
        with mock.patch("time.sleep") as sleep:
            ports.SystemClock().sleep(20e-6)
        sleep.assert_not_called()
        raise KeyError
    assert (sys.getswitchinterval(), gc.isenabled()) == before
