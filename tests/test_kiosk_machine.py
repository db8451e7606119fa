"""Profiles, presence and waking under random events, and proof that each promise can fail."""

import pytest

from backlightd.core.protection import Limit, Protection
from backlightd.features.presence import PresenceFeature
from backlightd.features.profile import ProfileFeature
from tests.support.kiosk_machine import KioskMachine
from tests.test_machine import finds


def test_they_work_together():
    machine = KioskMachine("lp8556", seed=0)
    machine.run(150)
    assert machine.violations[:5] == []


@pytest.mark.parametrize(
    ("owner", "name", "bug", "noticed"),
    [
        (Protection, "limit", lambda *_: Limit(), "rose to"),
        (ProfileFeature, "_show", lambda *_: None, "a boot showed"),
        (ProfileFeature, "_choose", lambda *_: None, ", not "),
        (PresenceFeature, "tick", lambda *_: None, ", not "),
    ],
)
def test_each_promise_can_fail(monkeypatch, owner, name, bug, noticed):
    monkeypatch.setattr(owner, name, bug)
    machine = KioskMachine("lp8556", seed=1)
    machine.keep_only(
        "request", "heat", "lamp", "presence", "reboot", "settle"
    )  # to find it sooner
    machine.night_falls()
    assert finds(machine, noticed)
