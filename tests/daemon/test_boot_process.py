"""Boots, crashes and shutdowns of the real process, on a chip that outlives it."""

import json
import os
import signal
import socket

import pytest

from tests.support.fake_i2c import FakeAdapter
from tests.support.harness import PATIENCE_S, ROOT, eventually

SPLASH = {0x00: 200, 0x01: 0x85, 0x02: 0x30, 0x16: 0x3F}


@pytest.fixture
def adapter(folder):
    adapter = FakeAdapter(folder / "i2c-7")
    adapter.plug(SPLASH)
    (folder / "sitecustomize.py").write_text(
        f"from tests.support.fake_i2c import FakeAdapter\nFakeAdapter({str(adapter.node)!r}).install()\n"
    )
    return adapter


@pytest.fixture
def run_in(adapter, folder, start):
    def run_in(boot, keys="", **options):
        env = {"PYTHONPATH": f"{folder}:{ROOT}", "RUNTIME_DIRECTORY": str(folder / f"run-{boot}")}
        return start(
            "--boot-id",
            boot,
            config=f'[device.panel]\nchip = "lp8556"\ni2c = "{adapter.node}"\n{keys}',
            env=os.environ | env | options.pop("env", {}),
            **options,
        )

    return run_in


def light(adapter):
    level, control = adapter.node.read_bytes()[:2]
    return level if control & 1 else 0


def test_a_crash_in_standby_stays_dark_and_the_next_boot_has_the_users_level(adapter, run_in):
    daemon = run_in("first")
    daemon.call("FadeTo", "uu", 40, 0)
    daemon.call("SetPower", "b", "false")
    daemon.stop(signal.SIGKILL)
    adapter.take_writes()
    daemon.start()
    assert (daemon.get("Powered"), light(adapter), adapter.take_writes()) == (False, 0, [])
    assert daemon.stop(signal.SIGUSR1) == 0

    adapter.plug(SPLASH)
    run_in("second").becomes("ActualBrightness", 40)
    writes = [bytes.fromhex(write) for write in adapter.take_writes()]
    assert {register for register, _ in writes} == {0x00}  # it was never switched off
    assert writes == sorted(writes, reverse=True)


@pytest.mark.parametrize(("how", "level"), [(signal.SIGTERM, 200), (signal.SIGUSR1, 0)])
def test_only_the_systems_shutdown_switches_off(adapter, run_in, how, level):
    assert run_in("first", 'at_shutdown = "off"').stop(how) == 0
    assert light(adapter) == level


def test_a_state_file_of_format_1_is_restored_and_migrated(adapter, run_in, folder):
    file = folder / "state/panel.json"
    file.parent.mkdir()
    file.write_text('{"version": 1, "level": 77, "max_level": 255, "held_back": false}\n')
    daemon = run_in("first")
    eventually(lambda: light(adapter), 77)
    daemon.call("FadeTo", "uu", 0, 0)
    daemon.stop()
    assert json.loads(file.read_text()).items() >= {"version": 3, "visible_level": 77}.items()


def test_systemd_hears_of_the_light_though_the_bus_never_answers(adapter, run_in, folder, bus):
    adapter.plug({0x16: 0x3F})
    bus.send_signal(signal.SIGSTOP)
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as systemd:
        systemd.bind(str(folder / "notify"))
        systemd.settimeout(PATIENCE_S)
        daemon = run_in("first", env={"NOTIFY_SOCKET": str(folder / "notify")}, wait=False)
        assert b"READY=1" in systemd.recv(4096)
        assert light(adapter) > 0
        bus.send_signal(signal.SIGCONT)
        eventually(lambda: "ready" in daemon.log)
        daemon.becomes("ActualBrightness", light(adapter))


def test_the_slow_imports_wait_for_the_boots_glide(adapter, run_in, folder):
    """On a slow board they hold the loop for seconds, which would make the glide a jump."""
    (folder / "state").mkdir()
    (folder / "state/panel.json").write_text('{"version": 1, "level": 77, "max_level": 255}')
    with (folder / "sitecustomize.py").open("a") as file:
        file.write(f"""
import pathlib, sys
def note(event, arguments):
    if event == "import" and arguments[0] in ("dbus_next", "pyudev"):
        level = pathlib.Path({str(adapter.node)!r}).read_bytes()[0]
        pathlib.Path({str(folder)!r}, arguments[0] + ".level").write_text(str(level))
sys.addaudithook(note)
""")
    run_in("first")
    assert {file.read_text() for file in folder.glob("*.level")} == {"77"}
