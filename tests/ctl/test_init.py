"""`backlightctl init`, with the real pyudev and libudev on a stand-in /sys."""

import io
import json
import os
import re
import subprocess
import sys
import tomllib
from pathlib import Path
from types import SimpleNamespace

import pytest

from backlightd.config import reader
from backlightd.ctl import main
from backlightd.ctl.doctor.finding import fail, ok
from backlightd.ctl.setup import command, draft, install
from backlightd.linux.machine import Light, Machine

NASTY = 'a"\n[device.evil]\\\x7f\x1b[2J\xa0é😀' + ".a" * 40
PI = Light("10-0045", "backlight", "rpi_touchscreen", "raw", 255)


class Sys:
    """Laid out as the kernel does it, with links from the classes and buses."""

    def __init__(self, root):
        self.root = root
        for folder in ("class", "bus", "devices"):
            (root / folder).mkdir(parents=True)

    def add(self, path, subsystem, driver=None, **files):
        folder = self.root / "devices" / path
        folder.mkdir(parents=True, exist_ok=True)
        is_bus = subsystem in ("i2c", "iio", "platform")
        home = self.root / ("bus" if is_bus else "class") / subsystem
        listing = home / "devices" if is_bus else home
        listing.mkdir(parents=True, exist_ok=True)
        links = {listing / folder.name: folder, folder / "subsystem": home}
        if driver:
            links[folder / "driver"] = home / "drivers" / driver
            links[folder / "driver"].mkdir(parents=True, exist_ok=True)
        for link, target in links.items():
            link.symlink_to(os.path.relpath(target, link.parent))
        for name, value in {"uevent": "", **files}.items():
            if value is None:  # it stands for a transfer on a bus: reading it would hang the test
                os.mkfifo(folder / name)
            else:
                (folder / name).write_text(f"{value}\n")

    def backlight(self, parent, name, maximum):
        files = {
            "type": "raw",
            "max_brightness": maximum,
            "brightness": None,
            "actual_brightness": None,
        }
        self.add(f"{parent}/backlight/{name}", "backlight", **files)

    def run(self, *words):
        """In a mount namespace of its own, on an image with no ldconfig and no compiler."""
        script = """mount --bind "$0" /sys
            [ ! -d /run/udev ] || mount -t tmpfs none /run/udev
            [ ! -e /sbin/ldconfig ] || mount --bind /dev/null /sbin/ldconfig
            PATH=/nowhere exec "$@" """
        return subprocess.run(
            ["unshare", "-m", "sh", "-ec", script, self.root, sys.executable, *words],
            env=os.environ | {"SYSTEMD_DEVICE_VERIFY_SYSFS": "0"},
            capture_output=True,
            text=True,
            timeout=120,
        )


@pytest.fixture
def stand_in(may_mount, tmp_path):
    return Sys(tmp_path / "sys")


def uncommented(text):
    return re.sub(r"(?m)^#(?=\S)", "", text)


def test_it_finds_what_a_board_has(stand_in):
    add, bus = stand_in.add, "platform/soc/i2c-10"
    add(f"{bus}/10-002c", "i2c", "lp855x")
    stand_in.backlight(f"{bus}/10-002c", "lcd-bl", 255)
    stand_in.backlight("platform/broken", "broken", 0)
    stand_in.backlight("virtual/misc/ubacklight", "ours", 255)
    add("platform/panel-light", "platform", "ubacklight")
    stand_in.backlight("platform/panel-light", "ours-too", 255)
    for name in ("ACT", "tpacpi::kbd_backlight", "lcd:backlight"):
        add(f"platform/leds/leds/{name}", "leds", max_brightness=255, brightness=None)
    for number, label in enumerate(("front", 'the "back"')):
        files = {"name": "opt3001", "label": label, "in_illuminance_input": None}
        add(f"{bus}/10-004{number}/iio:device{number}", "iio", **files)
    add(f"{bus}/10-0068/iio:device2", "iio", name="mpu6050", in_accel_x_raw=None)
    add(f"{bus}/10-0038/input/input0", "input", name="ft5x06", properties=2)
    add("platform/keys/input/input1", "input", name="gpio-keys", properties=0)
    add("virtual/thermal/thermal_zone0", "thermal", type="cpu-thermal", temp=None)
    add("virtual/thermal/cooling_device0", "thermal", type="pwm-fan")
    for name in ("DP-1", "DSI-1", "HDMI-A-1", "Writeback-1"):
        status = "disconnected" if "HDMI" in name else "connected"
        add(f"platform/gpu/drm/card1/card1-{name}", "drm", status=status)
    node = stand_in.root / "firmware/devicetree/base/i2c@0/backlight@2c"
    node.mkdir(parents=True)
    (node / "compatible").write_bytes(b"ti,lp8556\0")
    (node / "reg").write_bytes((0x2C).to_bytes(4))

    done = stand_in.run("-m", "backlightd.ctl.main", "init", "--json")

    assert (done.returncode, done.stderr) == (0, "")
    found = json.loads(done.stdout)
    text = found.pop("Configuration")
    assert [chip["Chip"] for chip in found.pop("Chips")] == ["lp8556"]
    lights = [(light["Name"], light["Driver"]) for light in found.pop("Backlights")]
    assert lights == [("lcd-bl", "lp855x"), ("lcd:backlight", "")]
    assert found == {
        "Chosen": ["lcd-bl"],
        "LightSensors": ["iio:front", 'iio:the "back"'],
        "Touchscreens": ["ft5x06"],
        "ThermalZones": ["zone:cpu-thermal"],
        "Connectors": ["DSI-1", "DP-1"],
    }
    assert tomllib.loads(text) == {"device": {"panel": {"backlight": "lcd-bl"}}}
    assert 'chip = "lp8556"' in text and "power sequence" in text
    assert [*reader.loads(text)] == ["panel"]
    assert [*reader.loads(uncommented(text))] == ["panel", "panel-2"]


def test_an_adapter_is_found_by_name_with_no_ldconfig(stand_in):
    stand_in.add("platform/soc/i2c-7/i2c-dev/i2c-7", "i2c-dev", name="the panel's")
    script = """from ctypes.util import find_library
from backlightd.linux.i2c import find_node
print(find_library("udev"), find_node("the panel's"))"""
    done = stand_in.run("-c", script)
    assert done.stdout == "None /dev/i2c-7\n", done.stderr


@pytest.fixture
def init(monkeypatch, tmp_path, capsys):
    """The command in this process, on folders and a systemctl of the test's own."""

    def run(*words, answer=""):
        monkeypatch.setattr(sys, "argv", ["backlightctl", "init", *map(str, words)])
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(answer.encode())))
        status = main._run()
        run.out, run.err = capsys.readouterr()
        run.calls = calls.read_text().splitlines() if calls.exists() else []
        return status

    calls, run.systemctl = tmp_path / "calls", tmp_path / "systemctl"
    run.systemctl.write_text(f'#!/bin/sh\necho "$*" >>{calls}\n')
    run.systemctl.chmod(0o755)
    run.machine, run.findings = Machine([PI], [], [], [], []), [ok("service", "it answers")]
    run.file, run.drop_in = tmp_path / "etc/backlightd.toml", tmp_path / "units/input.conf"
    run.file.parent.mkdir()

    async def take(bus):
        return SimpleNamespace(daemon=True)

    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.setattr(reader, "DEFAULT_PATH", run.file)
    monkeypatch.setattr(install, "INPUT_DROP_IN", run.drop_in)
    monkeypatch.setattr(command, "_DEVICE_TREE", str(tmp_path / "no-tree"))
    monkeypatch.setattr(command, "look", lambda: run.machine)
    monkeypatch.setattr(command.survey, "take", take)
    monkeypatch.setattr(command.chain, "walk", lambda *_: run.findings)
    return run


def test_printing_changes_nothing(init):
    assert init() == 0
    assert tomllib.loads(init.out) == {"device": {"panel": {"backlight": "*-0045"}}}
    assert not (init.calls or init.file.exists())


def test_foreign_text_stays_text(init):
    light = Light("a[1]", "backlight", NASTY, NASTY, 1)
    init.machine = Machine([light], [NASTY] * 2, [NASTY], [NASTY], [NASTY])
    assert init() == 0
    assert [*reader.loads(init.out)] == ["panel"] and "can only switch" in init.out
    assert init.out.replace("\n", "").isprintable()
    (panel,) = tomllib.loads(uncommented(init.out))["device"].values()
    assert panel["ambient"]["sensor"] == panel["display"]["connector"] == NASTY
    assert panel["backlight"] == "a[[]1]"
    assert draft.quoted("\udcff") == '"?"'


@pytest.mark.parametrize("words", [(), ("--write", "--yes")])
def test_with_no_device_it_says_so(init, words):
    init.machine = Machine([Light("ACT", "leds", "", "", 1)], [], [], ["zone:cpu"], [])
    assert init(*words) == 1
    assert "no device was found" in init.err
    assert not (tomllib.loads(init.out) or init.calls or init.file.exists())


def test_of_several_the_user_chooses(init):
    init.machine.lights.append(PI._replace(name="11-0045"))
    assert init() == 1
    assert "--backlight NAME" in init.err and not tomllib.loads(init.out)
    assert init("--backlight", "11-0045") == 0
    assert tomllib.loads(init.out) == {"device": {"panel": {"backlight": "11-0045"}}}
    assert init("--backlight", "12-0045") == 2
    assert 'Present: "10-0045", "11-0045"' in init.err


def test_write_asks_keeps_the_comments_starts_the_service_and_runs_doctor(init):
    shipped = (Path(__file__).parents[2] / "packaging/backlightd.toml").read_text()
    init.file.write_text(shipped)
    assert init("--write") == 1
    assert f"write {init.file}" in init.out and "--yes" in init.err
    assert (init.file.read_text(), init.calls) == (shipped, [])
    assert init("--write", answer="y\n") == 0
    assert [*reader.load()] == ["panel"] and shipped in init.file.read_text()
    assert init.calls == [f"{v} backlightd.service" for v in ("reset-failed", "enable", "restart")]
    assert "it answers" in init.out and not init.drop_in.exists()


def test_the_input_opt_in_and_a_failed_check_in_json(init):
    init.findings = [fail("chip", "it is offline", "Plug it in")]
    umask = os.umask(0o077)
    try:
        assert init("--write", "--yes", "--allow-input", "--json") == 1
    finally:
        os.umask(umask)
    report = json.loads(init.out)
    assert report["Written"] == [str(init.drop_in), str(init.file)]
    assert report["Doctor"][0]["Status"] == "fail" and "keystroke" in init.err
    assert "DeviceAllow=char-input r" in init.drop_in.read_text()
    assert init.calls.index("daemon-reload") < init.calls.index("restart backlightd.service")
    assert init.file.stat().st_mode & 0o777 == 0o644


@pytest.mark.parametrize("name", ["backlightd.toml", "conf.d/mine.toml"])
@pytest.mark.parametrize("text", ['[device.a]\nchip = "lp8556"\ni2c = 1', "[device.a]", "[device."])
def test_it_never_overwrites_a_device(init, name, text):
    file = init.file.parent / name
    file.parent.mkdir(exist_ok=True)
    file.write_text(text)
    assert init("--write", "--yes", "--allow-input") == 1
    assert str(file) in init.err and "nothing was changed" in init.err
    assert [*init.file.parent.rglob("*.toml")] == [file] and file.read_text() == text
    assert not (init.calls or init.drop_in.exists())


def test_the_service_is_started_only_for_a_file_that_it_reads(init, tmp_path):
    assert init("--write", "--yes", "--config", tmp_path) == 2
    assert init("--write", "--yes", "--config", tmp_path / "new/other.toml") == 0
    assert [*reader.load(tmp_path / "new/other.toml")] == ["panel"] and not init.calls
    assert init("--write", "--yes", "--config", init.file.parent / "conf.d/panel.toml") == 0
    assert [*reader.load()] == ["panel"] and "restart backlightd.service" in init.calls


def test_a_failed_start_is_explained(init):
    init.systemctl.write_text("#!/bin/sh\necho Unit is masked. >&2; exit 1\n")
    assert init("--write", "--yes") == 1
    assert "is written" in init.err and "Unit is masked" in init.err
