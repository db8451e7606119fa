"""What a driver may rely on in a `Pin`, be it simulated or Linux's."""

import errno
from functools import partial
from types import SimpleNamespace

import pytest

from backlightd import sim
from backlightd.linux.gpio import LinuxPin, TimedPin
from backlightd.sim.clock import ManualClock
from tests.support.fake_gpio import KERNELS, FakeGpio

SIMULATED = [("lp8556", "enable"), ("tps61163a", "enable"), ("tps61163a", "pwm_gpio")]
LINUX = [(kernel, kind) for kernel in KERNELS for kind in (LinuxPin, TimedPin)]


@pytest.fixture(params=[False, True], ids=["found low", "found high"])
def found(request):
    return request.param


@pytest.fixture(params=SIMULATED + LINUX)
def board(request, found, tmp_path, monkeypatch):
    """`levels()` is each level that the wire has had since the firmware set it."""
    seen = [found]

    def note(high):
        seen.extend([high] if high != seen[-1] else [])

    if request.param in SIMULATED:
        model, name = request.param
        pin = getattr(chip := sim.create(model, ManualClock()), name)
        pin.set(found)
        chip.on_change = lambda: note(pin.get())
        yield SimpleNamespace(pin=pin, levels=seen.copy, fail=chip.set_pin_error)
        return
    kernel, kind = request.param
    with FakeGpio(tmp_path, monkeypatch, kernel) as chip:
        line, pin = chip.lines[3], kind(chip.path, 3)
        line.output, line.value, line.on_level = True, found, note

        def levels():
            assert line.held
            return seen

        yield SimpleNamespace(pin=pin, levels=levels, fail=partial(setattr, chip, "error"))
        pin.close()


def test_it_reads_as_found_and_reading_changes_nothing(board, found):
    assert (board.pin.get(), board.pin.get(), board.levels()) == (found, found, [found])


@pytest.mark.parametrize("looks_first", [False, True])
def test_it_moves_only_as_told(board, found, looks_first):
    assert not looks_first or board.pin.get() == found
    for high in (found, not found, not found, found):
        board.pin.set(high)
        assert board.pin.get() == high
    assert board.levels() == [found, not found, found]


def test_a_close_leaves_it_and_it_opens_again(board, found):
    board.pin.close()
    board.pin.set(not found)
    board.pin.close()
    board.pin.close()
    assert (board.pin.get(), board.levels()) == (not found, [found, not found])
    board.pin.set(found)
    assert board.levels() == [found, not found, found]


def test_a_failure_is_an_oserror_that_changes_nothing_and_passes(board, found):
    board.pin.set(found)
    board.fail(errno.EREMOTEIO)
    for call in (partial(board.pin.set, not found), board.pin.get):
        with pytest.raises(OSError) as failure:
            call()
        assert failure.value.errno == errno.EREMOTEIO
    board.fail(0)
    assert (board.pin.get(), board.levels()) == (found, [found])
    board.pin.set(not found)
    assert board.levels() == [found, not found]
