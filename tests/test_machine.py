import contextlib
import logging

import pytest

from backlightd.backends import CHIPS
from backlightd.backends.lp855x import driver
from backlightd.backends.lp855x.chips.lp8551 import LP8551
from backlightd.backends.lp855x.chips.lp8556 import LP8556
from backlightd.backends.lp855x.driver import Lp855xDriver
from backlightd.bringup import limits
from backlightd.core import takeover
from backlightd.core.feature_set import FeatureSet
from backlightd.core.light import Light
from backlightd.core.link import Link
from backlightd.core.protection import Limit, Protection
from backlightd.core.status import Status
from backlightd.core.store.places import Files
from backlightd.core.store.saved import Saved
from backlightd.core.worker import Channel
from backlightd.features.clock import BelievedClock
from backlightd.features.holds import HoldsFeature
from backlightd.policy.ambient import Ambient
from backlightd.policy.ceiling import Decision
from backlightd.policy.faults import FaultLog
from backlightd.policy.motion import Motion
from backlightd.sim.contrary import CONTRARIES
from tests.support import automatic_machine
from tests.support.contrary_machine import CASES, ContraryMachine
from tests.support.machine import Machine
from tests.support.waking_machine import WakingMachine
from tests.support.wirings import VARIANTS


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.CRITICAL)


def violations(variant, events=1500):
    machine = Machine(variant, seed=0)
    machine.run(events)
    return machine.violations


def blink(link):
    with contextlib.suppress(OSError):
        link.driver.apply(None)
    link.recover()


def finds(machine, noticed):
    for _ in range(1500):
        machine.run(1)
        if any(noticed in violation for violation in machine.violations):
            return True
    return False


def test_every_chip_is_in_it():
    assert {chip for chip, _ in VARIANTS.values()} == set(CHIPS)


@pytest.mark.parametrize("variant", VARIANTS)
def test_the_promises_hold(variant):
    assert violations(variant, 300 if "tps61163a" in variant else 1500)[:5] == []


@pytest.mark.parametrize(
    ("owner", "name", "bug", "noticed"),
    [
        (Lp855xDriver, "_holds", lambda self, level: True, "within two polls"),
        (Lp855xDriver, "_configure_live", lambda self: True, "mA"),
        (driver, "worth_keeping", lambda *_: {}, "mA"),  # the firmware's current is not kept
        (LP8551, "_running", lambda self: True, "mA"),  # a reset goes unseen
        (Lp855xDriver, "_stand_by", lambda self: self._write(0x71, 0), "71h"),
        (Motion, "level", lambda self, lit, now_s: self.requested, "rose to"),
        (FaultLog, "update", lambda *_, **__: [], "not logged"),
        (Link, "look", lambda self, reply=None: self._try(), "unanswered"),
        (Channel, "_slice_ended", lambda self: self._on_hang(), "paused"),
    ],
)
def test_each_promise_can_fail(monkeypatch, owner, name, bug, noticed):
    monkeypatch.setattr(owner, name, bug)
    assert finds(Machine("lp8551", seed=0), noticed)


@pytest.mark.parametrize(
    ("owner", "name", "bug"),
    [
        (Lp855xDriver, "_configure_for_start", lambda self: None),
        (limits, "limited", lambda chip, setup, found: {**found, 0x16: 0xF8}),  # in selftest
    ],
)
def test_the_promise_of_the_voltage_can_fail(monkeypatch, owner, name, bug):
    monkeypatch.setattr(owner, name, bug)
    assert finds(Machine("lp8555", seed=0), "the boost may reach")


@pytest.mark.parametrize("way_out", [False, True])
@pytest.mark.parametrize("name", CONTRARIES)
def test_a_false_inference_costs_no_more_than_a_feature(name, way_out):
    variants = [variant for contrary, variant in CASES if contrary == name]
    machine = ContraryMachine(name, variants[-1 if way_out else 0], 0, way_out)
    machine.run(120)
    assert machine.violations[:5] == []


@pytest.mark.parametrize(
    ("contrary", "owner", "name", "bug", "noticed"),
    [
        ("restless-bit", Link, "poll", blink, "blinked"),
        ("blank-eprom", Status, "problems", [], "it says only"),
        ("bl-on-overrides", LP8556, "_may_light_in_standby", lambda self: False, "should be dark"),
    ],
)
def test_each_promise_for_a_false_inference_can_fail(
    monkeypatch, contrary, owner, name, bug, noticed
):
    monkeypatch.setattr(owner, name, bug)
    assert finds(ContraryMachine(contrary, "lp8556", seed=1), noticed)


def automatic_violations(chip):
    machine = automatic_machine.AutomaticMachine(chip, seed=0)
    machine.run(500)
    return machine.violations


@pytest.mark.parametrize("chip", automatic_machine.CHIPS)
def test_the_automatic_light_keeps_its_order(chip):
    assert automatic_violations(chip)[:5] == []


@pytest.mark.parametrize(
    ("owner", "name", "bug", "noticed"),
    [
        (Protection, "limit", lambda *_: Limit(), "rose to"),
        (Motion, "switch", lambda *_: None, "at rest"),
        (
            Light,
            "request_for_feature",
            lambda self, request, _: self.request_level(request.level),
            "the user's",
        ),
        (Status, "limited_by", "", "no reason"),
    ],
)
def test_each_promise_of_the_automatic_light_can_fail(monkeypatch, owner, name, bug, noticed):
    monkeypatch.setattr(owner, name, bug)
    assert finds(automatic_machine.AutomaticMachine("lp8556", seed=0), noticed)


@pytest.mark.parametrize(
    ("owner", "name", "bug", "noticed"),
    [
        (Saved, "laid_over", lambda self, older: self, "the user's"),
        (Files, "_of_this_place", lambda *_: [], "the user's"),
        (takeover, "is_ours", lambda *_: False, "that we had left"),
        (FeatureSet, "level_is_coming", False, "passed both"),
        (HoldsFeature, "_remember", lambda self: None, "at rest"),
    ],
)
def test_each_promise_of_a_new_light_can_fail(monkeypatch, owner, name, bug, noticed):
    monkeypatch.setattr(owner, name, bug)
    machine = automatic_machine.AutomaticMachine("lp8556", seed=0)
    machine.keep_only("request", "hold", "lux", "upheaval", "settle")  # to find it sooner
    assert finds(machine, noticed)


def test_a_tap_and_steady_light_always_get_somewhere():
    machine = WakingMachine("lp8556", seed=0)
    machine.run(200)
    assert machine.violations[:5] == []


@pytest.mark.parametrize(
    ("owner", "name", "bug", "noticed"),
    [
        (
            Decision,
            "hides_touches",
            property(lambda self: bool(self.dark_until)),
            "a tap did nothing",
        ),
        (
            BelievedClock,
            "_sought",
            lambda self, _: vars(self).update(proven=True, ready=True),
            "a tap did nothing",
        ),
        (Ambient, "_dwell", lambda *_: None, "off the curve"),
    ],
)
def test_each_check_of_progress_can_fail(monkeypatch, owner, name, bug, noticed):
    monkeypatch.setattr(owner, name, bug)
    machine = WakingMachine("lp8556", seed=0)
    machine.keep_only("power", "restore_the_clock", "tap", "steady_light")
    assert finds(machine, noticed)
