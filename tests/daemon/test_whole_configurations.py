"""The manual's three whole configurations, on the real daemon and tried with `sim`."""

import json
import re

from tests.support.harness import ROOT, eventually


def simulated(name):
    text = (ROOT / f"docs/examples/{name}.toml").read_text()
    text = re.sub(r'sensor = ".*"', 'sensor = "simulator"', text)
    return text.replace("[device.panel]", "[device.panel]\nsimulate = true")


def percent(daemon):
    return round(daemon.get("ActualPercent"))


def test_the_outdoor_kiosk(start):
    daemon = start(config=simulated("outdoor-kiosk").replace("after_s = 120", "after_s = 0.2"))
    daemon.becomes("IdleState", "dimmed")
    eventually(lambda: abs(daemon.get("ActualPercent") - 0.6 * daemon.get("Percent")) < 1)
    daemon.ctl("sim", "heat", "101")
    daemon.becomes("ActualBrightness", 0)
    assert (daemon.get("MaxBrightness"), daemon.get("LimitCode")) == (230, "heat")


def test_the_wall_panel(start):
    daemon = start(config=simulated("wall-panel"))
    daemon.ctl("sim", "clock", "Sat 08:00")
    daemon.ctl("sim", "signal", "presence", "on")
    daemon.becomes("ActualBrightness", 0)
    assert "next         100 % at Sat 08:30" in daemon.ctl("status").stdout
    assert daemon.ctl("list").stdout.split()[-1] == "no"
    daemon.ctl("sim", "touch")
    eventually(lambda: json.loads(daemon.ctl("list", "--json").stdout)[0]["Lit"])
    assert daemon.ctl("profile").stdout == "  default\n* night\n"
    daemon.ctl("off")
    assert daemon.ctl("wake", "--for", "5min").returncode == 0 and daemon.get("Powered")
    assert "--for cannot be" in daemon.ctl("wake", "--for", "5").stderr


def test_the_dashboard(start):
    daemon = start(config=simulated("dashboard"))
    daemon.ctl("sim", "signal", "battery", "off")
    daemon.ctl("sim", "signal", "night", "on")
    eventually(lambda: percent(daemon), 15)
    daemon.ctl("set", "100%")
    eventually(lambda: percent(daemon), 40)
    assert (daemon.get("Profile"), daemon.get("LimitCode")) == ("night", "profile")
    daemon.ctl("profile", "default")
    assert round(daemon.get("Percent")) == 90
    refused = daemon.ctl("profile", "nigth")
    assert refused.returncode == 2 and 'Did you mean "night"' in refused.stderr
    daemon.ctl("profile", "--auto")
    assert daemon.get("Profile") == "night"
