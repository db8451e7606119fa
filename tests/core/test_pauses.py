"""A pause of the process is no hang, and a hang is reported all the same."""

import errno

import pytest

from tests.support.virtual import THERMAL, Rig


@pytest.mark.parametrize("before_s", [0, 0.2, 0.7])
@pytest.mark.parametrize("pause_s", [0.5, 1.6, 3600])
def test_a_transfer_and_a_sensor_that_were_paused_did_not_hang(before_s, pause_s, caplog):
    rig = Rig("lp8556", THERMAL, start=False)
    rig.start(wait_s=0.999)
    for worker in (rig.bus, rig.workers["sensor"]):
        worker.hang(True)
    rig.run(0.001 + before_s)
    rig.time.sleep(pause_s)
    rig.run(0.01)
    assert (rig.status.state[0], rig.status.stalled, rig.status.limit) == ("online", False, 255)
    rig.run(1.1)
    assert (rig.status.state[0], rig.status.stalled, rig.status.limit) == ("offline", True, 127)


def test_a_hang_is_found_on_a_machine_that_is_always_late():
    rig = Rig("lp8556")
    rig.bus.hang(True)
    rig.set(9)
    for _ in range(40):
        rig.time.sleep(0.5)
        rig.run(0)
    assert rig.status.offline


def test_a_sensor_that_is_busy_before_and_after_a_pause_has_not_failed():
    rig = Rig("lp8556", THERMAL)
    rig.read_sensor = lambda: [BlockingIOError(errno.EAGAIN, "busy")]
    rig.run(1)
    rig.time.sleep(60)
    rig.run(1)
    assert rig.status.limit == 255
    rig.run(5)
    assert rig.status.limit == 127
