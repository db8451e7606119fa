"""What the MQTT bridge accepts and reports. tests/integrations has it on a real broker."""

import math
import sys

import pytest

from backlightd.ctl.main import build_parser
from backlightd.ctl.mqtt.command import mqtt
from backlightd.ctl.mqtt.commands import Command, enqueue, parse
from backlightd.ctl.mqtt.daemon import Sight
from backlightd.ctl.mqtt.discovery import Topics
from backlightd.ctl.mqtt.options import read_options
from backlightd.ctl.mqtt.panel import GRACE_S, Panel
from backlightd.ctl.mqtt.state import Echo, percent_of, state_of
from backlightd.ctl.output import UsageError
from backlightd.policy.lightness import Scale

BROKER = "--broker", "mqtt://127.0.0.1"
SCALE = Scale(2, 255)


def arguments(*words):
    parsed = build_parser().parse_args(["mqtt", "--id", "kiosk", *map(str, words)])
    parsed.devices = []
    return parsed


def device(level, actual=None, scale=SCALE, limit=""):
    actual = level if actual is None else actual
    return {
        "Name": "panel",
        "Chip": "lp8556",
        "State": "online",
        "Problems": [],
        "MinBrightness": scale.min_level,
        "MaxBrightness": scale.max_level,
        "Brightness": level,
        "ActualBrightness": actual,
        "ActualPercent": scale.percent(actual),
        "Lux": math.nan,
        "Temperature": math.nan,
        "Automatic": False,
        "LimitCode": limit,
        "Profile": "default",
        "Profiles": ["default"],
    }


@pytest.mark.parametrize(
    ("words", "remedy"),
    [
        (["--broker", "mqtt://me:s3cret@127.0.0.1"], "--password-file"),
        (["--broker", "me:s3cret/@127.0.0.1"], "--password-file"),
        (["--broker", "mqtt://127.0.0.1?password=s3cret"], "mqtt://HOST"),
        (["--broker", "mqtt://127.0.0.1:s3cret"], "mqtt://HOST"),
        (["--broker", "mqtt://a..b"], "mqtt://HOST"),
        (["--broker", "127.0.0.1"], "mqtt://HOST"),
        ([*BROKER, "--username", "me", "--password", "s3cret"], "path of a file"),
        ([*BROKER, "--password-file", __file__], "Add --username"),
        ([*BROKER, "--password-file", "/dev/null"], "empty"),
        ([*BROKER, "--password-file", "/dev/zero"], "too large"),
        ([*BROKER, "--ca-file", __file__], "mqtts://"),
        (["--broker", "mqtts://127.0.0.1", "--ca-file", __file__], "no certificate"),
        ([*BROKER, "--id", "a/#"], "letters"),
        ([*BROKER, "--discovery-prefix", "a/+"], "such as homeassistant"),
    ],
)
def test_bad_options_get_a_remedy_and_no_echo_of_a_password(words, remedy):
    with pytest.raises(UsageError, match=remedy) as refusal:
        read_options(arguments(*words))
    assert "s3cret" not in str(refusal.value)


def test_the_units_default_credential_is_no_password(tmp_path, monkeypatch):
    (tmp_path / "mqtt-password").write_text("\n")
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    options = read_options(arguments("--broker", "mqtt://[::1]"))
    assert (options.host, options.port, options.password) == ("::1", 1883, None)


def test_without_paho_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "paho.mqtt.client", None)
    with pytest.raises(UsageError, match="apt install python3-paho-mqtt"):
        mqtt(arguments(*BROKER))


@pytest.mark.parametrize(
    ("payload", "command"),
    [
        (b'{"state":"ON"}', Command("power", True)),
        (b'{"state":"ON","brightness":0}', Command("power", False)),
        (b'{"state":"OFF","brightness":9,"transition":1.5}', Command("power", False, 1500)),
        (b'{"state":"ON","brightness":9,"transition":6000}', Command("level", 9, 3_600_000)),
    ],
)
def test_commands_for_the_light(payload, command):
    assert parse("light", payload) == command


@pytest.mark.parametrize(
    ("entity", "payload"),
    [
        *(("light", text) for text in (b"", b"ON", b"[" * 256, b'{"state":[]}', b'{"state":"on"}')),
        *(("light", b'{"state":"ON","brightness":%s}' % n) for n in (b"-1", b"true", b"1.5")),
        *(("light", b'{"state":"ON","transition":%s}' % n) for n in (b"-1", b"NaN", b"1e999")),
        ("light", b'{"state":"ON"}' + b" " * 256),
        ("automatic", b"on"),
        ("wake", b""),
        ("profile", b""),
        ("profile", b"a\0"),
        ("other", b"ON"),
    ],
)
def test_malformed_commands_are_refused(entity, payload):
    with pytest.raises(ValueError):
        parse(entity, payload)


def test_a_flood_pushes_out_no_command_of_another_kind():
    queue = [Command("profile", "night")]
    for brightness in range(1, 256):
        enqueue(queue, Command("level", brightness))
    assert [command.value for command in queue] == ["night", *range(249, 256)]


@pytest.mark.parametrize("scale", [Scale(1, 1), Scale(1, 7), SCALE, Scale(32, 4095)])
def test_every_brightness_is_lit_and_reads_back(scale):
    echo = Echo()
    for brightness in range(1, 256):
        shown = device(scale.level(percent_of(brightness)), scale=scale)
        echo.note(brightness, shown)
        state = state_of(shown, echo)
        assert (state["state"], state["brightness"]) == ("ON", brightness)


def test_a_ceiling_shows_but_a_pins_rounding_does_not():
    echo = Echo()
    echo.note(254, device(253))
    assert state_of(device(253, 252, limit="chip"), echo)["brightness"] == 254
    assert state_of(device(253, 49, limit="heat"), echo)["brightness"] == 128
    assert state_of(device(253, 0, limit="idle"), echo)["state"] == "OFF"


def test_time_without_a_daemon_removes_nothing():
    topics = Topics("kiosk", "homeassistant")
    panel = Panel("panel", topics)
    panel.see(Sight(device(9), True), 0)
    panel.see(Sight(device(9), False), 1)  # a daemon that stops ends its features first
    panel.lose_sight()
    assert set(panel.messages(Echo(), 100).values()) == {"offline"}
    panel.see(Sight(device(9), False), 100)
    assert "illuminance" in panel.messages(Echo(), 101)[topics.config("panel")]
    assert "illuminance" not in panel.messages(Echo(), 100 + GRACE_S)[topics.config("panel")]
