"""A reload happens whole or not at all, and loses nothing on the way."""

import itertools

import pytest

from backlightd.core.errors import Stopped
from tests.support.virtual import THERMAL, Rig

REWIRED = "enable_delay_ms = 13\n"  # any change of wiring makes a new light
EVERYTHING = "ambient = {}\nidle = { dim_after_s = 600 }\n"


@pytest.mark.parametrize("wiring", ["", REWIRED])
def test_a_reload_that_fails_at_any_step_changes_nothing(wiring):
    rig = Rig("lp8556", THERMAL)
    rig.set(255)
    text = wiring + EVERYTHING + THERMAL.replace('"simulator"', '"/another"')
    for descriptors in itertools.count():
        light, working = rig.light, {w for w in rig.all_workers if not w.stopped}
        rig.descriptors = descriptors
        try:
            rig.reload(text)
        except OSError:
            assert rig.devices["panel"] is light and list(light.features.hooks) == [
                "holds",
                "health",
            ]
            assert {worker for worker in rig.all_workers if not worker.stopped} == working
        else:
            break
        for celsius, level in ((95, 51), (25, 255)):
            rig.chip.set_temperature(celsius)
            rig.run(3)
            assert (rig.level, rig.status.state[0]) == (level, "online")
    assert descriptors >= 4 and "ambient" in rig.light.features.hooks


@pytest.mark.parametrize("after_s", [0, 0.0001, 0.0003, 0.001, 0.02])
@pytest.mark.parametrize("fade_s", [0, 0.15])
def test_a_request_during_a_rewiring_is_carried_out_or_refused(after_s, fade_s):
    rig, answers = Rig("lp8556"), []
    old = rig.light
    rig.reload(REWIRED, wait_s=after_s)
    with pytest.raises(Stopped):
        old.request_level(7, fade_s, done=answers.append)
    rig.devices["panel"].request_level(9, fade_s, done=answers.append)
    rig.run(3)
    assert (answers, rig.level, rig.status.requests.choice) == ([None], 9, 9)


@pytest.mark.parametrize("name", ["panel", "renamed"])
@pytest.mark.parametrize("state", ["held", "idle", "off", "by the sensor"])
def test_a_rewiring_is_not_seen(name, state):
    text = "i2c = 77\nidle = { dim_after_s = 60, inputs = [] }\n"
    text += "ambient = {}\n" if state == "by the sensor" else ""
    rig = Rig("lp8556", text)
    rig.set(200)
    rig.chip.set_lux(1)
    rig.light.request_power(state != "off")
    if state == "held":
        rig.feature("holds").add(":1", 5, "")
    rig.run(70 if state == "idle" else 30)
    trace = rig.trace()
    rig.reload(REWIRED + text, wait_s=5, name=name)
    assert (len(trace), trace[0] < 0.1, rig.status.requests.choice) == (1, True, 200)


def new_light(rig, how):
    if how == "rewiring":
        rig.reload(REWIRED)
    else:
        rig.crash()
        rig.start()


@pytest.mark.parametrize("how", ["rewiring", "crash"])
def test_a_new_light_does_not_relight_a_short(how):
    rig = Rig("lp8551")
    rig.chip.set_fault("over-current", True)
    rig.run(10)
    restarts = rig.trace(lambda: rig.chip._running)
    new_light(rig, how)
    rig.run(30)
    assert (restarts, rig.status.state[0]) == ([False], "locked-out")
    rig.chip.set_fault("over-current", False)
    rig.run(40)
    assert rig.level == rig.status.requested


@pytest.mark.parametrize("how", ["rewiring", "crash"])
def test_a_new_light_does_not_overload_a_weak_supply_again(how):
    rig = Rig("lp8555")
    rig.set(4095)
    rig.chip.set_load_limit(0.4)
    rig.run(10)
    trace = rig.trace()
    new_light(rig, how)
    rig.run(3)
    assert max(trace) <= 0.4 and rig.status.limit_code == "supply"
