"""`max_brightness`: nothing passes it, and the user's light outlasts a change of it."""

import logging

import pytest

from backlightd.core.errors import InvalidRequest
from backlightd.keys import ConfigError
from backlightd.policy.lightness import Scale
from backlightd.policy.response import Response
from tests.support import bring_up
from tests.support.automatic_machine import AutomaticMachine
from tests.support.kernel_machine import KernelMachine, KernelRig
from tests.support.machine import Machine
from tests.support.virtual import THERMAL, Rig, configure
from tests.support.wirings import FIRMWARE, VARIANTS


def key(top):
    return f"max_brightness = {top}\n" if top else ""


def codes(rig):
    return [problem.code for problem in rig.status.problems]


@pytest.mark.parametrize(
    ("chip", "text", "words"),
    [
        ("lp8556", key(256), "from 2 to 255"),
        ("lp8556", key(2), "above min_brightness, which is 2"),
        ("lp8556", key(50) + "min_brightness = 50", "above min_brightness, which is 50"),
        ("lp8556", key(60) + 'control = "pwm"', "from 83 to 4095"),
        ("kernel", key(5) + 'backlight = "x"\nmin_brightness = 9', "which is 9"),
    ],
)
def test_a_contradiction_is_refused(chip, text, words):
    with pytest.raises(ConfigError, match=f"max_brightness: .*{words}"):
        configure(chip, text)


@pytest.mark.parametrize("response", [None, Response((0, 100, 150, 255), (0, 0.3, 0.3, 1))])
def test_percents_span_the_levels_up_to_it(response):
    scale = Scale.of(1, 255, None, response, 120)
    levels = [scale.level(percent / 4) for percent in range(401)]
    assert levels == sorted(levels)
    assert (levels[0], levels[-1], scale.ceiling(100)) == (scale.min_level, 120, 120)
    assert scale.percent(scale.level(60)) == pytest.approx(60, abs=0.5)


def test_no_request_passes_it():
    rig = Rig("lp8556", key(200))
    with pytest.raises(InvalidRequest, match="0 to 200"):
        rig.set(201)
    rig.set(rig.status.scale.level(100))
    assert rig.chip.target_light() == pytest.approx(200 / 255)


@pytest.mark.parametrize("way", ["reload", "restart", "boot"])
def test_a_change_keeps_the_users_light(way):
    rig = Rig("lp8556")
    rig.set(150)
    for top, level in (200, 150), (160, 150), (None, 150), (100, 100), (None, 100):
        trace, before = rig.trace(lambda: rig.level), rig.level
        if way == "reload":
            rig.reload(key(top))
        else:
            rig.config = configure("lp8556", key(top))
            getattr(rig, way)()
        rig.run(2)
        assert (rig.status.max_level, rig.status.requested, rig.level) == (top or 255, level, level)
        assert way == "boot" or {*trace} == {before, level}


def test_the_sensors_level_and_a_dimming_follow_as_percents():
    text = "[device.panel.ambient]\n[device.panel.idle]\ndim_after_s = 20\ninputs = []\n"
    rig = Rig("lp8556", text)
    rig.run(3)
    rig.reload(key(100) + text, wait_s=3)
    assert (rig.percent, rig.status.max_level) == (45, 100)
    rig.run(30)
    rig.reload(text, wait_s=5)
    assert rig.level == rig.status.scale.level(20)


@pytest.mark.parametrize("chip", FIRMWARE)
def test_the_firmwares_level_is_lowered_and_not_given_back(chip):
    top = configure(chip).scale.max_level // 3
    rig = Rig(chip)
    rig.config = configure(chip, key(top) + 'at_shutdown = "as-found"\n')
    rig.boot(*FIRMWARE[chip][0], wait_s=0.1)
    assert rig.level == rig.status.requested == top
    assert rig.status.found.light == pytest.approx(200 / 255, abs=0.01)
    rig.set(top // 2)
    rig.stop(going_down=True, wait_s=1)
    assert rig.level == top


@pytest.mark.parametrize(("top", "light"), [(None, 0.9), (100, 50 / 255)])
def test_the_chip_is_not_handed_to_a_pin_that_nothing_bounds(top, light):
    rig = Rig("lp8556", key(top) + 'at_shutdown = "as-found"\n')
    rig.boot(duty=0.9)
    rig.set(50)
    rig.stop(going_down=True, wait_s=1)
    assert rig.chip.target_light() == pytest.approx(light, abs=0.01)


@pytest.mark.parametrize(
    ("chip", "text"),
    [
        *((chip, "") for chip in FIRMWARE),
        ("lp8556", "twelve_bit = true"),
        ("lp8555", 'control = "pwm"'),
    ],
)
def test_a_selftest_gives_the_chip_back_within_it(chip, text):
    rig = Rig(chip, text)
    full = rig.status.max_level
    rig.set(full)
    rig.run(1)
    rig.stop()
    rig.config = configure(chip, key(full // 3) + text)
    outcome = bring_up.selftest(rig)
    assert (outcome.problem, rig.level) == ("", full // 3)
    assert "put back, but" in outcome.left


def test_the_heats_share_is_of_the_devices_full_light():
    rig = Rig("lp8556", key(100) + THERMAL)
    rig.set(100)
    rig.chip.set_temperature(80)
    rig.run(3)
    assert (rig.level, rig.status.limit) == (100, 100)
    rig.reload(THERMAL, wait_s=0)
    assert rig.status.limit == 153
    rig.reload(key(100) + THERMAL)
    rig.chip.set_temperature(95)
    rig.run(3)
    assert rig.level == 51


def test_another_writer_is_taken_back_to_it():
    rig = KernelRig("curved", key(1000))
    rig.run(3)
    rig.chip.store("brightness", 4000)
    rig.run(0.1)
    assert (rig.status.requested, rig.chip.files["brightness"], codes(rig)) == (1000, 1000, [])


def test_a_range_that_is_known_late_still_judges_it():
    rig = KernelRig("coarse", key(200))
    assert (rig.status.max_level, codes(rig)) == (7, ["max-brightness"])
    with pytest.raises(ConfigError, match="max_brightness: is 8, but the device's levels end at 7"):
        rig.reload('backlight = "coarse"\n' + key(8))
    rig.reload('backlight = "coarse"\n' + key(5))
    assert (rig.status.max_level, codes(rig)) == (5, [])


@pytest.mark.parametrize(
    ("machine", "name", "count"),
    [
        (Machine, "lp8556", 300),
        (Machine, "lp8555 on pwm", 150),
        (KernelMachine, "curved", 100),
        (AutomaticMachine, "lp8556", 60),
    ],
)
def test_the_promises_hold_while_it_changes(caplog, machine, name, count):
    caplog.set_level(logging.CRITICAL)
    running = machine(name, seed=2)
    running.run(count)
    assert running.violations == []


@pytest.mark.parametrize("how", ["reload", "restart"])
@pytest.mark.parametrize(
    "variant",
    [name for name, (chip, _) in VARIANTS.items() if chip in FIRMWARE and "tied" not in name],
)
def test_more_current_with_a_lower_maximum_does_not_flash(variant, how):
    chip, wiring = VARIANTS[variant]
    rig = Rig(chip, f"{wiring}settings.current_ma = 10")
    rig.set(full := rig.status.max_level)
    rig.run(2)
    glows_ma = rig.trace(lambda: rig.chip.target_light() * rig.chip.current_ma())
    text = f"{wiring}{key(full // 3)}settings.current_ma = 20"
    if how == "reload":
        rig.reload(text)
    else:
        rig.config = configure(chip, text)
        rig.restart()
    rig.run(2)
    assert (max(glows_ma), glows_ma[-1]) == pytest.approx((10, 20 / 3), rel=0.02)
