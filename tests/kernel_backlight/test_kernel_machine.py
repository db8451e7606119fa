import logging

import pytest

from backlightd.backends.kernel import curve
from backlightd.backends.kernel.driver import KernelDriver
from backlightd.core.contest import Contest
from backlightd.core.light import Light
from backlightd.sim.kernel_backlight import BOARDS
from tests.support.kernel_machine import KernelMachine


@pytest.fixture(autouse=True)
def quiet(caplog):
    caplog.set_level(logging.CRITICAL)


@pytest.mark.parametrize("board", BOARDS)
def test_no_promise_is_broken(board):
    machine = KernelMachine(board, seed=0)
    machine.run(150)
    assert machine.violations == []


def forgetting(attribute, value):
    show = KernelDriver._show

    def planted(driver, light, level):
        setattr(driver, attribute, value)
        show(driver, light, level)

    return planted


BUGS = {
    "deaf to others": ("even", Light, "device_changed", lambda light: None),
    "repairs others' writes": ("even", Light, "device_asked", lambda light, asked: None),
    "fights without end": ("even", Contest, "postpones", lambda contest, level: False),
    "has no pace": ("curved", KernelDriver, "PACE", None),
    "believes the kernel's scale": ("percent", curve, "_from_table", lambda light: None),
    "overrules DRM": ("even", KernelDriver, "_show", forgetting("_blanked", False)),
    "obeys systemd-backlight": ("even", KernelDriver, "_show", forgetting("_settled_s", 0)),
}


@pytest.mark.parametrize("bug", BUGS)
def test_a_planted_bug_is_found(bug, monkeypatch):
    board, *patch = BUGS[bug]
    monkeypatch.setattr(*patch)
    machine = KernelMachine(board, seed=0)
    for _ in range(1000):
        machine.run(1)
        if machine.violations:
            break
    assert machine.violations
