"""What a driver may rely on in a `UartPort`, be it simulated or Linux's.

Linux's runs on a pty, which has no timing. Its break is noted at the ioctl.
"""

import errno
import fcntl
import os
import termios
from pathlib import Path
from types import SimpleNamespace

import pytest

from backlightd import sim
from backlightd.linux import gpio_store, uart
from backlightd.sim.clock import ManualClock


class Simulated:
    def __init__(self, has_break):
        self._clock = ManualClock()
        self._chip = sim.create("tps61163a", self._clock, uart_has_break=has_break)
        self.port = self._chip.uart
        self.let_go = self.port.close

    def low(self):
        return not self._chip.enable.get()

    def receive(self, count, baud):
        """Samples TX in the middle of each bit."""
        data = bytearray()
        for _ in range(count):
            word = 0
            for slot in range(10):
                self._clock.sleep(0.5 / baud)
                word |= (not self.low()) << slot
                self._clock.sleep(0.5 / baud)
            assert word & 0x201 == 0x200  # the start and stop bits
            data.append(word >> 1 & 0xFF)
        return data


class Linux:
    def __init__(self, has_break, monkeypatch):
        self._far, near = os.openpty()
        self._path, self._break = os.ttyname(near), False
        os.close(near)
        store, real_ioctl, libc = gpio_store.LineStore({}), fcntl.ioctl, uart._libc

        def ioctl(descriptor, request, *_):
            request = getattr(request, "value", request)
            self._break = {uart.TIOCSBRK: True, uart.TIOCCBRK: False}[request]
            return real_ioctl(descriptor, request, 0)

        monkeypatch.setattr(gpio_store, "store", lambda: store)
        monkeypatch.setattr(uart, "driver_of", lambda _: "imx-uart" if has_break else "meson_uart")
        monkeypatch.setattr(uart, "fcntl", SimpleNamespace(ioctl=ioctl))
        monkeypatch.setattr(uart, "_libc", SimpleNamespace(ioctl=ioctl, write=libc.write))
        self.port = uart.LinuxUart(self._path)

    def let_go(self):
        self.port.close()
        self.port.give_up()

    def low(self):
        """The last close ends a break."""
        files = map(os.path.realpath, Path("/proc/self/fd").iterdir())
        return self._break and self._path in files

    def receive(self, count, baud):
        assert termios.tcgetattr(self._far)[5] == getattr(termios, f"B{baud}")
        data = b""
        while len(data) < count:
            data += os.read(self._far, count - len(data))
        return data


@pytest.fixture
def has_break():
    return True


@pytest.fixture(params=["simulated", "linux"])
def board(request, has_break, monkeypatch):
    board = Linux(has_break, monkeypatch) if request.param == "linux" else Simulated(has_break)
    yield board
    board.let_go()
    if request.param == "linux":
        os.close(board._far)


@pytest.mark.parametrize("baud", [2400, 115200])
def test_every_byte_leaves_unchanged_and_tx_then_idles_high(board, baud):
    board.port.set_baud(baud)
    board.port.write(bytes(range(256)))
    assert board.receive(256, baud) == bytes(range(256))
    board.port.drain()
    assert not board.low()


def test_it_opens_at_9600_baud_also_after_a_close(board):
    for _ in range(2):
        board.port.write(b"\n\x55")
        assert board.receive(2, 9600) == b"\n\x55"
        board.port.set_baud(115200)
        board.port.close()


def test_the_same_rate_can_be_set_again_after_a_close(board):
    board.port.set_baud(2400)
    board.port.close()
    board.port.set_baud(2400)
    board.port.write(b"\x55")
    assert board.receive(1, 2400) == b"\x55"


@pytest.mark.parametrize("baud", [0, 12345])
def test_an_odd_rate_is_refused(board, baud):
    with pytest.raises(OSError, match=f"cannot run at {baud} baud"):
        board.port.set_baud(baud)


def test_a_write_never_waits_for_room(board):
    board.port.set_baud(115200)
    with pytest.raises(BlockingIOError):
        board.port.write(bytes(1 << 20))


def test_a_break_lasts_until_it_is_ended_or_the_port_is_let_go(board):
    board.port.set_baud(2400)
    for end in (lambda: board.port.set_break(False), board.let_go):
        board.port.set_break(True)
        board.port.set_baud(2400)
        assert board.low()
        end()
        assert not board.low()


@pytest.mark.parametrize("has_break", [False])
def test_a_port_without_a_break_says_so_and_still_sends(board):
    board.port.set_baud(2400)
    with pytest.raises(OSError) as failure:
        board.port.set_break(True)
    assert (failure.value.errno, board.low()) == (errno.EOPNOTSUPP, False)
    board.port.set_break(False)
    board.port.write(b"\x55")
    assert board.receive(1, 2400) == b"\x55"
