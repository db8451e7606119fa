"""`LimitCode` and `Problems`, as `status` and doctor show them."""

import argparse
import json
from types import SimpleNamespace

import pytest

from backlightd.ctl.daily import status
from backlightd.ctl.doctor import problems

# An LP8555 at its boost's current limit, on a daemon without the two properties.
OLD = {
    "Name": "panel",
    "Chip": "lp8555",
    "Control": "i2c",
    "State": "online",
    "StateReason": "",
    "MinBrightness": 1,
    "MaxBrightness": 4095,
    "Brightness": 4095,
    "Percent": 100.0,
    "ActualBrightness": 1000,
    "Temperature": 30.0,
    "ChipTemperatureRaw": -1,
    "ThermalLimit": 1000,
    "ThermalReason": "the boost is at its current limit",
    "Faults": [],
}
HEALTHY = OLD | {"ThermalLimit": 4095, "ThermalReason": "", "LimitCode": "", "Problems": []}


async def shown(device, capsys, as_json=False):
    client = SimpleNamespace(devices={"panel": device})
    await status.status(client, argparse.Namespace(json=as_json))
    return capsys.readouterr().out


def verdicts(device):
    return [(finding.status, finding.check) for finding in problems.findings(device)]


def test_status_gives_both_to_programs(start):
    daemon = start("--simulate", "lp8556")

    def device():
        return json.loads(daemon.ctl("status", "--json").stdout)[0]

    assert (device()["LimitCode"], device()["Problems"]) == ("", [])
    daemon.ctl("sim", "fault", "led-open")
    daemon.becomes("Faults", ["led-open"])
    (problem,) = device()["Problems"]
    daemon.ctl("off")  # in which the chip cannot see that fault
    assert (device()["LimitCode"], list(problem)) == ("off", ["Code", "Text", "Remedy"])
    assert problem["Code"] == "fault:led-open"
    assert problem["Remedy"] == daemon.call("GetFaultLog")[0][1]


@pytest.mark.parametrize(
    ("code", "expected"),
    [
        ("offline", [("fail", "chip")]),
        ("lock-out", [("fail", "chip")]),
        ("chip-halted", [("note", "chip")]),
        ("chip-derating", [("note", "chip")]),
        ("chip-warning", [("note", "chip")]),
        ("fault:led-open", [("ok", "chip"), ("fail", "chip")]),
        ("heat-sensor", [("ok", "chip"), ("fail", "sensor")]),
        ("light-sensor", [("ok", "chip"), ("fail", "ambient")]),
        ("input-missing", [("ok", "chip"), ("fail", "input")]),
        ("input-faulty", [("ok", "chip"), ("fail", "input")]),
        ("clock", [("ok", "chip"), ("fail", "schedule")]),
        ("display", [("ok", "chip"), ("fail", "display")]),
        ("from-a-later-daemon", [("ok", "chip"), ("fail", "from-a-later-daemon")]),
    ],
)
def test_doctor_goes_by_the_code_whatever_the_words(code, expected):
    device = HEALTHY | {"Problems": [{"Code": code, "Text": "a. b; c", "Remedy": "Do this"}]}
    assert verdicts(device) == expected
    *_, finding = problems.findings(device)
    assert finding.fix == "Do this"
    assert finding.text.endswith("led-open" if code.startswith("fault:") else "a. b; c")


@pytest.mark.parametrize("code", ["supply", "", "off"])
async def test_a_weak_supply_is_not_put_down_to_heat(code, capsys):
    device = OLD | {"LimitCode": code, "Problems": []}
    lines = (await shown(device, capsys)).splitlines()
    assert "  temperature  30.0 °C" in lines
    assert "  ceiling      1000 (the boost is at its current limit)" in lines
    *_, finding = problems.findings(device)
    assert "1000" in finding.text and "thermal" not in finding.text
    assert ("weak supply" in finding.text) == (code == "supply")


@pytest.mark.parametrize("code", ["heat", "heat-sensor"])
async def test_heats_ceiling_is_shown_with_the_temperature(code, capsys):
    device = OLD | {"LimitCode": code, "Problems": []}
    text = await shown(device, capsys)
    assert "30.0 °C, limit 1000" in text and "ceiling" not in text
    *_, finding = problems.findings(device)
    assert finding.text == "the thermal policy limits the level to 1000"


async def test_a_daemon_from_before_an_upgrade(capsys):
    assert "current limit" in await shown(OLD, capsys)
    assert "Problems" not in json.loads(await shown(OLD, capsys, as_json=True))[0]
    assert verdicts(OLD) == [("ok", "chip"), ("note", "chip")]
    old = OLD | {"ThermalLimit": 4095}
    assert verdicts(old | {"StateReason": "the light sensor is lost"}) == [("note", "chip")]
    stopped = old | {"State": "locked-out", "StateReason": "a short", "Faults": ["led-short"]}
    assert verdicts(stopped) == [("fail", "chip")] * 2
    assert all(finding.fix for finding in problems.findings(stopped))
