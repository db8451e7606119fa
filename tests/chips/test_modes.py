"""Modes that firmware chose, and chips that are not as inferred. In virtual time."""

import pytest

from backlightd.keys import ConfigError
from tests.chips.power import switch
from tests.support.virtual import THERMAL, Rig, configure

PWM = 'control = "pwm"\n'
BOTH = 'control = "register+pwm"\npwm = { chip = 0 }\n'


@pytest.mark.parametrize(
    ("chip", "text", "firmware", "register", "mask"),
    [
        *((chip, PWM, [(0x01, 0x06)], 0x01, 0x06) for chip in ("lp8550", "lp8551", "lp8552")),
        ("lp8556", PWM, [(0x01, 0x81), (0xA5, 0x84)], 0xA5, 0x80),
        ("lp8556", BOTH, [(0x00, 200), (0x01, 0x87)], 0x01, 0x06),
        ("lp8555", BOTH, [(0x10, 0x67), (0x04, 200), (0x00, 0x01)], 0x10, 0x03),
        ("lp8557", BOTH, [(0x10, 0x07), (0x04, 200), (0x00, 0x01)], 0x10, 0x03),
    ],
)
@pytest.mark.parametrize("duty", [0.5, 0])
def test_the_firmwares_variant_of_a_mode_is_kept(chip, text, firmware, register, mask, duty):
    text += 'at_shutdown = "as-found"\n'
    rig = Rig(chip, text, start=False)
    for write in firmware:
        rig.chip.poke(*write)
    rig.chip.pwm.set_duty(duty)
    rig.run(0.1)

    def while_off(step):
        return lambda: (switch(rig, False), step(), rig.run(2), switch(rig, True))

    def reload():
        rig.reload(text + "quirks.check_identity = false")

    steps = [rig.chip.reset, rig.restart, reload]
    for step in (rig.start, *map(while_off, steps), *steps):
        step()
        rig.run(2)
        rig.set(200)
        assert (rig.level, rig.chip.peek(register) & mask) == (200, mask)
    rig.stop(going_down=True, wait_s=0.2)
    assert rig.chip.peek(register) & mask == mask


@pytest.mark.parametrize(("found", "named", "mode"), [(0, "true", 0x06), (0x06, "false", 0)])
def test_an_lp8551s_direct_mode_can_be_named(found, named, mode):
    rig = Rig("lp8551", PWM + f"settings.pwm_direct = {named}\n" + THERMAL, start=False)
    rig.chip.poke(0x01, found)
    rig.start()
    assert (rig.chip.peek(0x01) & 0x06, rig.level) == (mode, rig.status.requested)
    rig.chip.set_temperature(105)
    rig.run(3)
    assert rig.level == 0
    with pytest.raises(ConfigError, match="clashes with control"):
        configure("lp8551", "settings.pwm_direct = true")


@pytest.mark.parametrize("chip", ["lp8551", "lp8556"])
def test_a_direct_mode_has_no_slope_so_the_daemon_makes_the_fade(chip):
    rig = Rig(chip, PWM + "settings = {pwm_direct = true, slope_ms = 500}")
    trace = rig.trace()
    rig.light.request_level(4095, 0.3)
    rig.run(1)
    assert len(trace) > 5


def test_a_derating_that_the_firmwares_direct_mode_bypasses_is_not_claimed():
    rig = Rig("lp8551", PWM + "settings.derating_c = 110", start=False)
    rig.chip.poke(0x01, 0x06)
    rig.start()
    rig.chip.set_temperature(120)
    rig.run(2)
    assert (rig.level, rig.status.limited_by) == (rig.status.requested, "")
    assert "derating_c" in rig.status.state[1] and "pwm_direct = false" in rig.status.state[1]


@pytest.mark.parametrize("text", ["", PWM, BOTH, "twelve_bit = true\n"])
def test_off_is_dark_even_if_bl_on_overrides_it(text):
    rig = Rig("lp8556", text, start=False, options={"contrary": ["bl-on-overrides"]})
    rig.chip.poke(0x00, 255)
    rig.start()
    rig.set(100)
    trace = rig.trace(lambda: rig.level)
    switch(rig, False)
    rig.writes.clear()
    rig.run(5)
    assert (rig.level, rig.writes) == (0, [])
    switch(rig, True)
    assert trace == [100, 0, 100]


def test_a_poll_darkens_a_standby_that_bl_on_lights_later():
    rig = Rig("lp8556", options={"contrary": ["bl-on-overrides"]})
    rig.chip.set_fault("under-voltage", True)
    switch(rig, False)
    rig.chip.set_fault("under-voltage", False)
    rig.run(1.1)
    assert rig.level == 0


def test_handing_back_a_dark_chip_does_not_flash_if_bl_on_overrides():
    text = 'at_shutdown = "as-found"'
    rig = Rig("lp8556", text, start=False, options={"contrary": ["bl-on-overrides"]})
    rig.chip.poke(0x00, 255)
    rig.start()
    rig.set(100)
    trace = rig.trace(lambda: rig.level)
    rig.stop(going_down=True, wait_s=0.2)
    assert (trace, rig.chip.peek(0x00)) == ([100, 0], 255)


def test_a_blank_lp8556_says_why_it_is_dark_and_what_to_set():
    rig = Rig("lp8556", options={"contrary": ["blank-eprom"]})
    (problem,) = rig.status.problems
    assert (rig.level, "0 mA" in rig.status.state[1]) == (0, True)
    assert "current_ma" in problem.remedy and "boost_max_v" in problem.remedy
    rig.reload("settings.current_ma = 10")
    assert "current_ma" not in rig.status.state[1] and "boost_max_v" in rig.status.state[1]
    rig.reload("settings = {current_ma = 10, boost_max_v = 25, boost_adaptive = true}")
    for step in (lambda: None, rig.chip.reset):
        step()
        rig.run(2)
        assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))


@pytest.mark.parametrize(
    ("chip", "eprom", "key", "value"),
    [
        ("lp8551", {0xA0: 0}, "current_ma", "10"),
        ("lp8551", {0xA2: 0xAA}, "boost_enabled", "true"),
        ("lp8555", {0x14: 0x80, 0x19: 0}, "strings", "4"),
        ("lp8557", {0x14: 0}, "strings", "4"),
    ],
)
def test_any_chip_that_is_set_to_give_no_light_says_so(chip, eprom, key, value):
    rig = Rig(chip, options={"eprom": eprom})
    assert rig.level == 0 and key in rig.status.problems[0].remedy
    rig.reload(f"settings.{key} = {value}")
    assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))


def test_an_lp8556_with_no_output_enabled_says_so():
    rig = Rig("lp8556", "settings.string_mask = 0")
    assert rig.level == 0 and "string_mask" in rig.status.problems[0].remedy


@pytest.mark.parametrize(
    ("contrary", "celsius", "share"),
    [
        *((["signed-temperature"], celsius, 1) for celsius in (-0.125, -5, -38, 25)),
        (["signed-temperature"], 105, 0),
        ([], 140, 0),
    ],
)
def test_an_lp8551s_count_is_read_right_whether_or_not_it_is_signed(contrary, celsius, share):
    rig = Rig("lp8551", THERMAL.replace("simulator", "chip"), options={"contrary": contrary})
    rig.chip.set_temperature(celsius)
    rig.run(3)
    assert (rig.status.celsius, rig.level) == (celsius, share * rig.status.requested)
    assert rig.status.problems == [] or not share
