"""The Linux UART on a pty, which carries bytes and settings but has no timing and no break."""

import os
import termios

import pytest

from backlightd.backends.tps6116x.driver import Tps6116xDriver
from backlightd.backends.tps6116x.setup import Control, Ports, Setup
from backlightd.linux.claim import Claimed
from backlightd.linux.uart import LinuxUart
from backlightd.sim.clock import ManualClock


@pytest.fixture
def pty():
    far, near = os.openpty()
    uart = LinuxUart(os.ttyname(near))
    with open(far, "rb") as wire:
        yield uart, wire, near
    uart.close()
    os.close(near)


def test_the_entry_and_a_frame_leave_unchanged(pty):
    uart, wire, near = pty
    Tps6116xDriver("tps61163a", Setup(Control.EASYSCALE), Ports(ManualClock(), uart=uart)).apply(
        0x1E4
    )
    assert wire.read(13).hex(" ") == "08 08 08 08 08 08 08 08 ef ef 08 e8 ff"  # level 0
    assert wire.read(15).hex(" ") == "00 ff 08 0f e8 ef 0f 08 08 08 ef ef 08 e8 ff"
    inputs, outputs, control, local, _, speed, _ = termios.tcgetattr(near)
    assert (inputs, outputs, local, speed) == (0, 0, 0, termios.B115200)
    assert control & (termios.HUPCL | termios.CRTSCTS | termios.CLOCAL) == termios.CLOCAL


def test_a_second_daemon_is_refused_until_the_first_lets_go(pty):
    uart, wire, near = pty
    uart.open()
    other = LinuxUart(os.ttyname(near))
    with pytest.raises(Claimed):
        other.open()
    uart.close()
    other.set_baud(2400)
    other.write(b"\n")
    other.close()
    assert wire.read(1) == b"\n"


def test_a_wrong_path_is_explained(tmp_path):
    uart = LinuxUart(str(tmp_path / "tty"))
    with pytest.raises(OSError, match="device tree"):
        uart.set_baud(2400)
    (tmp_path / "tty").touch()
    with pytest.raises(OSError, match="not a serial port"):
        uart.set_baud(2400)
    with pytest.raises(OSError, match="not a serial port"):
        uart.set_break(False)
