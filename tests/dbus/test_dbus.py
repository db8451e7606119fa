"""The contract, against the real daemon on a real bus."""

import asyncio
import grp
import json
import math
import xml.etree.ElementTree as ET

import pytest

from backlightd.dbus import names
from backlightd.dbus.transport.connection import BUS, BusError, Connection
from tests.support.harness import NAME, PANEL, PATH, PATIENCE_S, ROOT, devices, eventually


async def listen(bus):
    connection, signals = await Connection.open(bus.address), asyncio.Queue()
    connection.on_signal = lambda s: signals.put_nowait(s) if s.path.startswith(PATH) else None
    await connection.call(BUS, "AddMatch", "s", f"sender='{NAME}'")
    return connection, signals


async def until(signals, member, test=lambda body: True):
    """The signals up to and including the first that matches."""
    seen = []
    async with asyncio.timeout(PATIENCE_S):
        while not seen or seen[-1].member != member or not test(seen[-1].body):
            seen.append(await signals.get())
    return seen


def introspect(daemon, path):
    result = daemon.bus.busctl("--xml-interface", "introspect", NAME, path)
    return ET.fromstring(result.stdout)


def shape(interface):
    return {
        (member.tag, *sorted(member.attrib.items())): [arg.attrib for arg in member.iter("arg")]
        for member in interface
    }


def test_the_xml_files_match_live_introspection(start):
    daemon = start("--simulate", "lp8556")
    live = {
        interface.get("name"): shape(interface)
        for path in (PATH, f"{PATH}/panel")
        for interface in introspect(daemon, path).iter("interface")
        if interface.get("name").startswith(NAME)
    }
    files = {file.stem: shape(ET.parse(file).find("interface")) for file in ROOT.glob("dbus/*.xml")}
    assert len(live) == 3
    assert files == live


@pytest.mark.parametrize(("chip", "top"), [("lp8551", 255), ("lp8555", 4095), ("lp8556", 255)])
def test_busctl_changes_the_light(start, chip, top):
    daemon = start("--simulate", chip)
    assert (daemon.get("Chip"), daemon.get("MaxBrightness"), daemon.get("State")) == (
        chip,
        top,
        "online",
    )
    daemon.call("FadeTo", "uu", 51, 0)
    assert daemon.get("ActualBrightness") == 51
    eventually(lambda: daemon.sim("GetLight"), pytest.approx(51 / top))
    daemon.call("SetPercent", "d", 100)
    daemon.becomes("ActualBrightness", top)
    level = daemon.call("Step", "d", -10)
    assert (daemon.get("Brightness"), round(daemon.get("Percent"))) == (level, 90)
    daemon.call("SetPower", "b", "false")
    assert (daemon.sim("GetLight"), daemon.get("ActualBrightness"), daemon.get("Brightness")) == (
        0,
        0,
        level,
    )
    daemon.call("SetPower", "b", "true")
    daemon.becomes("ActualBrightness", level)


def test_paths_are_escaped_and_a_prefix_is_no_parent(start):
    daemon = start(config=devices("panel", "panel2", "1-lcd_a"))
    paths = dict(daemon.call("ListDevices", interface="Manager"))
    assert paths == {
        "panel": f"{PATH}/panel",
        "panel2": f"{PATH}/panel2",
        "1-lcd_a": f"{PATH}/_31_2dlcd_5fa",
    }
    assert introspect(daemon, f"{PATH}/panel").findall("node") == []
    assert daemon.bus.busctl("--list", "tree", NAME).stdout.split() == sorted(
        ["/", "/org", "/org/backlightd", PATH, *paths.values()]
    )


def test_a_real_device_has_no_simulator_and_says_why_it_is_offline(start, folder):
    daemon = start(config=f'[device.panel]\nchip = "lp8556"\ni2c = "{folder}/i2c-9"')
    assert "Simulator" not in daemon.bus.busctl("introspect", NAME, f"{PATH}/panel").stdout
    assert (daemon.get("State"), "modprobe i2c-dev" in daemon.get("StateReason")) == (
        "offline",
        True,
    )


async def test_signals_carry_the_caller_and_the_last_value(start, bus):
    start(config=devices("panel"))
    connection, signals = await listen(bus)
    await asyncio.gather(
        *(connection.call(PANEL, "FadeTo", "uu", level, 0) for level in range(200))
    )
    seen = await until(signals, "BrightnessChanged", lambda body: body[0] == 199)
    assert seen[-1].body[1:] == ["dbus", connection._bus.unique_name]
    changes = [signal.body[1] for signal in seen if signal.member == "PropertiesChanged"]
    assert changes[-1]["Brightness"].value == 199
    assert all("Temperature" not in changed for changed in changes)  # NaN is no change


async def test_faults_are_signalled_and_logged(start, bus):
    daemon = start(config=devices("panel"))
    _, signals = await listen(bus)
    daemon.sim("SetFault", "sb", "led-open", "true")
    assert (await until(signals, "FaultRaised"))[-1].body == ["led-open"]
    assert daemon.get("Faults") == ["led-open"]
    daemon.sim("SetFault", "sb", "led-open", "false")
    assert (await until(signals, "FaultCleared"))[-1].body == ["led-open"]
    [[fault, advice, first_us, last_us, count]] = daemon.call("GetFaultLog")
    assert (fault, count, "string" in advice, 1.7e15 < first_us <= last_us) == (
        "led-open",
        1,
        True,
        True,
    )


async def test_the_manager_announces_devices_from_its_own_path(start, bus):
    daemon = start(config=devices("panel"))
    _, signals = await listen(bus)
    daemon.config.write_text(devices("other"))
    daemon.call("Reload", interface="Manager")
    seen = [s for s in await until(signals, "InterfacesAdded") if s.member.startswith("Interfaces")]
    assert [(s.member, s.path, s.body[0]) for s in seen] == [
        ("InterfacesRemoved", PATH, f"{PATH}/panel"),
        ("InterfacesAdded", PATH, f"{PATH}/other"),
    ]


BAD_CALLS = [
    ("SetBrightness", "u", 256),
    ("FadeTo", "uu", 10, 3_600_001),
    ("FadeTo", "uu", 2**32 - 1, 0),
    ("SetBrightness", "i", 5),
    *(("SetPercent", "d", value) for value in (math.nan, math.inf, -math.inf, -0.1, 100.1)),
    *(("Step", "d", value) for value in (math.nan, math.inf, -math.inf, -101.0)),
]


async def test_bad_arguments_change_nothing(start, bus):
    daemon = start("--simulate", "lp8556")
    connection, before = await Connection.open(bus.address), daemon.get("Brightness")
    for call in BAD_CALLS:
        with pytest.raises(BusError) as raised:
            await connection.call(PANEL, *call)
        assert raised.value.name == "org.freedesktop.DBus.Error.InvalidArgs", call
    assert daemon.get("Brightness") == before


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (
            ["set-property", NAME, f"{PATH}/panel", names.DEVICE, "ActualBrightness", "u", "1"],
            "read-only",
        ),
        (["set-property", NAME, f"{PATH}/panel", names.DEVICE, "Percent", "s", "1"], 'takes "d"'),
        (["set-property", NAME, f"{PATH}/panel", names.DEVICE, "Percent", "d", "101"], "0 to 100"),
        (["get-property", NAME, f"{PATH}/panel", names.DEVICE, "Colour"], "no property Colour"),
        (["call", NAME, f"{PATH}/nope", names.DEVICE, "ClearFaults"], "backlightctl list"),
        (["call", NAME, f"{PATH}/panel", names.DEVICE, "Explode"], "no method Explode"),
        (["call", NAME, f"{PATH}/panel", names.SIMULATOR, "SetFault", "sb", "x", "1"], "led-open"),
    ],
)
def test_wrong_names_get_a_plain_error(start, words, message):
    assert message in start("--simulate", "lp8556").bus.busctl(*words).stderr


async def test_a_level_that_met_offline_is_applied_when_the_chip_is_back(start, bus):
    daemon = start(config=devices("panel"))
    connection = await Connection.open(bus.address)
    daemon.sim("SetSupply", "b", "false")
    with pytest.raises(BusError) as raised:
        await connection.call(PANEL, "FadeTo", "uu", 204, 0)
    assert raised.value.name == f"{NAME}.Error.Offline"
    daemon.sim("SetSupply", "b", "true")
    eventually(lambda: daemon.sim("GetLight"), pytest.approx(0.8))


def test_registers_and_settings_are_what_the_chip_holds(start):
    daemon = start("--simulate", "lp8551")
    flat = daemon.bus.busctl(
        "call", NAME, f"{PATH}/panel", names.DEVICE, "GetRegisters"
    ).stdout.split()
    registers = dict(zip(map(int, flat[2::2]), map(int, flat[3::2]), strict=True))
    assert (registers[0x01], registers[0x03], registers[0xA1]) == (0x05, 0xFC, 0xB5)
    assert daemon.call("GetSettings")["slope_ms"]["data"] == 200


def test_only_root_and_video_may_change_and_anyone_may_read(start, real_root):
    daemon = start("--simulate", "lp8556")
    nobody = {"user": 65534, "group": 65534, "extra_groups": []}
    member = nobody | {"extra_groups": [grp.getgrnam("video").gr_gid]}
    before = daemon.get("Brightness")
    for interface, *call in [
        ("Device", "SetBrightness", "u", 1),
        ("Device", "SetPercent", "d", 1),
        ("Device", "FadeTo", "uu", 1, 0),
        ("Device", "Step", "d", 1),
        ("Device", "SetPower", "b", "false"),
        ("Device", "ClearFaults"),
        ("Manager", "Reload"),
        ("Simulator", "Reset"),
    ]:
        assert "Access denied" in daemon.attempt(*call, interface=interface, **nobody).stderr, call
    for words in (("Brightness", "u", "1"), ("Percent", "d", "1"), ("Powered", "b", "false")):
        refused = daemon.bus.busctl("set-property", NAME, PANEL[1], names.DEVICE, *words, **nobody)
        assert refused.returncode and ("denied" in refused.stderr or "video" in refused.stderr)
    assert (daemon.get("Brightness"), daemon.get("Powered")) == (before, True)
    assert daemon.call("GetFaultLog", **nobody) == []
    daemon.call("SetBrightness", "u", 9, **member)
    assert daemon.get("Brightness") == 9


def test_a_slider_can_be_bound_to_the_properties(start):
    daemon = start("--simulate", "lp8556")
    for words, level in (("Brightness u 77", 77), ("Percent d 100", 255), ("Powered b false", 0)):
        daemon.bus.busctl("set-property", NAME, PANEL[1], names.DEVICE, *words.split())
        daemon.becomes("ActualBrightness", level)


def test_sigterm_saves_the_level_and_the_next_start_restores_it(start):
    daemon = start("--simulate", "lp8555")
    daemon.call("FadeTo", "uu", 1234, 0)
    assert daemon.stop() == 0
    [file] = daemon.state_dir.glob("*.*")
    assert json.loads(file.read_text())["level"] == 1234
    assert daemon.start().get("ActualBrightness") == 1234


def test_a_sensor_file_limits_the_light(start, folder):
    (sensor := folder / "temp").write_text("25000\n")
    thermal = f'thermal = {{ sensor = "{sensor}", curve = [[70, 100], [90, 20]] }}'
    daemon = start(config=devices("panel") + thermal)
    daemon.call("FadeTo", "uu", 255, 0)
    (folder / "new").write_text("80000\n")
    (folder / "new").replace(sensor)
    daemon.becomes("ActualBrightness", 153)
    assert (daemon.get("Temperature"), daemon.get("Brightness")) == (80, 255)
    sensor.unlink()
    daemon.becomes("ActualBrightness", 127)
    assert "fail-safe" in daemon.get("ThermalReason")
