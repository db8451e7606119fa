"""`failsafe_percent`: the level for a light sensor that stays lost."""

import math

import pytest

from backlightd.keys import ConfigError
from tests.support.virtual import Rig, configure

TEXT = "[device.panel.ambient]\nfailsafe_percent = 70\n"


def at_night():
    rig = Rig("lp8556", TEXT, start=False)
    rig.chip.lux = 10
    rig.start(wait_s=3)
    assert rig.percent == 25
    return rig


def test_it_is_a_percent():
    with pytest.raises(ConfigError, match="failsafe_percent"):
        configure("lp8556", TEXT.replace("70", "101"))


@pytest.mark.parametrize("hangs", [False, True])
def test_it_begins_after_a_minute_and_ends_with_the_loss(hangs):
    rig = at_night()
    rig.chip.lux = 10 if hangs else math.nan
    rig.workers["lux"].hang(hangs)
    rig.run(60)
    assert rig.percent == 25
    rig.run(9)
    assert (rig.percent, rig.saved.chosen) == (70, False)
    assert "fail-safe level" in rig.status.problems[0].words
    rig.chip.lux = 10
    rig.workers["lux"].hang(False)
    rig.run(2)
    assert (rig.percent, rig.status.problems) == (25, [])


def test_a_sensor_that_never_was_there_and_a_boot_that_forgets_the_level():
    rig = Rig("lp8556", TEXT, start=False)
    rig.read_lux = lambda: open("/none")  # noqa: SIM115
    rig.start()
    rig.set(30)
    for _ in range(2):
        rig.boot(wait_s=58)
        assert rig.level == 30
        rig.run(4)
        assert (rig.percent, rig.saved.level) == (70, 30)


@pytest.mark.parametrize("after_s", [10, 70])
@pytest.mark.parametrize("level", [0, 30])
def test_a_request_during_the_loss_wins(after_s, level):
    rig = at_night()
    rig.chip.lux = math.nan
    rig.run(after_s)
    rig.set(level)
    rig.restart()
    rig.run(70)
    assert rig.level == level


@pytest.mark.parametrize("after_s", [0, 1.5])
def test_so_does_one_before_the_loss_is_certain(after_s):
    rig = at_night()
    rig.chip.lux = math.nan
    rig.run(after_s)
    rig.set(30)
    rig.run(70)
    assert rig.level == 30


def test_a_restart_and_a_reload_neither_delay_it_nor_end_it():
    rig = at_night()
    rig.chip.lux = math.nan
    rig.run(40)
    rig.restart()
    rig.run(24)
    trace = rig.trace(lambda: rig.percent)
    rig.restart()
    rig.reload(TEXT + "lux_factor = 2", wait_s=3)
    assert trace == [70]
    rig.reload(TEXT.replace("70", "90"), wait_s=3)
    assert rig.percent == 90


def test_it_leaves_a_light_alone_that_does_not_follow_the_sensor():
    rig = at_night()
    rig.feature("ambient").set_automatic(False)
    rig.chip.lux = math.nan
    rig.run(70)
    assert rig.percent == 25


def test_a_sensor_blinded_by_the_sun_does_not_dim_the_panel():
    rig = at_night()
    rig.chip.lux = 50_000
    rig.run(5)
    rig.chip.lux = 0
    rig.run(70)
    assert (rig.percent, len(rig.status.problems)) == (100, 1)
