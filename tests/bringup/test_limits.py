"""No step of `selftest` or `eeprom` may run a chip above what is configured or was found."""

import errno
import itertools

import pytest

from tests.support.bring_up import eeprom, selftest
from tests.support.virtual import Rig


def test_both_commands_leave_the_light_of_a_stopped_daemon():
    rig = Rig("lp8551", "settings = {current_ma = 10}")
    rig.set(100)
    rig.stop()
    assert selftest(rig).results["standby"].result == "confirmed"
    assert eeprom(rig, "program").content == rig.chip.eprom
    assert (rig.level, rig.chip.current_ma(), rig.chip.eprom[0xA0]) == (100, 10, 0x55)


PWM = "pwm = {chip = 0}\n"
EN = "enable_gpio = {chip = 0, line = 1}\n"
LOW_BOOST = "settings = {current_ma = 10, boost_max_v = 18, boost_current_limit_a = 1.2}\n"
LOW_8556 = "settings = {current_ma = 10, boost_max_v = 21}\n"
FIXED_BOOST = "settings = {current_ma = 10, boost_adaptive = false, boost_voltage_v = 12}\n"


def lit(chip, text, **options):
    rig = Rig(chip, text, options=options)
    rig.set(100)
    rig.stop()
    rig.run(1)
    return rig


def overloads(rig, most_v, most_ma):
    """A list that fills with each time that the boost, past its soft start, or a string is over."""
    chip, seen, sleep = rig.chip, [], rig.time.sleep

    def look():
        boosts = chip._running and rig.time.now() > chip._started_s + 0.004
        if (boosts and chip.boost_v() > most_v) or (chip.light() and chip.current_ma() > most_ma):
            seen.append((chip.boost_v(), chip.current_ma()))

    chip.on_change = look
    rig.time.sleep = lambda seconds: (sleep(seconds), look())
    return seen


def upset(rig, at, mishap):
    """Before the transfer of this number. Returns their counter."""
    port, count = rig.hardware.ports.i2c, itertools.count(1)

    def through(transfer):
        def upsetting(*arguments):
            if next(count) == at:
                if mishap == "error":
                    raise OSError(errno.EIO, "bad bus")
                rig.chip.reset()
            return transfer(*arguments)

        return upsetting

    port.read, port.write = through(port.read), through(port.write)
    return count


def test_a_dark_lp8555_is_started_only_within_the_configured_boost():
    rig, starts = Rig("lp8555", LOW_BOOST, start=False), set()
    chip = rig.chip
    before = [chip.peek(register) for register in range(256)]
    chip.on_change = lambda: chip.peek(0) & 1 and starts.add((chip.boost_v(), chip.peek(0x76)))
    assert selftest(rig).left == "the chip is as it was found"
    assert starts == {(18, 0x89)}  # 1.2 A
    assert [chip.peek(register) for register in range(256)] == before


def test_a_chip_found_lit_above_its_limits_keeps_them_and_is_said_to():
    rig = Rig("lp8555", LOW_BOOST, start=False)
    for write in [(0x10, 0x65), (0x11, 0x00), (0x03, 0x50), (0x04, 200), (0x00, 1)]:
        rig.chip.poke(*write)
    light = rig.chip.target_light()
    assert selftest(rig).left.endswith("keeps the configured limits in 16h, 1Ah, 76h")
    assert (rig.chip.boost_v(), rig.chip.current_ma(), rig.chip.target_light()) == (18, 5, light)


@pytest.mark.parametrize("mishap", ["reset", "error"])
@pytest.mark.parametrize(
    ("command", "chip", "text", "contrary"),
    [
        (selftest, "lp8555", LOW_BOOST + EN, []),
        (selftest, "lp8555", LOW_BOOST + PWM + 'control = "register+pwm"', []),
        (selftest, "lp8556", LOW_8556, []),
        (selftest, "lp8556", LOW_8556 + PWM + 'control = "pwm"', []),
        (selftest, "lp8551", FIXED_BOOST, ["reads-the-sloper"]),
        (selftest, "lp8551", FIXED_BOOST + PWM + 'control = "pwm"', []),
        (lambda rig: eeprom(rig, "program"), "lp8551", FIXED_BOOST, []),
    ],
)
def test_no_mishap_takes_it_over_its_limits(command, chip, text, contrary, mishap):
    def attempt(at):
        rig = lit(chip, text, contrary=contrary)
        light, count = rig.chip.target_light(), upset(rig, at, mishap)
        seen = overloads(rig, rig.chip.boost_v(), rig.chip.current_ma())
        if mishap == "reset" and PWM in text and at:  # its pin lights it, which is no step of ours
            rig.chip.pwm.set_duty(light := 0.0)
        command(rig)
        assert seen == [], at
        assert rig.chip.target_light() in ((light, 0) if mishap == "reset" and at else (light,)), at
        return next(count)

    for at in range(1, attempt(0), 41):
        attempt(at)


def test_the_firmware_s_lower_boost_is_not_overruled_by_programming():
    rig = Rig("lp8551", "settings = {current_ma = 10}", start=False)
    rig.chip.poke(0x01, 0x05)
    rig.run(1)
    rig.chip.poke(0xA2, 0xA6)  # not adaptive
    stored, seen = rig.chip.eprom, overloads(rig, 19, 30)
    assert "by boost_adaptive. Name" in eeprom(rig, "program").problem
    assert (rig.chip.eprom, rig.chip.peek(0xA2), seen) == (stored, 0xA6, [])


@pytest.mark.parametrize("command", [selftest, eeprom])
def test_an_lp8551_that_never_ran_still_lights_afterwards(command):
    rig = Rig("lp8551", start=False, options={"contrary": ["unloaded-until-started"]})
    assert not command(rig).problem and rig.chip.target_light() == 0
    rig.start()
    rig.set(100)
    assert (rig.level, rig.chip.peek(0xA0)) == (100, 0x7F)


@pytest.mark.parametrize("control", ["register", "register+pwm"])
def test_a_chip_that_answers_keeps_its_en_whatever_the_line_says(control):
    rig = lit("lp8556", f'{EN}control = "{control}"')
    rig.chip.poke(0xA1, 0x9F)
    rig.hardware.ports.enable.get = lambda: False
    assert selftest(rig).left == "the chip is as it was found"
    assert (rig.level, rig.chip.current_ma()) == (100, 10)


def test_an_en_that_was_low_is_low_again():
    rig = Rig("lp8556", EN, start=False)
    trace = rig.trace()
    assert selftest(rig).left.endswith("with EN low")
    assert (rig.chip.enable.get(), trace) == (False, [0])


def test_a_chip_that_bl_on_starts_never_runs_at_the_factorys_voltage():
    rig = Rig("lp8556", LOW_8556, start=False, options={"contrary": ["bl-on-overrides"]})
    found, volts = rig.chip.peek(0xA2), [0]
    rig.chip.on_change = lambda: volts.append(rig.chip.boost_v() * rig.chip._running)
    selftest(rig)
    assert 0 < max(volts) <= 21 and rig.chip.peek(0xA2) == found
