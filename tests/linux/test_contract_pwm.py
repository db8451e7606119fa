"""What a driver may rely on in a `PwmPort` at 20 kHz, be it simulated or Linux's."""

import errno
import math
from functools import partial
from types import SimpleNamespace

import pytest

from backlightd import sim
from backlightd.sim.clock import ManualClock
from tests.support.fake_pwm import Channel

NANOSECOND = 1 / 50_000


@pytest.fixture(params=["simulated", "linux", "linux behind an inverter"])
def board(request, tmp_path, monkeypatch):
    """board(duty): as the firmware left it. `pin()` is the duty at the chip."""
    ports = []

    def simulated(duty=0):
        chip = sim.create("tps61163a", ManualClock())
        chip.pwm_hz = 20_000
        chip.pwm.set_duty(duty)
        return SimpleNamespace(port=chip.pwm, pin=chip.target_light, fail=chip.set_pin_error)

    def linux(duty=0):
        inverter = "inverter" in request.param
        state = {"period": 100_000 if duty else 0, "duty_cycle": round(duty * 100_000)}
        state |= {"enable": int(duty > 0), "polarity": "inversed" if inverter else "normal"}
        channel = Channel(tmp_path, monkeypatch, "free", inverter, **state)
        ports.append(channel.port)
        fail = partial(setattr, channel, "error")
        return SimpleNamespace(port=channel.port, pin=channel.light, fail=fail)

    yield simulated if request.param == "simulated" else linux
    for port in ports:
        port.close()


@pytest.mark.parametrize("found", [0, 0.25, 1])
def test_it_reads_as_found_and_reading_changes_nothing(board, found):
    board = board(found)
    assert (board.port.duty(), board.pin()) == (found, found)


@pytest.mark.parametrize(
    ("duty", "high_ns"), [(0, 0), (1e-9, 1), (1 / 4095, 12), (1 / 3, 16_667), (1, 50_000)]
)
def test_a_duty_is_rounded_to_a_nanosecond_but_not_to_darkness(board, duty, high_ns):
    board = board()
    board.port.set_duty(duty)
    assert (board.port.duty(), board.pin()) == pytest.approx([high_ns * NANOSECOND] * 2, abs=1e-12)


@pytest.mark.parametrize("duty", [-0.1, 1.1, math.nan])
def test_an_impossible_duty_changes_nothing(board, duty):
    board = board(0.25)
    with pytest.raises(ValueError, match="from 0 to 1"):
        board.port.set_duty(duty)
    assert board.pin() == 0.25


def test_a_close_leaves_it_running_and_it_opens_again(board):
    board = board()
    board.port.close()
    board.port.set_duty(0.5)
    board.port.close()
    assert (board.pin(), board.port.duty()) == (0.5, 0.5)
    board.port.set_duty(0.75)
    assert board.pin() == 0.75


def test_a_failure_is_an_oserror_that_changes_nothing_and_passes(board):
    board = board(0.25)
    board.fail(errno.EIO)
    with pytest.raises(OSError) as failure:
        board.port.set_duty(0.5)
    board.fail(0)
    assert (failure.value.errno, board.pin()) == (errno.EIO, 0.25)
    board.port.set_duty(0.5)
    assert board.pin() == 0.5
