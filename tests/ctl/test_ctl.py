import json
import os
import pty
import subprocess

import pytest

from backlightd.ctl.daily.levels import parse_duration_ms, parse_level
from backlightd.ctl.output import UsageError
from tests.support.harness import BIN, devices, eventually, run
from tests.support.virtual import THERMAL


@pytest.fixture
def daemon(start):
    return start(config=devices("panel") + THERMAL)


def test_set_and_get(daemon):
    for words, level in [
        (["128"], 128),
        (["+5"], 133),
        (["100%"], 255),
        (["10%-"], 195),
        (["-100%"], 2),
        (["5-"], 2),
        (["+50%", "--fade", "20ms"], 49),
    ]:
        result = daemon.ctl("set", *words)
        assert (result.returncode, result.stdout, result.stderr) == (0, "", "")
        assert daemon.ctl("get").stdout == f"{level}\n"
    assert daemon.ctl("get", "--percent").stdout == "50\n"


@pytest.mark.parametrize("text", ["", "x", "101%", "1.5", "+5-", "nan%", "1e3", "٣"])
def test_bad_levels(text):
    with pytest.raises(UsageError, match="Allowed"):
        parse_level(text)


def test_durations_need_a_unit():
    assert [parse_duration_ms(text) for text in ("2s", "0.5s", "150ms", "1min", "0")] == [
        2000,
        500,
        150,
        60000,
        0,
    ]
    with pytest.raises(UsageError, match="500ms"):
        parse_duration_ms("500")


def test_a_level_out_of_range_is_bad_usage(daemon):
    result = daemon.ctl("set", "300")
    assert (result.returncode, "0 to 255" in result.stderr) == (2, True)


def test_status_says_why_the_light_differs(daemon):
    daemon.ctl("set", "100%")
    daemon.ctl("sim", "heat", "85")
    daemon.ctl("sim", "fault", "led-open")
    daemon.becomes("ActualBrightness", 102)
    text = daemon.ctl().stdout
    for part in ("█▒", "255 of 255", "102 (thermal limit 102, it is hot)", "85.0 °C", "led-open"):
        assert part in text
    assert "\033" not in text
    daemon.ctl("off")
    assert "0 (switched off)" in daemon.ctl("status").stdout
    assert "led-open" in daemon.ctl("faults").stdout


def test_status_has_colour_on_a_terminal(daemon):
    ours, theirs = pty.openpty()
    command = [BIN / "backlightctl", "--bus", daemon.bus.address]
    subprocess.run(command, stdout=theirs, env={"TERM": "xterm"}, check=True)
    os.close(theirs)
    assert b"\033[32monline" in os.read(ours, 4096)
    os.close(ours)


def test_every_command_speaks_strict_json(start):
    daemon = start(config=devices("panel"))
    commands = [
        "status",
        "list",
        "get",
        "set 7 --fade 0",
        "off",
        "on",
        "faults --clear",
        "sim light",
        "reload",
    ]
    results = {
        command: json.loads(
            daemon.ctl(*command.split(), "--json").stdout, parse_constant=pytest.fail
        )
        for command in commands
    }
    assert results["status"][0]["Temperature"] is None
    assert (results["off"]["Powered"], results["on"]["ActualBrightness"]) == (False, 7)


def test_several_devices_need_a_choice(start):
    daemon = start(config=devices("a", "b"))
    result = daemon.ctl("set", "1")
    assert (result.returncode, "a, b" in result.stderr) == (2, True)
    daemon.ctl("--device", "b", "set", "1")
    assert [row.split()[3] == "1" for row in daemon.ctl("list").stdout.splitlines()[1:]] == [
        False,
        True,
    ]


def test_monitor_prints_changes(daemon, folder):
    command = [BIN / "backlightctl", "--bus", daemon.bus.address, "monitor", "--initial"]
    with (
        (folder / "out").open("w") as out,
        subprocess.Popen(command, stdout=out, stderr=out) as monitor,
    ):
        try:
            eventually(lambda: "watching" in (folder / "out").read_text())
            assert " panel State Name=panel Chip=" in (folder / "out").read_text()
            daemon.ctl("set", "9")
            eventually(
                lambda: "panel BrightnessChanged Level=9 Cause=dbus" in (folder / "out").read_text()
            )
        finally:
            monitor.terminate()


def test_with_no_daemon_it_says_how_to_start_one(bus, folder):
    for address in (bus.address, f"unix:path={folder}/none"):
        result = run(BIN / "backlightctl", "--bus", address)
        assert (result.returncode, "backlightd --simulate" in result.stderr) == (1, True)
