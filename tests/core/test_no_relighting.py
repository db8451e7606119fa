"""Nothing relights a short or a hot panel by the way. In virtual time."""

import errno

import pytest

from tests.support.virtual import THERMAL, Rig

LP8551_CONTROL, LP8551_ON = 0x01, 0x01


def lit_by_firmware(text=""):
    rig = Rig("lp8551", f'at_shutdown = "as-found"\n{text}', start=False)
    rig.chip.poke(0x00, 200)
    rig.chip.poke(LP8551_CONTROL, 0x05)
    rig.run(1)
    rig.start()
    rig.set(50)
    return rig


def shut_down(rig):
    rig.stop(going_down=True, wait_s=0)
    rig.run(1)


def test_as_found_gives_a_healthy_chip_the_firmware_s_light():
    rig = lit_by_firmware()
    shut_down(rig)
    assert rig.level == 200


@pytest.mark.parametrize("still_shorted", [True, False])
def test_as_found_leaves_a_locked_out_chip_off(still_shorted):
    rig = lit_by_firmware()
    rig.chip.set_fault("over-current", True)
    rig.run(20)
    assert rig.status.state[0] == "locked-out"
    rig.chip.set_fault("over-current", still_shorted)
    switched_on = rig.trace(lambda: rig.chip.peek(LP8551_CONTROL) & LP8551_ON)
    shut_down(rig)
    assert (switched_on, rig.level) == ([0], 0)


def test_as_found_leaves_a_hot_panel_off():
    rig = lit_by_firmware(THERMAL)
    rig.chip.set_temperature(105)
    rig.run(5)
    trace = rig.trace()
    shut_down(rig)
    assert trace == [0]


def test_only_a_poll_restarts_the_boost_into_a_known_short():
    rig, replies = Rig("lp8551", "poll_ms = 10000"), []
    rig.chip.set_fault("over-current", True)
    rig.run(10)
    assert rig.status.faults == ("over-current",)
    restarts = rig.chip.restarts_into_fault
    for _ in range(3):  # as `backlightctl registers` does
        rig.run(1)
        rig.light.read_chip(replies.append)
    rig.run(1)
    assert (rig.chip.restarts_into_fault, replies) == (restarts, [None] * 3)
    rig.run(10)
    assert rig.chip.restarts_into_fault == restarts + 1


def test_a_cool_sensor_proves_no_cooling_while_its_hot_twin_is_busy():
    rig, busy = Rig("lp8556", f"poll_ms = 100\n{THERMAL}"), BlockingIOError(errno.EAGAIN, "busy")

    def level_at(*readings):
        rig.read_sensor = lambda: readings
        rig.run(2)
        return rig.level

    lit = level_at(30, 30)
    assert lit > 0
    assert level_at(busy, 105) == 0
    assert level_at(30, busy) == 0
    assert level_at(30, 30) == lit
