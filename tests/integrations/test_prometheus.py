"""`metrics`, its unit and the alert rules, with the real promtool and node_exporter."""

import json
import re
import socket
import subprocess
import urllib.request

from backlightd.ctl.afar.metrics import HELP, render
from tests.support.harness import ROOT, devices, eventually, succeed, tool

RULES = ROOT / "docs/examples/alerts.yml"
PANEL = {"instance": "kiosk", "device": "panel"}
# Each alert's series, values that must leave it quiet and that must fire it, and its summary.
ALERTS = {
    "BacklightDaemonDown": ("backlightd_up", {}, "1x57 0x2", "0x60", "backlightd is down on kiosk"),
    "BacklightOffline": ("backlightd_online", PANEL, "1x57 0x2", "0x60", "panel on kiosk is offline"),
    "BacklightFault": ("backlightd_fault", PANEL | {"fault": "led-open"}, "0x60", "1x60",
                       "panel on kiosk has led-open"),
    "BacklightRunsHot": ("backlightd_limited", PANEL | {"code": "heat"}, "_x50 1x10", "1x60",
                         "heat keeps dimming panel on kiosk"),
    "BacklightKeepsResetting": ("backlightd_chip_resets_total", PANEL, "90x30 89x30", "0+1x60",
                                "the chip of panel on kiosk keeps resetting"),
    "BacklightMetricsStale": ("node_textfile_mtime_seconds", {"file": "/x/backlightd.prom"},
                              "0+60x60", "0x60", "backlightd-metrics.timer has stopped on kiosk"),
}  # fmt: skip


def lint(text):
    succeed(tool("promtool"), "check", "metrics", input=text)


def test_every_metric_passes_promtool_whatever_its_labels_hold():
    text = render([(name, {"device": 'a"b\\c\nd é'}, 1) for name in HELP])
    assert text.count('{device="a\\"b\\\\c\\nd é"} 1\n') == len(HELP)
    lint(text)


def test_each_alert_fires_and_keeps_quiet(folder):
    assert re.findall(r"alert: (\w+)", RULES.read_text()) == [*ALERTS]
    assert {*re.findall(r"backlightd_(\w+)", RULES.read_text())} <= {*HELP}
    tests = []
    for number, (alert, (metric, labels, quiet, firing, summary)) in enumerate(ALERTS.items()):
        labels = labels | {"instance": "kiosk"}
        series = metric + "{" + ",".join(f'{key}="{text}"' for key, text in labels.items()) + "}"
        fired = {
            "exp_labels": labels | {"severity": "critical" if number < 3 else "warning"},
            "exp_annotations": {"summary": summary},
        }
        tests += [
            {
                "interval": "1m",
                "input_series": [{"series": series, "values": values}],
                "alert_rule_test": [{"eval_time": "60m", "alertname": alert, "exp_alerts": alerts}],
            }
            for values, alerts in ((quiet, []), (firing, [fired]))
        ]
    (folder / "tests.yml").write_text(json.dumps({"rule_files": [str(RULES)], "tests": tests}))
    succeed(tool("promtool"), "test", "rules", folder / "tests.yml")


def test_node_exporter_serves_what_the_unit_writes_through_the_manuals_link(start, folder):
    unit = (ROOT / "systemd/backlightd-metrics.service").read_text()
    *words, output = re.search(r"ExecStart=\S+ (.*)", unit)[1].split()
    assert f"ln -s {output} " in (ROOT / "docs/health.md").read_text()
    (collector := folder / "collector").mkdir()
    (collector / "backlightd.prom").symlink_to(file := folder / "backlightd.prom")
    daemon = start(config=devices("panel", "side"))
    daemon.sim("SetFault", "sb", "led-open", "true")
    daemon.becomes("Faults", ["led-open"])
    with socket.create_server(("127.0.0.1", 0)) as probe:
        address = f"127.0.0.1:{probe.getsockname()[1]}"
    flags = ["--collector.disable-defaults", "--collector.textfile"]
    flags += [f"--collector.textfile.directory={collector}", f"--web.listen-address={address}"]
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))

    def scrape():
        try:
            with opener.open(f"http://{address}/metrics", timeout=20) as reply:
                return reply.read().decode().splitlines()
        except OSError:
            return []

    def renew():
        assert daemon.ctl(*words, file, umask=0o077).returncode == 0
        assert file.stat().st_mode & 0o777 == 0o644
        lint(file.read_text())
        return scrape()

    with subprocess.Popen([tool("prometheus-node-exporter"), *flags]) as exporter:
        try:
            eventually(lambda: bool(scrape()))
            assert {
                "backlightd_up 1",
                'backlightd_fault{device="panel",fault="led-open"} 1',
                'backlightd_fault{device="side",fault="led-open"} 0',
                'backlightd_fault_episodes_total{device="panel",fault="led-open"} 1',
                "node_textfile_scrape_error 0",
            } <= {*renew()}
            daemon.stop()
            assert [line for line in renew() if line.startswith("backlightd")] == [
                "backlightd_up 0"
            ]
        finally:
            exporter.terminate()
