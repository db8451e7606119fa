"""[quirks]: what is accepted, what each gives up, and what none does. In virtual time."""

import pytest

from backlightd.config import reader
from backlightd.keys import ConfigError
from tests.support.virtual import Rig, configure
from tests.support.wirings import VARIANTS

I2C_CHIPS = ["lp8551", "lp8555", "lp8556", "lp8557"]
TRUSTING = "quirks.check_readback = false\nsettings.current_ma = 10\n"


@pytest.mark.parametrize(
    ("chip", "text", "says"),
    [
        ("lp8556", "quirks = true", "quirks: cannot be true"),
        ("lp8556", "quirks.check_identiy = false", 'Did you mean "check_identity"'),
        ("lp8556", "quirks.keep_firmware = 0", "keep_firmware: cannot be 0. Allowed: true, false"),
        ("lp8556", 'quirks.ignore_faults = "over-current"', "a list of faults"),
        ("lp8556", "quirks.ignore_faults = [4]", "a list of faults"),
        ("lp8556", 'quirks.ignore_faults = ["overcurrent"]', 'Did you mean "over-current"'),
        ("lp8551", 'quirks.ignore_faults = ["over-voltage"]', "LP8551 has no fault"),
        ("lp8552", 'quirks.ignore_faults = ["over-current"]', "fault bits are not known"),
        ("tps61162a", "quirks.check_identity = false", "no registers to check"),
    ],
)
def test_a_bad_quirk_is_refused(chip, text, says):
    with pytest.raises(ConfigError, match=says):
        configure(chip, text)


def test_quirks_need_the_bus():
    text = 'chip = "lp8556"\ncontrol = "pwm"\npwm = { chip = 0 }\nquirks.keep_firmware = false'
    with pytest.raises(ConfigError, match="add `i2c`"):
        reader.loads(f"[device.panel]\n{text}")


def test_each_logs_once_what_it_gives_up_and_a_reload_keeps_the_light(caplog):
    first = "quirks.check_identity = false\n"
    rig = Rig("lp8555", first)
    light, trace = rig.light, rig.trace()
    more = 'quirks.check_readback = false\nquirks.keep_firmware = false\nquirks.ignore_faults = ["led-open"]'
    for text in (first, first + more, first + more, ""):
        rig.reload(text)
    named = [message.split()[2].rstrip(":") for message in caplog.messages]
    assert named == ["check_identity", "check_readback", "keep_firmware", "ignore_faults"]
    assert (rig.light, len(trace), rig.status.driver.unreported) == (light, 1, "")


@pytest.mark.parametrize(
    ("chip", "contrary"), [("lp8552", "keeps-bit-7"), ("lp8557", "reserved-bits-set")]
)
def test_without_the_identity_check_nothing_is_refuted_or_probed(chip, contrary):
    rig = Rig(chip, "quirks.check_identity = false", options={"contrary": [contrary]})
    rig.run(5)
    assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))
    assert not any(register == 0x01 and data[0] & 0x80 for _, register, data in rig.writes)


def test_a_refuted_chip_names_the_quirk_and_a_reload_with_it_lights_the_panel():
    rig = Rig("lp8551", start=False)
    read = rig.chip._read
    rig.chip._read = lambda register: 0x01 if register == 0x03 else read(register)
    rig.start()
    assert "check_identity = false" in rig.status.problems[0].remedy
    rig.reload("quirks.check_identity = false")
    assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))


def misread(rig, register, change):
    read = rig.chip._read
    rig.chip._read = lambda at: change(read(at)) if at == register else read(at)


@pytest.mark.parametrize(
    ("chip", "register", "change"),
    [
        ("lp8556", 0x00, lambda byte: 0xFF),  # the level
        ("lp8551", 0x04, lambda byte: 0x0F),  # forced outputs
        ("lp8555", 0x10, lambda byte: byte | 0x03),  # the mode
        ("lp8556", 0xA0, lambda byte: 0),  # less current
    ],
)
def test_what_does_not_read_back_names_the_quirk_and_is_then_trusted(chip, register, change):
    rig = Rig(chip, "settings.current_ma = 10", start=False)
    misread(rig, register, change)
    rig.start(wait_s=5)
    assert "check_readback = false" in rig.status.state[1]
    rig.reload(TRUSTING)
    rig.set(40)
    rig.writes.clear()
    rig.run(30)
    assert (rig.level, rig.status.state, rig.writes) == (40, ("online", ""), [])
    assert rig.chip.current_ma() == pytest.approx(10)


@pytest.mark.parametrize(
    ("chip", "register"), [("lp8551", 0x00), ("lp8555", 0x04), ("lp8556", 0x00), ("lp8557", 0x04)]
)
@pytest.mark.parametrize("level", [0, 40])
def test_a_trusted_chip_gets_its_level_back_from_another_writer(chip, register, level):
    rig = Rig(chip, TRUSTING)
    rig.set(level)
    rig.run(3)
    rig.chip.poke(register, 250)
    rig.run(2)
    assert (rig.level, rig.status.state) == (level, ("online", ""))


def test_level_0_on_a_pin_shows_no_level_that_another_has_left_in_a_trusted_chip():
    rig = Rig("lp8551", VARIANTS["lp8551 on pwm"][1] + TRUSTING)
    for level in 0, 2000:
        rig.set(level)
        rig.run(3)
    rig.chip.poke(0x00, 250)
    trace = rig.trace()
    rig.set(0)
    rig.run(3)
    assert (max(trace), rig.level) == (trace[0], 0)


@pytest.mark.parametrize("chip", I2C_CHIPS)
def test_a_trusted_chip_that_is_reset_is_still_restored(chip):
    rig = Rig(chip, TRUSTING)
    currents = rig.trace(lambda: rig.chip.current_ma() if rig.chip.target_light() else 0)
    rig.chip.reset()
    rig.run(1)
    assert (rig.level, max(currents)) == (rig.status.requested, pytest.approx(10))


@pytest.mark.parametrize(
    ("chip", "register"), [("lp8551", 0xA0), ("lp8555", 0x11), ("lp8556", 0xA1)]
)
def test_too_much_current_is_never_trusted(chip, register):
    rig = Rig(chip, TRUSTING, start=False)
    write = rig.chip.i2c.write
    rig.chip.i2c.write = lambda first, data: first == register or write(first, data)
    trace = rig.trace()
    rig.start(wait_s=5)
    assert (trace, "too high" in rig.status.state[1]) == ([0], True)


def test_without_keep_firmware_a_reset_brings_the_factorys_values():
    rig = Rig("lp8556", "quirks.keep_firmware = false", start=False)
    for write in (0x01, 0x85), (0xA1, 0x9F), (0x00, 200):
        rig.chip.poke(*write)
    rig.start()
    assert (rig.chip.current_ma(), rig.status.reading.kept) == (10, {})
    rig.chip.reset()
    rig.run(1)
    assert (rig.level, rig.chip.current_ma()) == (200, 25)


def test_an_ignored_fault_is_neither_reported_nor_acted_on_but_others_are():
    rig = Rig("lp8555", options={"contrary": ["standing-over-current"]})
    rig.run(5)
    assert rig.status.faults == ("over-current",)
    rig.reload('quirks.ignore_faults = ["over-current"]')
    rig.chip.set_fault("led-short", True)
    rig.run(120)
    assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))
    assert rig.status.faults == ("led-short",)
    assert "hides over-current" in rig.status.driver.unreported


def test_the_polls_do_not_restart_the_boost_into_an_ignored_short():
    rig = Rig("lp8551", 'quirks.ignore_faults = ["over-current"]')
    rig.chip.set_fault("over-current", True)
    rig.run(300)
    assert rig.chip.restarts_into_fault <= 8
    assert (rig.status.faults, rig.status.state[0]) == ((), "online")
    assert "take it out of ignore_faults" in rig.status.state[1]
    rig.chip.set_fault("over-current", False)
    rig.run(125)
    assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))
