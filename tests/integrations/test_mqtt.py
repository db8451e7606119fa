"""`backlightctl mqtt` between the real daemon and a real mosquitto."""

import json
import os
import subprocess
from datetime import datetime

import pytest

from tests.integrations.mqtt_parts import (
    PASSWORD,
    ROOT_TOPIC,
    Bridge,
    Home,
    Mosquitto,
    make_certificate,
)
from tests.support.harness import BIN, BUS_CONFIG, NAME, ROOT, Bus, devices, eventually, run, tool

EVERYTHING = """
[device.panel]
chip = "lp8551"
simulate = true
poll_ms = 20
ambient = { sensor = "simulator" }
profile.night = { max_percent = 20 }
"""
COARSE = '[device.coarse]\nbacklight = "coarse"\nsimulate = true\n'
BASIC = {"light", "problem", "wake"}

each_paho = pytest.mark.parametrize("debians_paho", [False, True], ids=["pips", "debians"])


@pytest.fixture
def debians_paho():
    return False


@pytest.fixture
def mosquitto(folder):
    mosquitto = Mosquitto(folder)
    yield mosquitto.start()
    mosquitto.stop()


@pytest.fixture
def home(mosquitto):
    home = Home(mosquitto.port)
    yield home
    home.close()


@pytest.fixture
def bridge(bus, folder, mosquitto, debians_paho):
    """bridge(*arguments) starts one. It must stop cleanly, and log no traceback or password."""
    bridges = []

    def bridge(*words, bus=bus, **environment):
        plain = [] if "--broker" in words else ["--broker", f"mqtt://127.0.0.1:{mosquitto.port}"]
        bridges.append(Bridge(bus, folder, [*plain, *words], debians_paho, environment))
        return bridges[-1]

    yield bridge
    for started in bridges:
        try:
            status = started.stop()
        finally:
            started.process.kill()
            print(started.log)
        assert status == 0
        assert "Traceback" not in started.log and PASSWORD not in started.log


@each_paho
def test_every_entity_works(start, bridge, home):
    daemon = start(config=EVERYTHING + COARSE)
    running = bridge()
    home.reads("availability", "online")
    eventually(home.entities, BASIC | {"temperature", "lux", "automatic", "profile"})
    assert home.entities("coarse") == BASIC

    daemon.sim("SetLux", "d", 120)
    daemon.sim("SetTemperature", "d", 40)
    home.shows(lux=120, automatic="ON", problems={})
    eventually(lambda: abs(home.state()["temperature"] - 40) < 1)
    home.send("automatic", "OFF")
    home.shows(automatic="OFF")
    home.light("ON", brightness=204, transition=0.1)
    home.shows(state="ON", brightness=204)
    assert daemon.get("ActualPercent") == pytest.approx(80, abs=0.5)
    home.send("profile", "night")
    home.shows(profile="night", limit="profile")
    eventually(lambda: abs(home.state()["brightness"] - 51) < 4)  # the ceiling, not the request
    home.light("OFF", transition=0.1)
    home.shows(state="OFF", limit="off")
    home.send("wake", "PRESS")
    home.shows(state="ON")

    daemon.sim("SetBusError", "u", 121)
    home.reads("panel/light/availability", "offline")
    eventually(lambda: "offline" in home.state()["problems"])
    home.reads("panel/availability", "online")
    assert running.stop() == 0
    home.reads("availability", "offline")


def test_a_brightness_reads_back_on_a_coarse_device_until_another_is_set(start, bridge, home):
    daemon = start(config=COARSE + devices("panel"))
    bridge("-d", "coarse")
    home.reads("availability", "online")
    levels = []
    for brightness in 1, 2, 128, 129, 254:
        home.light("ON", "coarse", brightness=brightness)
        home.shows("coarse", state="ON", brightness=brightness)
        levels.append(daemon.get("Brightness", "coarse"))
    assert levels[0] == levels[1] < levels[2] == levels[3] < levels[4] == 7
    daemon.call("SetPercent", "d", 0, device="coarse")
    home.shows("coarse", state="ON", brightness=1)
    daemon.call("SetPercent", "d", 100, device="coarse")
    home.shows("coarse", brightness=255)
    assert not home.entities("panel")


def test_on_with_a_brightness_never_shows_the_old_level(start, bridge, home, bus):
    daemon = start(config=devices("panel"))
    daemon.call("SetPercent", "d", 100)
    daemon.call("SetPower", "b", "false")
    bridge()
    home.shows(state="OFF")
    command = [BIN / "backlightctl", "--bus", bus.address, "monitor", "--json"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as monitor:
        try:
            monitor.stderr.readline()
            home.light("ON", brightness=51)
            home.shows(state="ON", brightness=51)
        finally:
            monitor.terminate()
        changes = [json.loads(line)["Values"] for line in monitor.stdout]
    shown = [values["ActualBrightness"] for values in changes if "ActualBrightness" in values]
    assert max(shown) == daemon.get("Brightness")


def test_on_ends_each_darkness_but_keeps_the_schedules_ceiling(start, bridge, home):
    schedule = 'schedule = { points = [["07:00", 50], ["23:00", "off"]] }\n'
    idle = "idle = { off_after_s = 2 }\n"
    daemon = start(config=devices("panel") + schedule + devices("idle") + idle)
    daemon.sim("SetClock", "u", int(datetime(2027, 3, 3, 12).timestamp()))
    bridge()
    home.shows("idle", state="OFF", limit="idle")
    home.light("ON", "idle")
    home.shows("idle", state="ON")

    home.light("OFF")
    home.shows(state="OFF")
    home.light("ON", brightness=255, transition=0.5)
    home.shows(state="ON", limit="schedule", brightness=128)

    daemon.sim("SetClock", "u", int(datetime(2027, 3, 3, 23, 30).timestamp()))
    home.shows(state="OFF", limit="schedule")
    home.light("OFF")
    home.shows(state="OFF", limit="off")
    home.light("ON", brightness=60)
    home.shows(state="ON", brightness=60)

    daemon.call("SetBrightness", "u", 0)
    home.shows(state="OFF")
    home.light("ON")
    home.shows(state="ON")


@each_paho
def test_it_outlives_a_broker_daemon_and_bus_that_are_late_or_restart(
    start, bridge, mosquitto, bus
):
    mosquitto.stop()
    running = bridge()
    running.says("cannot reach the broker")
    for is_first in True, False:
        home = Home(mosquitto.start().port)
        try:
            if is_first:
                home.reads("availability", "offline")
                daemon = start(config=devices("panel"))
            home.reads("availability", "online")
            assert home.entities() == BASIC
            if is_first:
                continue
            daemon.stop()
            home.reads("availability", "offline")
            home.light("OFF")
            running.says("not there")
            bus.stop()
            bus.start()
            daemon.start()
            home.reads("availability", "online")
            home.light("ON", brightness=9)
            home.shows(brightness=9)

            home.latest.clear()
            home.client.publish("homeassistant/status", "online")
            eventually(home.entities, BASIC)
            home.shows(brightness=9)
        finally:
            home.close()
            mosquitto.stop()


def test_it_does_not_start_a_stopped_daemon(bridge, home, folder):
    (own := folder / "activating").mkdir()
    started = own / "started"
    (own / f"{NAME}.service").write_text(
        f"[D-BUS Service]\nName={NAME}\nExec={tool('touch')} {started}\n"
    )
    bus = Bus(own, BUS_CONFIG.replace("<auth>", f"<servicedir>{own}</servicedir><auth>"))
    try:
        running = bridge(bus=bus)
        running.says("waiting for the daemon: it is not running")
        home.reads("availability", "offline")
        home.light("ON")
        running.says("not there")
        assert not started.exists()
        bus.busctl("--timeout=0.2", "call", NAME, "/", "org.freedesktop.DBus.Peer", "Ping")
        eventually(started.exists)  # as any other call does
    finally:
        bus.stop()


def test_devices_and_entities_come_and_go(start, bridge, home):
    daemon = start(config=EVERYTHING + devices("old", "older"))
    first = bridge()
    home.reads("availability", "online")
    first.stop()

    def reload(config):
        daemon.config.write_text(config)
        daemon.call("Reload", interface="Manager")

    reload(EVERYTHING + devices("old"))
    home.reads("availability", "offline")
    bridge()
    home.reads("older/availability", "offline")
    home.reads("availability", "online")
    reload(devices("panel", "new.1"))
    home.reads("old/availability", "offline")
    eventually(lambda: home.entities("new_2e1"), BASIC)
    eventually(home.entities, BASIC | {"temperature"})
    eventually(lambda: [t for t, payload in [*home.latest.items()] if "/old" in t and payload], [])
    assert [topic for topic, payload in home.history if "/panel/" in topic and not payload] == []


@each_paho
def test_bad_commands_change_nothing_and_a_flood_is_bounded(start, bridge, home):
    daemon = start(config=devices("panel"))
    home.send("light", '{"state": "OFF"}', retain=True)
    home.client.publish("barrier", "passed")
    eventually(lambda: home.latest.get("barrier"), "passed")
    running = bridge()
    running.says("ignored a retained command")
    home.reads("availability", "online")
    level, memory_kb = daemon.get("Brightness"), running.peak_memory_kb()
    for payload in b"\xff", "", '{"state":"ON","brightness":256}', '{"state":"OFF"}' + " " * 2**23:
        home.send("light", payload)
    home.send("automatic", "ON")
    home.send("light", '{"state": "OFF"}', "other")
    home.send("profile", "none")
    running.says("there is no profile")
    assert (daemon.get("Brightness"), daemon.get("Powered")) == (level, True)

    for number in range(5000):
        home.light("ON", brightness=100 + number % 100)
        home.send("light", "{")

    def obeys():  # again and again, since the broker drops what the bridge is too slow for
        home.light("ON", brightness=7)
        return home.state().get("brightness") == 7

    eventually(obeys)
    assert running.peak_memory_kb() - memory_kb < 2048
    assert len(running.log.splitlines()) < 12
    assert running.log.count("connected to") == 1


@each_paho
def test_tls_with_a_password_from_a_credential(start, bridge, home, mosquitto, folder):
    start(config=devices("panel"))
    (folder / "mqtt-password").write_text(PASSWORD + "\n")
    url = f"mqtts://127.0.0.1:{mosquitto.tls_port}"
    words = "--broker", url, "--username", "kiosk", "--ca-file", mosquitto.certificate
    bridge(*words, CREDENTIALS_DIRECTORY=str(folder))
    home.reads("availability", "online")
    for brightness in range(10, 30):
        home.light("ON", brightness=brightness)
    home.shows(brightness=29)


@each_paho
@pytest.mark.parametrize(
    ("wrong", "complaint"),
    [
        ("authority", "cannot trust"),
        ("name", "cannot trust"),
        ("password", "Check --username and the password"),
        ("scheme", "mqtt:// or mqtts://"),
    ],
)
def test_what_is_wrong_with_the_broker_is_named(bridge, home, mosquitto, folder, wrong, complaint):
    (folder / "secret").write_text(PASSWORD + "!" * (wrong == "password"))
    host = "localhost" if wrong == "name" else "127.0.0.1"
    words = ["--username", "kiosk", "--password-file", folder / "secret", "--broker"]
    if wrong == "scheme":
        words += [f"mqtt://{host}:{mosquitto.tls_port}"]
    else:
        ca = make_certificate(folder, "other") if wrong == "authority" else mosquitto.certificate
        words += [f"mqtts://{host}:{mosquitto.tls_port}", "--ca-file", ca]
    bridge(*words).says(complaint)
    assert f"{ROOT_TOPIC}/availability" not in home.latest


def test_the_units_account_may_change_the_light(real_root, start, folder):
    unit = (ROOT / "systemd/backlightd-mqtt.service").read_text()
    user = unit.partition("\nUser=")[2].split()[0]
    (folder / "etc").mkdir()
    (folder / "etc/group").write_text(run("getent", "group", "video").stdout)
    users = ROOT / "systemd/backlightd-mqtt.sysusers"
    assert run(tool("systemd-sysusers"), f"--root={folder}", users).returncode == 0
    rows = [line.split(":") for line in (folder / "etc/group").read_text().splitlines()]
    groups = [int(row[2]) for row in rows if user in row[3].split(",")]
    daemon = start(config=devices("panel"))
    nobody = {"user": 65534, "group": 65534, "env": {"PATH": os.environ["PATH"]}}
    assert daemon.attempt("Wake", "u", 0, extra_groups=[], **nobody).returncode != 0
    daemon.call("Wake", "u", 0, extra_groups=groups, **nobody)


def test_the_unit_is_valid_and_sandboxed(folder):
    unit = folder / "backlightd-mqtt.service"
    unit.write_text((ROOT / "systemd" / unit.name).read_text().replace("/usr/bin", str(BIN)))
    verified = run(tool("systemd-analyze"), "verify", "--man=no", unit)
    assert verified.returncode == 0 and unit.name not in verified.stderr, verified.stderr
    scored = run("systemd-analyze", "security", "--offline=true", "--threshold=15", unit)
    assert scored.returncode == 0, scored.stdout
