import re

import pytest

from backlightd.config import reader
from backlightd.keys import ConfigError
from tests.support.harness import BIN, run

PANEL = '[device.panel]\nchip = "lp8556"\ni2c = 1\n'


def test_three_lines_give_the_defaults():
    device = reader.loads(PANEL)["panel"]
    assert (device.output.wiring.i2c, device.output.setup.address, device.output.setup.control) == (
        "/dev/i2c-1",
        0x2C,
        "register",
    )
    assert (device.scale.min_level, *device.behaviour[1:5]) == (2, 60, 0.15, 1.0, None)


@pytest.mark.parametrize(
    ("line", "key", "remedy"),
    [
        ("ramp_ms = -1", "ramp_ms", "from 0 to 3600000"),
        ("poll_ms = 0", "poll_ms", "from 10 to"),
        ("initial_percent = nan", "initial_percent", "from 0 to 100"),
        ("min_brightness = 0", "min_brightness", "from 1 to 254"),
        ("min_brightness = true", "min_brightness", "whole number"),
        ("simulate = 3", "simulate", "true, false"),
        ('control = "easyscale"', "control", "register, pwm, register+pwm"),
        ('control = "pwm"', "pwm", "pwmchip0"),
        ("address = 0x50", "address", "0x2c"),
        ("current_ma = 20", "current_ma", "[device.panel.settings]"),
        ("thermal.curve = [[70, 100]]", "thermal.sensor", "zone:TYPE"),
        ('thermal.sensor = "cpu"', "thermal.sensor", "zone:TYPE"),
        ('thermal = { sensor = "/t", curve = [[90, 20], [70, 100]] }', "thermal.curve", "rise"),
        ('thermal = { sensor = "/t", curve = [[70, 20], [90, 100]] }', "thermal.curve", "rise"),
        (
            'thermal = { sensor = "/t", curve = [[70, 99]], off_at_c = 60 }',
            "thermal.off_at_c",
            "70",
        ),
        ("thermal = 5", "thermal", "a table"),
    ],
)
def test_a_wrong_value_names_the_file_the_key_and_what_is_allowed(line, key, remedy):
    with pytest.raises(
        ConfigError, match=rf"^a\.toml: device\.panel\.{key}: .*{re.escape(remedy)}"
    ):
        reader.loads(PANEL + line, "a.toml")


def test_later_files_add_devices_and_override_keys(tmp_path):
    (tmp_path / "main.toml").write_text(PANEL + "settings = { current_ma = 20, strings = 4 }")
    (tmp_path / "conf.d").mkdir()
    (tmp_path / "conf.d/10.toml").write_text("[device.panel.settings]\ncurrent_ma = 10")
    (tmp_path / "conf.d/20.toml").write_text('[device.keys]\nchip = "lp8551"\ni2c = 2')
    (tmp_path / "conf.d/20.toml.dpkg-old").write_text("not read")
    configuration = reader.load(tmp_path / "main.toml")
    assert list(configuration) == ["panel", "keys"]
    assert configuration["panel"].output.setup.settings == {"current_ma": 10, "strings": 4}


@pytest.mark.parametrize("check", [[], ["--check"]])
def test_a_bad_file_is_exit_2_and_one_line(tmp_path, check):
    (file := tmp_path / "bad.toml").write_text(PANEL + "ramp_ms = 'slow'")
    result = run(
        BIN / "backlightd", "--config", file, "--no-sysfs", "--bus", "unix:path=/none", *check
    )
    assert result.returncode == 2
    assert re.fullmatch(rf"backlightd: {file}: device.panel.ramp_ms: .*\n", result.stderr)


def test_check_opens_no_hardware(tmp_path):
    (file := tmp_path / "good.toml").write_text(PANEL.replace("= 1", f'= "{tmp_path}/no-node"'))
    result = run(BIN / "backlightd", "--config", file, "--check")
    assert (result.returncode, result.stdout) == (0, "panel: lp8556, register control: OK\n")


@pytest.mark.parametrize(
    ("text", "message"), [(None, "No such file"), ("", "no device is configured")]
)
def test_nothing_to_drive(tmp_path, text, message):
    if text is not None:
        (tmp_path / "a.toml").write_text(text)
    result = run(BIN / "backlightd", "--config", tmp_path / "a.toml", "--check")
    assert (result.returncode, message in result.stderr) == (2, True)
