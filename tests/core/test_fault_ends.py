"""A fault ends only when the chip could have shown it and did not. In virtual time."""

import pytest

from tests.support.virtual import THERMAL, Rig

FAULTS = [
    ("lp8551", "", "led-open"),
    ("lp8551", 'control = "pwm"', "led-short"),
    ("lp8555", "", "led-short"),
    ("lp8555", "", "boost-under-voltage"),
    ("lp8556", "", "led-open"),
    ("lp8556", "", "led-short"),
    ("lp8556", 'control = "pwm"', "over-voltage"),
    ("lp8557", "", "led-short"),
]
DARKNESSES = {
    "standby": lambda rig, dark: rig.light.request_power(not dark),
    "level 0": lambda rig, dark: rig.set(0 if dark else rig.status.max_level // 2),
    "sleep": lambda rig, dark: rig.light.set_asleep(dark),
    "heat": lambda rig, dark: rig.chip.set_temperature(105 if dark else 25),
    "no supply": lambda rig, dark: rig.chip.set_supply(not dark),
}


def broken(chip, text, fault):
    rig = Rig(chip, text + THERMAL)
    rig.chip.set_fault(fault, True)
    rig.run(3)
    assert rig.status.faults == (fault,)
    return rig


@pytest.mark.parametrize(("chip", "text", "fault"), FAULTS)
def test_no_darkness_ends_a_fault_or_tells_of_a_repair(chip, text, fault, caplog):
    rig, seen = broken(chip, text, fault), set()
    rig.light.subscribe(lambda status: seen.add(fault in status.faults))
    for darken in DARKNESSES.values():
        for dark in (True, False):
            darken(rig, dark)
            rig.run(4)
            assert bool(rig.level) != dark
    rig.light.request_power(False)
    rig.run(1)
    rig.chip.set_fault(fault, False)
    rig.run(5)
    assert (seen, rig.status.fault_log[fault].episodes) == ({True}, 1)
    rig.light.request_power(True)
    rig.run(4)
    assert (rig.status.faults, caplog.text.count(f"fault {fault} has ended")) == ((), 1)


@pytest.mark.parametrize("chip", ["lp8551", "lp8555", "lp8556"])
def test_a_shutdown_hides_a_broken_string_and_itself_ends_in_the_dark(chip):
    rig = broken(chip, "", "led-short")
    rig.chip.set_fault("thermal-shutdown", True)
    rig.run(4)
    assert rig.status.faults == ("led-short", "thermal-shutdown")
    rig.light.request_power(False)
    rig.chip.set_fault("thermal-shutdown", False)
    rig.run(4)
    assert rig.status.faults == ("led-short",)


def test_an_over_current_that_lasts_for_want_of_light_locks_nothing_out():
    rig = broken("lp8555", "", "over-current")
    rig.light.request_power(False)
    rig.run(30)
    assert (rig.status.faults, rig.status.state[0]) == (("over-current",), "online")


def test_to_ignore_a_fault_ends_it_in_the_dark_too():
    rig = broken("lp8556", "", "led-open")
    rig.light.request_power(False)
    rig.reload('quirks.ignore_faults = ["led-open"]', wait_s=3)
    assert rig.status.faults == ()
