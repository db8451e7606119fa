"""Drop-ins across a fleet: the file at fault, all errors, `enabled`, and `backlightctl config`."""

import json
import tomllib

import pytest

from backlightd.config import reader
from backlightd.keys import ConfigError
from tests.support.harness import BIN, ROOT, run

PANEL = '[device.panel]\nchip = "lp8556"\ni2c = 1\n'
WALL = (ROOT / "docs/examples/wall-panel.toml").read_text()


def write(folder, main, **drop_ins):
    (folder / "conf.d").mkdir()
    for name, text in drop_ins.items():
        (folder / f"conf.d/{name}.toml").write_text(text)
    (folder / "main.toml").write_text(main)
    return folder / "main.toml"


def errors(path):
    with pytest.raises(ConfigError) as error:
        reader.load(path)
    return [
        line.replace(f"{path.parent}/", "").split(": ")[:2]
        for line in str(error.value).splitlines()
    ]


def test_every_error_is_shown_with_its_own_file(tmp_path):
    main = (
        PANEL
        + 'ramp_ms = -1\npoll_ms = 0\nidle.dim_after_s = 9\n[device.b]\nchip = "lp8555"\nrestore = 3'
    )
    a = "[device.panel]\npoll_ms = 50\nsettings.current_ma = 99\n[device.panel.ambient]\nlearn = true"
    b = "[device.panel.idle]\ndim_percent = 101\ncolour = 1\n[panel]\nx = 1"
    assert sorted(errors(write(tmp_path, main, a=a, b=b))) == [
        ["conf.d/a.toml", "device.panel.ambient.sensor"],
        ["conf.d/a.toml", "device.panel.settings.current_ma"],
        ["conf.d/b.toml", "device.panel.idle.colour"],
        ["conf.d/b.toml", "device.panel.idle.dim_percent"],
        ["conf.d/b.toml", "panel"],
        ["main.toml", "device.b.i2c"],
        ["main.toml", "device.b.restore"],
        ["main.toml", "device.panel.ramp_ms"],
    ]


def test_each_file_that_is_no_toml_is_named(tmp_path):
    assert [file for file, _ in errors(write(tmp_path, "=", a=PANEL, b="["))] == [
        "main.toml",
        "conf.d/b.toml",
    ]


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        (PANEL + 'control = "pvm"\npwm.chip = 0', ["control"]),
        (PANEL + "idle.dim_aftr_s = 5", ["idle.dim_aftr_s"]),
        (
            PANEL.replace("lp8556", "lp8565") + "twelve_bit = true\nramp_ms = -1",
            ["chip", "ramp_ms"],
        ),
        (PANEL.replace("chip", "chpi") + "settings.current_ma = 20", ["chpi"]),
        (PANEL.replace("= 1", "= -1") + "poll_ms = 0", ["i2c", "poll_ms"]),
        (WALL.replace("percent = 30", "percent = 300"), ["profile.night.percent"]),
        (WALL.replace("line = 17", "line = -1"), ["idle.presence.gpio.line"]),
        (WALL.replace("13.4", "999"), ["schedule.location"]),
    ],
)
def test_an_error_brings_no_false_ones_with_it(tmp_path, text, keys):
    assert [key for _, key in errors(write(tmp_path, text))] == [
        f"device.panel.{key}" for key in keys
    ]


@pytest.mark.parametrize(
    ("table", "gone"),
    [
        ("idle", {"idle", "presence"}),
        ("schedule", {"schedule"}),
        ("profile", {"profile"}),
        ("profile.night", set()),
    ],
)
def test_a_drop_in_switches_a_table_off_and_a_later_one_on_again(tmp_path, table, gone):
    whole, off = reader.loads(WALL)["panel"], f"[device.panel.{table}]\nenabled = false"
    path = write(tmp_path, WALL, a=off)
    device = reader.load(path)["panel"]
    assert whole.features.keys() - device.features.keys() == gone and device != whole
    (tmp_path / "conf.d/b.toml").write_text(off.replace("false", "true"))
    assert reader.load(path)["panel"] == whole


@pytest.mark.parametrize("table", ["thermal", "ambient", "display"])
def test_a_table_that_is_off_is_not_read(table):
    assert reader.loads(f"{PANEL}{table} = {{ enabled = false, sensor = 7 }}") == reader.loads(
        PANEL
    )


def test_a_drop_in_changes_one_key_of_a_profile_and_a_whole_signal(tmp_path):
    drop_in = '[device.panel]\nprofile.night.idle.dim_after_s = 5\nidle.presence.file = "/a"'
    features = reader.load(write(tmp_path, WALL, a=drop_in))["panel"].features
    assert features["idle"].by_profile["night"][::2] == (5, 20)
    assert (dict(features["profile"])["night"].percent, features["presence"].source.path) == (
        30,
        "/a",
    )


@pytest.mark.parametrize(
    ("key", "meant"),
    [
        ("profile.night.min_percent", "percent"),
        ("idle.disabled", None),
        ("idle.enable", "enabled"),
        ("idle.on_after_s", None),
        ("thermal.on_at_c", None),
        ("settings.boost_min_v", "boost_"),
        ("maximum_brightness", "max_brightness"),
        ("lowest_brightness", "min_brightness"),
    ],
)
def test_no_hint_names_the_opposite(key, meant):
    with pytest.raises(ConfigError) as error:
        reader.loads(f"{PANEL}{key} = 1")
    guess = str(error.value).splitlines()[0].partition('mean "')[2].partition('"')[0]
    assert guess.startswith(meant) and guess != "boost_max_v" if meant else not guess


def test_config_prints_toml_with_the_file_of_each_key(tmp_path):
    drop_in = '[device.panel.idle]\noff_after_s = 90\n[device."a.b"]\nbacklight = "\\"é"\nambient = { enabled = false }'
    path = write(tmp_path, WALL, a=drop_in)
    result = run(BIN / "backlightctl", "config", "--config", path)
    assert (
        result.returncode == 0
        and tomllib.loads(result.stdout)["device"] == reader.merge(path).devices
    )
    files = {
        line.split()[0]: line.rpartition("/")[2]
        for line in result.stdout.splitlines()
        if "#" in line
    }
    assert (files["idle.off_after_s"], files["idle.dim_after_s"]) == ("a.toml", "main.toml")
    path.write_text(WALL.replace("= 60", "= -1").replace("wake_s", "wak_s"))
    result = run(BIN / "backlightctl", "config", "--config", path, "--json")
    assert (result.returncode, len(result.stderr.splitlines())) == (2, 2)
    assert {"Key": "device.panel.idle.dim_after_s", "Value": -1, "File": str(path)} in json.loads(
        result.stdout
    )
