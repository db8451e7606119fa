"""The codes that programs read, for each thing that holds a light down or is wrong with it."""

import pytest

from tests.support.virtual import THERMAL, Rig

EVERYTHING = f"""{THERMAL}
[device.panel.ambient]
[device.panel.idle]
dim_after_s = 60
inputs = []
[device.panel.schedule]
points = [["07:00", 100], ["22:00", 30]]
[device.panel.display]
connector = "DSI-1"
"""


def change(name, value):
    return lambda rig: setattr(rig, name, value)


@pytest.mark.parametrize(
    ("event", "limit_code", "problems"),
    [
        (lambda rig: None, "", []),
        (lambda rig: rig.light.request_power(False), "off", []),
        (lambda rig: rig.light.set_asleep(True), "sleep", []),
        (change("display_on", False), "display", []),
        (lambda rig: rig.run(60), "idle", []),
        (change("clock", lambda: 23 * 3600), "schedule", []),
        (change("clock", lambda: "it is 1970"), "", ["clock"]),
        (lambda rig: rig.chip.set_lux(-1), "", ["light-sensor"]),
        (lambda rig: rig.chip.set_temperature(90), "heat", []),
        (change("read_sensor", lambda: 6553.5), "heat-sensor", ["heat-sensor"]),
        (lambda rig: rig.chip.set_supply(False), "offline", ["offline"]),
        (lambda rig: rig.chip.set_fault("led-open", True), "", ["fault:led-open"]),
        (
            lambda rig: rig.chip.set_fault("under-voltage", True),
            "chip",
            ["chip-halted", "fault:under-voltage"],
        ),
        (
            lambda rig: rig.chip.set_fault("over-current", True),
            "lock-out",
            ["lock-out", "fault:over-current"],
        ),
    ],
)
def test_each_has_its_code_and_its_words(event, limit_code, problems):
    rig = Rig("lp8551", EVERYTHING)
    rig.set(255)
    event(rig)
    rig.run(8)
    status = rig.status
    assert (status.limit_code, [problem.code for problem in status.problems]) == (
        limit_code,
        problems,
    )
    assert bool(status.limited_by) == bool(limit_code)
    assert all(problem.words and problem.remedy for problem in status.problems)


def test_a_snapshot_does_not_change():
    rig = Rig("lp8551", EVERYTHING)
    rig.set(200)
    before = rig.status
    rig.chip.set_fault("led-open", True)
    rig.chip.set_lux(-1)
    rig.set(9)
    rig.run(3)
    assert (before.requested, before.actual, before.problems, before.fault_log) == (
        200,
        200,
        [],
        {},
    )


def test_the_last_that_a_listener_hears_is_the_present_even_if_another_changes_the_light():
    rig, heard = Rig("lp8556"), []
    rig.light.subscribe(lambda status: status.requested == 7 and rig.light.request_level(8))
    rig.light.subscribe(lambda status: heard.append(status.requested))
    rig.light.request_level(7)
    assert heard == [8]
