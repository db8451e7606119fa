"""Each darkness has something that ends it, also when the daemon will not be there."""

import itertools

import pytest

from tests.support.virtual import THERMAL, Rig
from tests.support.virtual_time import Task

IDLE = "idle = { dim_after_s = 60, off_after_s = 120, inputs = [] }\n"
NIGHT = 'schedule.points = [["07:00", 100], ["01:00", "off"]]\n'
DISPLAY = 'display.connector = "DSI-1"\n'


def at_night(text=NIGHT, **world):
    rig = Rig("lp8556", "initial_percent = 100\n" + text, start=False)
    rig.clock = lambda: 1.5 * 3600
    vars(rig).update(world)
    trace = rig.trace()
    rig.start(wait_s=2)
    return rig, trace


def stop_for_good(rig):
    Task(rig.devices.give_back())
    rig.run(1.1)
    rig.stop()


@pytest.mark.parametrize("text", [IDLE, NIGHT, DISPLAY, "ambient = {}\n", "ramp_ms = 600000\n"])
@pytest.mark.parametrize(("celsius", "level"), [(25, 255), (95, 51)])
def test_a_stop_for_good_gives_back_the_users_level_within_the_limit(text, celsius, level):
    rig, _ = at_night(text + THERMAL, display_on=False)
    rig.feature("holds").add(":1", 5, "")
    rig.chip.set_temperature(celsius)
    rig.run(700)
    assert rig.level < 10
    stop_for_good(rig)
    assert rig.level == level


def test_a_start_after_it_is_not_idle_and_what_was_switched_off_stays_off():
    rig, _ = at_night(IDLE)
    rig.run(130)
    stop_for_good(rig)
    rig.start(wait_s=3)
    assert rig.level == 255
    rig.light.request_power(False)
    stop_for_good(rig)
    assert rig.level == 0


@pytest.mark.parametrize("text", [IDLE, NIGHT])
def test_a_rescue_shell_is_lit_for_as_long_as_it_runs(text):
    rig, _ = at_night(text)
    rig.run(130)
    assert rig.level == 0
    rig.in_rescue = True
    rig.run(5.1)
    trace = rig.trace()
    rig.run(200)
    rig.restart()
    assert trace == [1]
    rig.in_rescue = False
    rig.run(130)
    assert rig.level == 0


def test_a_restored_clock_darkens_nothing_until_it_is_vouched_for():
    rig, _ = at_night(clock_is_restored=True)
    assert (rig.level, [problem.code for problem in rig.status.problems]) == (255, ["clock"])
    rig.clock_has_proof = True
    rig.run(5.1)
    assert (rig.level, rig.status.problems) == (0, [])
    rig.clock_has_proof, trace = False, rig.trace()
    rig.restart()
    assert trace == [0]
    rig.boot()
    assert rig.level == 255


@pytest.mark.parametrize(
    ("text", "proof"), [(NIGHT, True), (NIGHT + "schedule.trust_clock = true", False)]
)
def test_a_boot_at_night_with_a_sound_clock_never_lights(text, proof):
    assert at_night(text, clock_is_restored=True, clock_has_proof=proof)[1] == [0]


def test_a_real_time_clock_that_hangs_keeps_the_light_waiting_for_a_second():
    rig = Rig("lp8556", NIGHT, start=False)
    rig.clock_is_restored = True
    rig.start(wait_s=0)
    rig.workers["clock"].hang(True)
    rig.run(1.1)
    assert rig.level > 0


def test_a_display_that_comes_on_is_activity():
    rig, _ = at_night(IDLE + DISPLAY, display_on=False)
    rig.run(130)
    rig.display_on = True
    rig.run(0.6)
    assert rig.level == 255


@pytest.mark.parametrize("strays", [1, 2])
def test_a_stray_read_of_the_connector_darkens_nothing(strays):
    class Flipping(Rig):
        readings = itertools.cycle([False] * strays + [True] * 3)
        display_on = property(lambda self: next(self.readings), lambda self, _: None)

    rig = Flipping("lp8556", "initial_percent = 100\n" + DISPLAY, start=False)
    trace = rig.trace()
    rig.start(wait_s=30)
    assert trace == [0, 1]
