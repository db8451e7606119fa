"""What a driver may rely on in an `I2cPort`, be it simulated or Linux's."""

import errno
from functools import partial
from types import SimpleNamespace

import pytest

from backlightd import sim
from backlightd.linux.i2c import LinuxI2c
from backlightd.sim.clock import ManualClock
from tests.support.fake_i2c import FakeAdapter

RAW = 0xA0  # an LP8552's eight plain bytes


@pytest.fixture(params=["simulated", "linux"])
def board(request, folder, monkeypatch):
    """`writes()` gives the register and the length of each write since it was last called."""
    ports = []

    def simulated(address=0x2C, blocks=True):
        chip, seen = sim.create("lp8552", ManualClock(), address=address), []
        chip.block_bytes = chip.block_bytes if blocks else 1
        chip.on_write = lambda register, data: seen.append((register, len(data)))

        def writes():
            return [seen.pop(0) for _ in seen.copy()]

        return SimpleNamespace(port=chip.i2c, writes=writes, fail=chip.set_bus_error)

    def linux(address=0x2C, blocks=True):
        adapter = FakeAdapter(folder / "i2c-7")
        adapter.plug({})
        adapter.install(monkeypatch.setattr)
        adapter.blocks = blocks
        ports.append(LinuxI2c(str(adapter.node), address))

        def writes():
            return [(data[0], len(data) - 1) for data in map(bytes.fromhex, adapter.take_writes())]

        return SimpleNamespace(
            port=ports[0], writes=writes, fail=partial(setattr, adapter, "error")
        )

    yield simulated if request.param == "simulated" else linux
    for port in ports:
        port.close()


@pytest.mark.parametrize(
    ("blocks", "writes"), [(True, [(RAW, 2)]), (False, [(RAW, 1), (RAW + 1, 1)])]
)
def test_a_call_covers_consecutive_registers(board, blocks, writes):
    board = board(blocks=blocks)
    board.port.write(RAW, b"\x12\x34")
    assert (board.port.read(RAW, 2), board.port.read(RAW + 1, 1)) == (b"\x12\x34", b"\x34")
    assert board.writes() == writes


def test_no_transfer_has_more_than_32_bytes(board):
    board = board()
    board.port.write(RAW - 32, bytes(32) + b"\x12\x34")
    assert board.writes() == [(RAW - 32, 32), (RAW, 2)]
    assert board.port.read(RAW - 32, 34) == bytes(32) + b"\x12\x34"


def test_no_bytes_make_no_transfer_and_so_prove_no_chip(board):
    board = board(address=0x2D)
    board.port.write(RAW, b"")
    assert (board.port.read(RAW, 0), board.writes()) == (b"", [])


def test_nothing_answers_at_another_address(board):
    port = board(address=0x2D).port
    for call in (partial(port.read, RAW, 1), partial(port.write, RAW, b"\x01")):
        with pytest.raises(OSError) as failure:
            call()
        assert failure.value.errno in (errno.ENXIO, errno.EREMOTEIO)  # adapters differ


def test_it_opens_again_after_a_close(board):
    port = board().port
    port.close()
    port.write(RAW, b"\x12")
    port.close()
    assert port.read(RAW, 1) == b"\x12"


@pytest.mark.parametrize("number", [errno.ETIMEDOUT, errno.EAGAIN, errno.EIO])
def test_a_failure_keeps_its_errno_and_passes(board, number):
    board = board()
    board.port.write(RAW, b"\x12")
    board.fail(number)
    with pytest.raises(OSError) as failure:
        board.port.write(RAW, b"\x34")
    board.fail(0)
    assert (failure.value.errno, board.port.read(RAW, 1)) == (number, b"\x12")
