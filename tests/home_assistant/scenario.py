"""Uses a simulated panel through Home Assistant's own services and states. `run` starts this."""

import asyncio
import json
import logging
import os
import socket
import subprocess
import tempfile
import time
from pathlib import Path

import paho
from homeassistant import bootstrap, config_entries, const, core, loader

PORT = 1883  # on the loopback of a private network namespace
PLAIN = """
[device.panel]
chip = "lp8551"
simulate = true
poll_ms = 50
"""
EVERYTHING = f"""{PLAIN}
ambient = {{ sensor = "simulator" }}
profile.night = {{ max_percent = 20 }}
[device."side.1"]
backlight = "coarse"
simulate = true
"""
LIGHT, SIDE = "light.kiosk_panel", "light.kiosk_side_1"
LUX, HEAT = "sensor.kiosk_panel_illuminance", "sensor.kiosk_panel_temperature"
PROBLEM, WAKE = "binary_sensor.kiosk_panel_problem", "button.kiosk_panel_wake"
AUTOMATIC, PROFILE = "switch.kiosk_panel_automatic", "select.kiosk_panel_profile"
OF_THE_SIDE = {SIDE, "binary_sensor.kiosk_side_1_problem", "button.kiosk_side_1_wake"}
ALL = {LIGHT, LUX, HEAT, PROBLEM, WAKE, AUTOMATIC, PROFILE} | OF_THE_SIDE


class Complaints(logging.Handler):
    """What Home Assistant dislikes in our messages, it only logs."""

    def __init__(self):
        super().__init__(logging.WARNING)
        self.lines = []

    def emit(self, record):
        if any(word in record.name for word in ("components", "template", "entity")):
            self.lines.append(record.getMessage())


class Kiosk:
    def __init__(self, folder):
        self.folder, self.bus = folder, f"unix:path={folder}/bus"
        self.config = folder / "backlightd.toml"
        self.config.write_text(EVERYTHING)
        (folder / "mosquitto.conf").write_text(
            f"listener {PORT} 127.0.0.1\nallow_anonymous true\nuser root\nlog_type error\n"
        )
        subprocess.Popen(["mosquitto", "-c", folder / "mosquitto.conf"])
        bus = ["dbus-daemon", "--session", f"--address={self.bus}", "--print-address"]
        assert subprocess.Popen(bus, stdout=subprocess.PIPE).stdout.readline()
        self.start_daemon()
        words = "mqtt", "--broker", f"mqtt://127.0.0.1:{PORT}", "--id", "kiosk"
        # The paho-mqtt of this environment is the version that Debian 13 has.
        (folder / "library").mkdir()
        (folder / "library/paho").symlink_to(paho.__path__[0])
        environment = os.environ | {"PYTHONPATH": str(folder / "library")}
        self.bridge = subprocess.Popen(["backlightctl", "--bus", self.bus, *words], env=environment)

    def start_daemon(self):
        words = "--config", self.config, "--state-dir", self.folder / "state", "--no-sysfs"
        self.daemon = subprocess.Popen(["backlightd", "--bus", self.bus, *words])

    async def ctl(self, *words):
        command = ["backlightctl", "--bus", self.bus, "-d", "panel", *words]
        return await asyncio.to_thread(subprocess.check_output, command)


def broker_listens():
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", PORT)) == 0


async def start_home_assistant(folder):
    """The core with MQTT alone, and no web server."""
    folder.mkdir()
    (folder / "configuration.yaml").write_text("{}")
    hass = core.HomeAssistant(str(folder))
    loader.async_setup(hass)
    hass.config.skip_pip = True
    hass.config_entries = config_entries.ConfigEntries(hass, {})
    await loader.async_get_custom_components(hass)
    await bootstrap.async_load_base_functionality(hass)
    hass.config.components.update({"http", "file_upload"})
    await hass.async_start()
    entry = config_entries.ConfigEntry(
        domain="mqtt",
        title="broker",
        data={"broker": "127.0.0.1", "port": PORT, "protocol": "5"},
        options={},
        source="user",
        version=2,
        minor_version=1,
        unique_id=None,
        discovery_keys={},
        subentries_data=None,
    )
    await hass.config_entries.async_add(entry)
    return hass, entry


async def eventually(probe, expected=True):
    deadline_s = time.monotonic() + 40
    while (value := probe()) != expected:
        assert time.monotonic() < deadline_s, f"still {value!r}, not {expected!r}"
        await asyncio.sleep(0.02)


async def use(hass, entry, kiosk):
    def available():
        return {s.entity_id for s in hass.states.async_all() if s.state != "unavailable"}

    async def shows(entity, state, **attributes):
        def probe():
            now = hass.states.get(entity)
            return now.state, {key: now.attributes.get(key) for key in attributes}

        await eventually(probe, (state, attributes))

    async def do(service, entity, **data):
        domain = entity.partition(".")[0]
        await hass.services.async_call(domain, service, {"entity_id": entity, **data}, True)

    await eventually(available, ALL)
    yield "every entity is discovered"

    await kiosk.ctl("sim", "lux", "120")
    await kiosk.ctl("sim", "heat", "40")
    await eventually(lambda: hass.states.get(LUX).state in ("120", "120.0"))
    await eventually(lambda: abs(float(hass.states.get(HEAT).state) - 40) < 1)
    await shows(AUTOMATIC, "on")
    await do("turn_off", AUTOMATIC)
    await shows(AUTOMATIC, "off")
    yield "the sensors and the switch work"

    for brightness in range(1, 256):
        await do("turn_on", LIGHT, brightness=brightness, transition=0)
        await do("turn_on", SIDE, brightness=brightness, transition=0)
        await shows(LIGHT, "on", brightness=brightness)
        await shows(SIDE, "on", brightness=brightness)
    yield "all 255 brightnesses read back, on 255 levels and on 7"

    await do("turn_off", LIGHT, transition=0.5)
    await shows(LIGHT, "off", limit="off")
    await do("turn_on", LIGHT, brightness_pct=60, transition=0.5)
    await shows(LIGHT, "on", brightness=153)
    assert abs(float(await kiosk.ctl("get", "--percent")) - 60) < 1
    await do("select_option", PROFILE, option="night")
    await shows(PROFILE, "night")
    await kiosk.ctl("off")
    await shows(LIGHT, "off")
    await do("press", WAKE)
    await shows(LIGHT, "on", limit="profile")
    yield "transitions, the select and the button work"

    await shows(PROBLEM, "off", problems={})
    await kiosk.ctl("sim", "nack", "on")
    await shows(LIGHT, "unavailable")
    await shows(PROBLEM, "on")
    assert "offline" in hass.states.get(PROBLEM).attributes["problems"]
    await shows(HEAT, "unknown")
    await kiosk.ctl("sim", "nack", "off")
    await shows(PROBLEM, "off")
    yield "an offline chip is a problem"

    kiosk.daemon.terminate()
    await eventually(available, set())
    await eventually(lambda: kiosk.daemon.poll(), 0)
    kiosk.start_daemon()
    await eventually(available, ALL)
    await hass.config_entries.async_unload(entry.entry_id)
    await eventually(available, set())
    await hass.config_entries.async_setup(entry.entry_id)
    await eventually(available, ALL)
    yield "a restart of the daemon, and of the MQTT integration, loses nothing"

    kiosk.config.write_text(PLAIN + "idle = { off_after_s = 3 }\n")
    await kiosk.ctl("reload")
    await shows(LIGHT, "off", limit="idle")
    await do("turn_on", LIGHT)
    await shows(LIGHT, "on")
    await eventually(lambda: {*hass.states.async_entity_ids()}, {LIGHT, HEAT, PROBLEM, WAKE})
    kiosk.config.write_text(EVERYTHING)
    await kiosk.ctl("reload")
    await eventually(available, ALL)
    yield "idleness shows as off, and a reload removes and adds entities"

    kiosk.bridge.kill()
    await eventually(available, set())
    yield "a bridge that is killed leaves nothing available"


async def main(folder):
    logging.basicConfig(level=logging.WARNING)
    logging.getLogger().addHandler(complaints := Complaints())
    kiosk = Kiosk(folder)
    await eventually(broker_listens)
    hass, entry = await start_home_assistant(folder / "home-assistant")
    try:
        async for step in use(hass, entry, kiosk):
            print("ok:", step, flush=True)
    finally:
        await hass.async_stop()
    assert not complaints.lines, json.dumps(complaints.lines, indent=1)
    print(f"Home Assistant {const.__version__} works with the bridge, and logged no complaint")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        asyncio.run(main(Path(name)))
