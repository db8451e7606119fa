"""Sensors that fail, hang, lag and saturate, and light that misleads, in virtual time."""

import errno
import itertools

import pytest

from backlightd.features.lux_sampler import MOST_STUCK
from backlightd.policy.ambient import Ambient, AmbientRules
from backlightd.ports import LuxReading
from tests.core.test_ambient import AMBIENT, IDLE, choose, rig_at, shine
from tests.support.virtual import Rig

DISPLAY = '[device.panel.display]\nconnector = "DSI-1"\n'


def moves_of(rig):
    """Each percent that is requested from now on, after the present one."""
    percents = []

    def note(status):
        if [percent := round(status.scale.percent(status.requested))] != percents[-1:]:
            percents.append(percent)

    note(rig.status)
    rig.light.subscribe(note)
    return percents


def failing(rig, pattern):
    fails = itertools.cycle(pattern)

    def read():
        if next(fails):
            raise OSError(errno.EINVAL, "the file is empty")
        return rig.chip.lux

    rig.read_lux = read


@pytest.mark.parametrize("pattern", [[1] + [0] * 9, [1, 0], [1, 1, 1, 0]])
def test_failed_readings_are_left_out_in_silence(pattern, caplog):
    rig = rig_at(1000)
    failing(rig, pattern)
    shine(rig, 10, 20)
    assert (rig.percent, caplog.messages) == (25, [])


def test_a_start_whose_first_reading_fails_does_not_flash():
    rig = Rig("lp8555", "initial_percent = 100\n" + AMBIENT, start=False)
    rig.chip.lux, trace = 10, rig.trace()
    failing(rig, [1] + [0] * 9)
    rig.start(wait_s=3)
    assert rig.percent == 25 and max(trace) == trace[-1]


def test_a_sensor_that_stays_away_is_logged_once(caplog):
    rig = rig_at(1000)
    failing(rig, [1])
    rig.run(60)
    assert (rig.percent, len(caplog.messages)) == (70, 1)


DARKNESSES = {
    "display": lambda rig, dark: setattr(rig, "display_on", not dark),
    "off": lambda rig, dark: rig.light.request_power(not dark),
    "idle": lambda rig, dark: rig.run(125) if dark else rig.light.report_activity(),
}


@pytest.mark.parametrize("darkness", DARKNESSES)
@pytest.mark.parametrize(
    ("lux", "for_s", "percent"), [(10, 20, 25), (10, 2, 62), (10_000, 1, 100)], ids=str
)
def test_a_dark_panel_wakes_at_the_right_level_and_waits_for_no_sensor(
    darkness, lux, for_s, percent
):
    rig = rig_at(500, AMBIENT + IDLE + DISPLAY)
    DARKNESSES[darkness](rig, True)
    rig.run(2)
    shine(rig, lux, for_s)
    trace = rig.trace()
    rig.workers["lux"].hang(True)
    DARKNESSES[darkness](rig, False)
    rig.run(0.8)
    assert (rig.percent, max(trace)) == (percent, trace[-1])


@pytest.mark.parametrize("darkness", DARKNESSES)
def test_the_shadow_of_the_waking_hand_moves_nothing(darkness):
    rig = rig_at(500, AMBIENT + IDLE + DISPLAY)
    DARKNESSES[darkness](rig, True)
    moves = moves_of(rig)
    shine(rig, 10, 2)
    DARKNESSES[darkness](rig, False)
    rig.run(3)
    shine(rig, 500, 10)
    assert (moves, rig.percent) == ([62], 62)


def test_a_request_that_is_not_learnt_outlasts_a_wake():
    rig = rig_at(500, AMBIENT + "learn = false")
    choose(rig, 30)
    rig.light.request_power(False)
    shine(rig, 10, 2)
    rig.light.request_power(True)
    shine(rig, 500, 10)
    assert rig.percent == 30


@pytest.mark.parametrize(
    ("before", "after", "percent"), [(50_000, [0], 8), (500, [10, 10, 10, 500], 62)]
)
def test_a_resume_takes_neither_darkness_for_saturation_nor_a_shadow_for_darkness(
    before, after, percent
):
    rig = rig_at(before)
    rig.light.set_asleep(True)
    rig.run(1)
    values, moves = itertools.chain(after, itertools.repeat(after[-1])), moves_of(rig)
    rig.read_lux = lambda: next(values)
    rig.light.set_asleep(False)
    rig.run(3)
    assert (rig.percent, min(moves), rig.status.state[1]) == (percent, percent, "")


@pytest.mark.parametrize(("before", "percent"), [(10, 79), (5000, 91)])
def test_saturation_may_raise_the_light_but_never_lowers_it(before, percent):
    rig = rig_at(before)
    rig.read_lux = lambda: LuxReading(2000, saturated=True)
    rig.run(60)
    assert (rig.percent, rig.status.state[1]) == (percent, "")


@pytest.mark.parametrize(("easily_blinded", "percent"), [(True, 79), (False, 8)])
def test_a_zero_after_daylight_is_doubted_only_of_some_drivers(easily_blinded, percent):
    rig = rig_at(2000)
    rig.read_lux = lambda: LuxReading(rig.chip.lux, easily_blinded=easily_blinded)
    rig.run(1)
    shine(rig, 0, 15)
    assert rig.percent == percent


def test_limits_apply_after_the_factor():
    rig = rig_at(10_000_000, AMBIENT + "lux_factor = 0.001")
    assert rig.percent == 100
    shine(rig, 0, 15)
    assert (rig.percent, rig.status.state[1]) == (8, "")


@pytest.mark.parametrize("phase_s", [0.01, 0.21])
def test_headlights_are_soon_ignored_but_a_lamp_is_not(phase_s):
    rig = rig_at(2)
    moves = moves_of(rig)
    rig.run(phase_s)
    for _ in range(10):
        shine(rig, 200, 2)
        shine(rig, 2, 13)
    assert moves == [16, 53, 16]
    shine(rig, 200, 4.01)
    assert rig.percent == 53


def moves_under_own_light(around, leak_lux, declared_lux, lag=0):
    """The policy alone, with a panel whose light is the cube of its lightness."""
    policy, shares, moves = Ambient(AmbientRules(own_light_lux=declared_lux)), [0.0] * 3, []
    percent = step = 0.0
    for tick, lux in enumerate(around):
        share = shares[-1] if tick else None
        if move := policy.sample(lux + leak_lux * shares[-1 - lag], tick / 2, share):
            moves.append(move.percent)
            step = abs(move.percent - percent) / (2 * move.fade_s if tick else 1)
        percent += min(step, max(-step, moves[-1] - percent))
        shares.append((percent / 100) ** 3)
    return moves, policy.curve.percent(around[-1])


@pytest.mark.parametrize("lag", [0, 2])
@pytest.mark.parametrize("lux", [3, 30, 100, 1000])
@pytest.mark.parametrize(("leak_lux", "declared_lux"), [(20, 200), (200, 2000)])
def test_an_overstated_own_light_dips_once_at_most(lux, leak_lux, declared_lux, lag):
    moves, goal = moves_under_own_light([lux] * 600, leak_lux, declared_lux, lag)
    assert sum(b < a for a, b in itertools.pairwise(moves)) <= 1
    assert abs(moves[-1] - goal) < 5


@pytest.mark.parametrize("flash_s", [2, 3, 10])
def test_passing_light_does_not_spoil_a_true_own_light(flash_s):
    around = ([2] * 60 + [200] * 2 * flash_s) * 4 + [2] * 200
    moves, goal = moves_under_own_light(around, 2000, 2000)
    assert abs(moves[-1] - goal) < 5


def test_the_light_is_steady_under_an_overstated_own_light():
    rig = rig_at(100, AMBIENT + "own_light_lux = 2000")
    rig.read_lux = lambda: 100 + 200 * rig.status.actual / 4095
    rig.run(60)
    moves = moves_of(rig)
    rig.run(100)
    assert moves == [pytest.approx(45, abs=3)]


def test_a_slow_sensor_is_read_without_a_pause():
    rig = rig_at(100)
    rig.workers["lux"].LATENCY_S, reads = 1.01, []
    rig.read_lux = lambda: reads.append(1) or 100
    rig.run(31)
    assert len(reads) == 30


def test_a_sensor_that_has_hung_is_tried_again():
    rig = rig_at(1000)
    (stuck := rig.workers["lux"]).hang(True)
    shine(rig, 10, 20)
    assert "has not answered" in rig.status.state[1] and stuck.stopped
    rig.workers["lux"].hang(False)
    rig.run(15)
    assert (rig.percent, rig.status.state[1], stuck.hung) == (25, "", True)


def test_the_threads_that_a_sensor_can_hold_are_few():
    rig = rig_at(1000)
    before = len(rig.all_workers)
    for _ in range(MOST_STUCK + 2):
        rig.workers["lux"].hang(True)
        rig.run(20)
        rig.workers["lux"].hang(False)
        rig.run(1)
    assert (len(rig.all_workers) - before, rig.status.state[1]) == (MOST_STUCK, "")


def test_a_retry_that_gets_no_thread_is_tried_again():
    rig = rig_at(1000)
    (stuck := rig.workers["lux"]).hang(True)
    rig.descriptors = 0
    rig.run(20)
    assert not stuck.stopped
    rig.descriptors = 1
    rig.run(60)
    assert stuck.stopped


def test_a_sensor_s_warning_is_logged_once(caplog):
    rig = rig_at(100)
    rig.read_lux = lambda: LuxReading(100, warning="2 light sensors are named iio:als")
    rig.run(5)
    assert caplog.messages == ["panel: 2 light sensors are named iio:als"]
