"""The automatic light through the real daemon, bus and commands."""

import json
import signal
import subprocess

import pytest

from backlightd.config import reader
from backlightd.keys import ConfigError
from tests.support.harness import BIN, eventually, run

PANEL = '[device.panel]\nchip = "lp8556"\nsimulate = true\ninitial_percent = 100\n'
AMBIENT = PANEL + "[device.panel.ambient]\n"
IDLE = PANEL + "[device.panel.idle]\ndim_after_s = 0.2\ninputs = []\n"


def percent(daemon):
    return round(daemon.get("Percent"))


def test_it_follows_learns_and_remembers(start):
    daemon = start(config=AMBIENT)
    assert (percent(daemon), daemon.get("Lux"), daemon.get("Automatic")) == (45, 100, True)
    daemon.ctl("sim", "lux", "1000")
    eventually(lambda: percent(daemon), 70)
    daemon.ctl("set", "80%")
    eventually(lambda: "at 1000 lux: 80 %" in daemon.ctl("auto", "show").stdout)
    daemon.ctl("auto", "off")
    daemon.stop()
    daemon.command += ["--boot-id", "another"]
    daemon.start()
    shown = json.loads(daemon.ctl("auto", "show", "--json").stdout)
    assert (shown["Automatic"], len(shown["Corrections"]), percent(daemon)) == (False, 1, 80)
    daemon.ctl("auto", "forget")
    daemon.ctl("auto", "on")
    eventually(lambda: percent(daemon), 45)
    daemon.ctl("sim", "lux", "-1")
    eventually(lambda: "sensor is lost" in daemon.ctl("status").stdout)
    assert "Check `sensor`" in daemon.ctl("doctor").stdout


def test_each_feature_reloads_and_is_not_even_imported_while_off(start, monkeypatch):
    monkeypatch.setenv("PYTHONPROFILEIMPORTTIME", "1")
    daemon = start(config=PANEL)
    monkeypatch.undo()
    for module in (
        "features.inputs",
        "linux.drm",
        "policy.ambient",
        "policy.idle",
        "policy.schedule",
    ):
        assert module not in daemon.log
    assert "no light sensor" in daemon.ctl("auto", "on").stderr
    for text, name, value in (
        (IDLE, "IdleState", "dimmed"),
        (AMBIENT, "Automatic", True),
        (PANEL, "Automatic", False),
    ):
        daemon.config.write_text(text)
        daemon.call("Reload", interface="Manager")
        daemon.becomes(name, value)
    assert (daemon.get("IdleState"), daemon.get("LimitedBy")) == ("active", "")
    assert "policy.ambient" in daemon.log and "policy.schedule" not in daemon.log


@pytest.mark.parametrize("runtime", [False, True])
def test_a_crash_while_dimmed_keeps_the_user_s_level(start, folder, runtime):
    daemon = start(*["--runtime-dir", folder / "run"] * runtime, config=IDLE)
    daemon.call("FadeTo", "uu", 200, 0)
    daemon.becomes("ActualBrightness", 10)
    state = folder / ("run" if runtime else "state") / "panel+simulated.json"
    eventually(lambda: state.exists() and json.loads(state.read_text())["level"], 200)
    assert json.loads(state.read_text())["held_back"]


@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGTERM])
def test_a_hold_ends_with_its_caller_and_outlasts_a_restart(start, how):
    daemon = start(config=PANEL)
    command = [BIN / "backlightctl", "--bus", daemon.bus.address, "hold", "30%", "--", "cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE) as holder:
        daemon.becomes("LimitedBy", "held at 30 %: cat")
        assert "Access denied" in daemon.attempt("Release", "u", 1).stderr
        daemon.config.write_text(PANEL.replace("lp8556", "lp8555"))
        daemon.call("Reload", interface="Manager")
        assert daemon.get("LimitedBy") == "held at 30 %: cat"
        daemon.stop()
        daemon.start()
        daemon.becomes("LimitedBy", "held at 30 %: cat")
        holder.send_signal(how)
        daemon.becomes("ActualBrightness", 4095)


def test_a_caller_that_leaves_at_once_leaves_no_hold(start):
    daemon = start(config=PANEL)
    assert daemon.call("Hold", "ds", 10, "gone") == 1
    daemon.becomes("LimitedBy", "")


def test_keep_awake_runs_its_command_as_given(start):
    daemon = start(config=IDLE)
    daemon.becomes("IdleState", "dimmed")
    script = f'sleep 0.5; "$0" --bus {daemon.bus.address} --json status; echo "$@"; exit 7'
    result = daemon.ctl("keep-awake", "--", "sh", "-c", script, BIN / "backlightctl", "-5%", "--")
    state, echoed = result.stdout.splitlines()
    assert (result.returncode, json.loads(state)[0]["IdleState"], echoed) == (7, "active", "-5% --")
    daemon.becomes("IdleState", "dimmed")
    assert daemon.ctl("hold", "30%", "--", "/no/such").returncode == 127
    assert daemon.ctl("hold", "30", "--", "true").returncode == 2


@pytest.mark.parametrize(
    ("table", "said"),
    [
        ('ambient]\nsensor = "opt3001"', "iio:NAME"),
        ("ambient]\ncurve = [[10, 50], [0, 60]]", "lux that rise"),
        ("ambient]\nlern = true", 'Did you mean "learn"'),
        ("idle]", "dim_after_s: is missing"),
        ("idle]\ndim_after_s = 9\noff_after_s = 3", "at least dim_after_s"),
        ('idle]\ndim_after_s = 9\ninputs = ["mouse"]', "touch, keys, pointer"),
        ('schedule]\npoints = [["25:00", 3]]', 'cannot hold "25:00"'),
        ('schedule]\npoints = [["7:00", 3], [07:00:00, 4]]', "twice"),
        ('schedule]\npoints = [["7:00", "off"]]', "dark all day"),
        ('display]\nconnector = "../x"', "DSI-1"),
    ],
)
def test_a_bad_table_names_the_remedy(table, said):
    with pytest.raises(ConfigError, match=said):
        reader.loads(f"{PANEL}[device.panel.{table}")


TRACE = "t_s,lux\n0,10.5\n10,1000\n20,\n30,1000\n"


def replayed(text, *words):
    return run(BIN / "backlightctl", "--json", "replay", "-", *words, input=text)


@pytest.mark.parametrize(
    "text",
    [
        TRACE,
        'Logger 7\n\nLux;note;T_S\r\n"10,5";a;0\r\n1.000;;10\r\n#N/A;;20\r\n;;\r\n1000;;30\r\n',
        "\ufefft_s\tlux\n0\t1.05E+01\n10\t1,000\n20\tNaN\n30\t1 000\n",
    ],
)
def test_replay_reads_what_spreadsheets_save(text):
    moves = json.loads(replayed(text).stdout)["Moves"]
    assert moves == [{"Time": 0, "Percent": 25.4}, {"Time": 11.5, "Percent": 70}]


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("0,1\n", "t_s,lux"),
        ("t_s,lux\n", "no row"),
        ("t_s,lux\n5,1\n4,1\n", "line 3: the time goes back"),
        ("t_s,lux\n0,dark\n", '"dark" is not lux'),
        ("t_s,lux\n#N/A,1\n", "is not a time"),
        ("t_s,lux\n0,1,5\n", "more cells"),
        ("t_s;lux\n0;1,234\n", "decimals or thousands"),
        ("t_s,lux\n0,-1\n", "no reading is usable"),
    ],
)
def test_replay_refuses_what_it_cannot_be_sure_of(text, said):
    result = replayed(text)
    assert (result.returncode, result.stdout) == (2, "") and said in result.stderr


def test_replay_takes_a_curve_and_draws(folder):
    (folder / "c.toml").write_text(f"{AMBIENT}curve = [[0, 50]]")
    result = replayed(TRACE, "--config", folder / "c.toml", "--svg", folder / "a.svg")
    assert json.loads(result.stdout)["Moves"] == [{"Time": 0, "Percent": 50}]
    assert "0 moves" in (folder / "a.svg").read_text()


def test_simulate_has_a_sensor_that_is_followed_from_the_first_sim_lux(start):
    daemon = start("--simulate", "lp8556")
    daemon.becomes("Lux", 100)
    assert (percent(daemon), daemon.get("Automatic")) == (60, False)
    daemon.ctl("sim", "lux", "1000")
    eventually(lambda: (percent(daemon), daemon.get("Automatic")), (70, True))
