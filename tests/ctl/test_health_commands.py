"""`health` and `metrics`, against a real daemon."""

import json

from tests.support.harness import devices


def test_health_and_metrics_from_sound_through_broken_to_down(start, folder):
    daemon = start(config=devices("panel"))
    result = daemon.ctl("health")
    assert (result.returncode, result.stdout.splitlines()[0]) == (0, "panel  ok")
    daemon.sim("SetFault", "sb", "led-open", "true")
    daemon.becomes("Faults", ["led-open"])
    daemon.call("SetPower", "b", "false")
    daemon.stop()

    result = daemon.ctl("health")
    assert (result.returncode, "the daemon is down" in result.stderr) == (3, True)
    assert daemon.ctl("metrics", "--output", folder / "x.prom").returncode == 0
    assert (folder / "x.prom").read_text().endswith("\nbacklightd_up 0\n")

    daemon.start()
    assert [entry[0] for entry in daemon.call("GetFaultLog")] == ["led-open"]
    daemon.call("SetPower", "b", "false")
    result = daemon.ctl("health", "--reset", "--json")
    [report] = json.loads(result.stdout)
    assert (result.returncode, report["LitSeconds"], report["FaultLog"]) == (0, 0, [])
    daemon.sim("SetFault", "sb", "led-open", "true")
    daemon.call("SetPower", "b", "true")
    daemon.becomes("Faults", ["led-open"])
    result = daemon.ctl("health")
    assert (result.returncode, "led-open (present), 1×" in result.stdout) == (2, True)
    assert 'backlightd_fault{device="panel",fault="led-open"} 1\n' in daemon.ctl("metrics").stdout
