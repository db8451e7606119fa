"""Held keys, several devices, fades of the power, and outputs that take nothing."""

import json
import re
import subprocess

import pytest

from tests.support.harness import BIN, devices, run
from tests.support.virtual import Rig


@pytest.mark.parametrize("step", [["+5"], ["7-", "--fade", "1s"], ["+3%", "--fade", "200ms"]])
def test_eight_steps_at_once_equal_eight_in_turn(start, step):
    daemon = start(config=devices("panel"))
    command = [BIN / "backlightctl", "--bus", daemon.bus.address, "set", *step]
    amount, unit = {"+5": (5, "levels"), "7-": (-7, "levels"), "+3%": (3, "percent")}[step[0]]
    daemon.call("FadeTo", "uu", 100, 0)
    in_turn = [daemon.call("Move", "dsi", amount, unit, -1) for _ in range(8)][-1]
    daemon.call("FadeTo", "uu", 100, 0)
    assert [press.wait() for press in [subprocess.Popen(command) for _ in range(8)]] == [0] * 8
    assert daemon.get("Brightness") == in_turn != 100


def test_several_devices(start):
    daemon = start(config=devices("a", "b", "c"))
    daemon.ctl("--all", "set", "10")
    daemon.ctl("-d", "a", "set", "+20", "-d", "c")
    assert daemon.ctl("get", "--all").stdout == "a  30\nb  10\nc  30\n"
    toggled = json.loads(daemon.ctl("-d", "a", "-d", "b", "--json", "toggle").stdout)
    assert [(device["Name"], device["Powered"]) for device in toggled] == [("a", 0), ("b", 0)]
    daemon.ctl("-d", "a", "toggle", "--fade", "100ms")
    daemon.becomes("ActualBrightness", 30, "a")

    daemon.ctl("-d", "a", "sim", "nack", "on")
    daemon.becomes("State", "offline", "a")
    result = daemon.ctl("--all", "set", "77", "--fade", "0")
    assert (result.returncode, result.stderr.count("offline")) == (1, 1)
    assert daemon.get("ActualBrightness", "c") == 77
    for words in (["--all", "-d", "a", "off"], ["-d", "a", "-d", "b", "registers"], ["toggle"]):
        assert daemon.ctl(*words).returncode == 2


@pytest.mark.parametrize("chip", ["lp8551", "lp8555", "lp8556"])
def test_the_power_fades_out_and_in_and_keeps_the_level(chip):
    rig = Rig(chip)
    rig.set(200)
    for on in (False, True):
        trace = rig.trace()
        rig.light.request_power(on, None, 2.0)
        rig.run(1)
        assert 0 < rig.level < 100 and rig.status.powered == on
        rig.run(1.2)
        assert trace == sorted(trace, reverse=not on) and len(trace) > 50
        assert (rig.level, rig.status.requested, rig.chip._running) == (200 * on, 200, on)


def test_a_restart_in_a_fade_to_standby_ends_dark():
    rig = Rig("lp8556")
    rig.set(200)
    rig.light.request_power(False, None, 2.0)
    rig.run(1)
    rig.restart()
    assert (rig.level, rig.status.requested, rig.status.powered) == (0, 200, False)


@pytest.mark.parametrize("output", [">/dev/full", ">&-"])
def test_an_output_that_takes_nothing_gives_no_traceback(start, output):
    daemon = start(config=devices("panel"))

    def attempt(program, words):
        return run(
            "sh", "-c", f'"$0" --bus "$1" {words} {output}', BIN / program, daemon.bus.address
        )

    for words in ("status", "--json get", "--help", "registers"):
        result = attempt("backlightctl", words)
        assert (result.returncode, result.stderr.count("\n")) == (1, 1), result.stderr
        assert "cannot write the output" in result.stderr
    assert "cannot write the output" in attempt("backlightd", "--simulate lp8556 --check").stderr
    assert attempt("backlightctl", "set 9").returncode == 0


def test_the_help_has_each_command_in_one_group():
    text = run(BIN / "backlightctl", "--help").stdout
    listed = re.findall(r"(?m)^  ([a-z][a-z-]+) ", text.partition("for daily use:")[2])
    refusal = run(BIN / "backlightctl", "nothing").stderr.partition("choose from")[2]
    assert sorted(listed) == sorted(re.findall(r"[a-z][a-z-]+", refusal)) and len(listed) > 20
