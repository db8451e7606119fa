"""A light sensor, in virtual time. Most of these are failures that other systems have had."""

import itertools
import math
import random

import pytest

from tests.support.virtual import THERMAL, Rig

AMBIENT = "[device.panel.ambient]\n"
IDLE = "[device.panel.idle]\ndim_after_s = 60\noff_after_s = 120\ninputs = []\n"


def rig_at(lux, text=AMBIENT):
    rig = Rig("lp8555", text, start=False)
    rig.chip.lux = lux
    rig.start()
    return rig


def shine(rig, lux, seconds):
    rig.chip.lux = lux
    rig.run(seconds)


def choose(rig, percent, cause="dbus", wait_s=2):
    rig.light.request_level(rig.status.scale.level(percent), cause=cause)
    rig.run(wait_s)


def corrections(rig):
    return [
        (round(lux), round(percent))
        for lux, percent in rig.feature("ambient").policy.curve.corrections
    ]


def test_it_starts_on_the_curve_and_shows_nothing_else_first():
    rig = Rig("lp8555", AMBIENT, start=False)
    rig.chip.lux, trace = 1000, rig.trace()
    rig.start(wait_s=2)
    assert (rig.percent, len(trace), rig.status.requests.latest.cause) == (70, 2, "ambient")


def test_it_brightens_within_two_seconds_and_darkens_slowly():
    rig = rig_at(10)
    shine(rig, 1000, 2)
    assert round(rig.status.scale.percent(rig.status.requested)) == 70
    shine(rig, 1000, 2)
    shine(rig, 10, 7)
    assert rig.percent == 70
    rig.run(3)
    assert 25 < rig.percent < 70
    rig.run(3)
    assert rig.percent == 25


@pytest.mark.parametrize(
    ("start", "readings"),
    [
        pytest.param(300, lambda r: (r.uniform(240, 370) for _ in itertools.count()), id="noise"),
        pytest.param(0.2, lambda r: (r.choice([0, 0.4]) for _ in itertools.count()), id="dusk"),
        pytest.param(1000, lambda _: itertools.cycle([1000] * 4 + [0.03]), id="wild samples"),
        pytest.param(1000, lambda _: itertools.cycle([5] * 12 + [1000] * 20), id="shadows"),
        pytest.param(100, lambda _: itertools.cycle([10, 1000]), id="flicker"),
        pytest.param(10, lambda _: itertools.cycle([10] * 9 + [9000] * 2), id="flashes"),
    ],
)
def test_it_settles(start, readings):
    rig = rig_at(start)
    trace, values = rig.trace(), readings(random.Random(0))
    rig.read_lux = lambda: next(values)
    rig.run(300)
    assert len(trace) == 1


def test_hands_at_work_do_not_dim_it():
    rig = rig_at(1000)
    for _ in range(20):
        rig.light.report_activity()
        shine(rig, 20, 1)
    assert rig.percent == 70


@pytest.mark.parametrize(("declared", "runs_up"), [(0, True), (2000, False)])
def test_its_own_light_does_not_run_it_up(declared, runs_up):
    rig = rig_at(0, f"{AMBIENT}own_light_lux = {declared}")
    rig.read_lux = lambda: 2000 * rig.status.actual / 4095
    rig.run(200)
    assert (rig.percent > 50) if runs_up else (rig.percent == 8)


def test_darkness_is_valid_and_never_black():
    rig = rig_at(500, f"{AMBIENT}curve = [[0, 0], [1000, 100]]")
    shine(rig, 0, 20)
    assert (rig.level, rig.status.state) == (rig.status.scale.min_level, ("online", ""))


def test_waking_reads_afresh():
    rig = rig_at(10_000)
    rig.light.request_power(False)
    shine(rig, 0, 7)  # longer than a hand's shadow
    rig.light.request_power(True)
    rig.run(1.5)
    assert rig.percent == 8


def test_a_false_zero_after_a_resume_is_dropped():
    rig = rig_at(1000)
    rig.light.set_asleep(True)
    rig.run(1)
    values = itertools.chain([0], itertools.repeat(1000))
    rig.read_lux, level = lambda: next(values), rig.status.requested
    rig.light.subscribe(lambda status: status.requested == level or pytest.fail("it moved"))
    rig.light.set_asleep(False)
    rig.run(5)
    assert rig.percent == 70


def test_the_darkness_under_a_shut_lid_does_not_outlast_it():
    rig = rig_at(1000, f'{AMBIENT}[device.panel.display]\nconnector = "DSI-1"')
    rig.display_on = False
    shine(rig, 0, 100)
    trace, rig.display_on = rig.trace(), True
    shine(rig, 1000, 3)
    assert (rig.percent, len(trace)) == (70, 2)


def test_a_stuck_sensor_leaves_the_user_in_charge():
    rig = rig_at(400, f"{AMBIENT}learn = false")
    choose(rig, 10, wait_s=600)
    assert (rig.percent, corrections(rig)) == (10, [])


@pytest.mark.parametrize("failure", [-1, math.nan, 0, "error", "hang"])
def test_a_lost_or_saturated_sensor_is_not_darkness(failure):
    rig = rig_at(50_000)
    if failure == "error":
        rig.read_lux = lambda: open("/none")  # noqa: SIM115
    rig.workers["lux"].hang(failure == "hang")
    shine(rig, failure if not isinstance(failure, str) else 5, 300)
    assert rig.percent == 100 and "the level is held" in rig.status.state[1]
    rig.read_lux = lambda: 10
    rig.workers["lux"].hang(False)
    rig.run(20)
    assert (rig.percent, rig.status.state[1]) == (25, "")


def test_a_zero_that_lasts_is_darkness_after_all():
    rig = rig_at(50_000)
    shine(rig, 0, 620)
    assert rig.percent == 8


def test_a_request_wins_is_learnt_and_outlasts_a_reboot():
    rig = rig_at(100)
    choose(rig, 65, wait_s=0.05)
    assert rig.percent == 65
    rig.run(600)
    assert (rig.percent, corrections(rig)) == (65, [(100, 65)])
    for lux, percent in ((10_000, 100), (0, 8), (100, 65)):
        shine(rig, lux, 60)
        assert rig.percent == percent
    rig.boot()
    assert rig.percent == 65
    rig.feature("ambient").forget()
    rig.run(2)
    assert (rig.percent, corrections(rig)) == (45, [])


@pytest.mark.parametrize(("before", "after"), [(5, 5), (1000, 10_000)])
def test_it_learns_for_the_light_of_that_moment(before, after):
    rig = rig_at(1000)
    rig.chip.lux = before  # which the filter has not seen yet
    choose(rig, 40, wait_s=0.01)
    shine(rig, after, 2)
    assert corrections(rig) == [(before, 40)]


@pytest.mark.parametrize("hindrance", ["dimmed", "hot", "zero", "lost", "sysfs", "off"])
def test_nothing_is_learnt_from(hindrance):
    rig = rig_at(100, AMBIENT + IDLE + THERMAL)
    rig.chip.set_temperature(95 if hindrance == "hot" else 25)
    rig.light.request_power(hindrance != "off")
    shine(rig, -1 if hindrance == "lost" else 100, 70 if hindrance == "dimmed" else 3)
    level = 0 if hindrance == "zero" else 3000
    rig.light.request_level(level, cause="sysfs" if hindrance == "sysfs" else "dbus")
    shine(rig, 100, 50)
    assert (corrections(rig), rig.status.requested) == ([], level)
    rig.restart()
    rig.run(50)
    assert rig.status.requested == level
    shine(rig, 5, 15)  # a request holds only while the light around stays alike, but 0 for good
    assert (rig.status.requested == level) == (hindrance == "zero")


def test_only_the_user_s_level_is_saved():
    rig = rig_at(100)
    choose(rig, 50)
    shine(rig, 10_000, 10)
    assert rig.saved.level == rig.status.scale.level(50) < rig.status.requested


def test_switched_off_it_keeps_the_level_through_a_reboot():
    rig = rig_at(1000)
    rig.feature("ambient").set_automatic(False)
    shine(rig, 0, 60)
    rig.boot()
    assert rig.percent == 70
    rig.feature("ambient").set_automatic(True)
    rig.run(2)
    assert rig.percent == 8
