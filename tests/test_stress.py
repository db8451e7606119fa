"""Floods, a broken bus, a second daemon, kill -9 and bad disks, against the real process."""

import asyncio
import json
import os
import random
import signal
import threading
import time
from pathlib import Path

import pytest

from backlightd.dbus.transport.connection import Connection
from backlightd.dbus.transport.library import Message, MessageFlag
from tests.support.harness import PANEL, Bus, Daemon, devices, eventually, run
from tests.support.virtual import THERMAL


def resident_mb(daemon):
    status = Path(f"/proc/{daemon.process.pid}/status").read_text()
    return int(status.partition("VmHWM:")[2].split()[0]) / 1024


def light(daemon, device="panel"):
    return round(daemon.sim("GetLight", device=device) * 255)


async def test_1000_outstanding_calls(start, bus):
    daemon = start(config=devices("panel"))
    connection = await Connection.open(bus.address)
    calls = (connection.call(PANEL, "FadeTo", "uu", n % 256, 0) for n in range(1000))
    assert await asyncio.gather(*calls) == [[]] * 1000
    assert light(daemon) == 999 % 256


async def test_10000_calls_that_want_no_reply(start, bus):
    daemon = start(config=devices("panel") + THERMAL)
    connection, before_mb = await Connection.open(bus.address), resident_mb(daemon)
    daemon.sim("SetTemperature", "d", 90)
    for level in [*range(100, 200)] * 100 + [222]:
        flags = MessageFlag.NO_REPLY_EXPECTED
        connection.send(Message(*PANEL, "SetBrightness", flags=flags, signature="u", body=[level]))
    await connection.call(PANEL, "SetPower", "b", True)
    assert daemon.get("Brightness") == 222
    eventually(lambda: light(daemon), 51)
    assert resident_mb(daemon) - before_mb < 10


@pytest.fixture
def with_tree(start, folder, may_mount):
    (tree := folder / "tree").mkdir()
    (sensor := folder / "temp").write_text("25000")
    thermal = f'thermal = {{ sensor = "{sensor}", curve = [[70, 100], [90, 20]] }}\n'
    return (
        start("--sysfs", tree, config=devices("panel") + thermal + devices("other")),
        tree,
        sensor,
    )


@pytest.mark.parametrize("how", ["stopped", "restarted"])
def test_the_light_and_the_thermal_policy_go_on_without_the_bus(with_tree, bus, how):
    daemon, tree, sensor = with_tree
    bus.send_signal(signal.SIGSTOP) if how == "stopped" else bus.stop()
    for level in [*range(256)] * 4:
        (tree / "panel/brightness").write_text(str(level))
    with sensor.open("r+") as file:
        file.write("90000")
    eventually((tree / "panel/actual_brightness").read_text, "51\n")
    bus.send_signal(signal.SIGCONT) if how == "stopped" else bus.start()
    eventually(lambda: daemon.attempt("GetFaultLog").returncode, 0)
    assert (daemon.get("Brightness"), daemon.get("ActualBrightness")) == (255, 51)


def test_with_no_bus_at_start_it_lights_the_panel_and_joins_later(start, bus):
    bus.stop()
    daemon = start("--simulate", "lp8556")
    assert "no D-Bus" in daemon.log
    bus.start()
    eventually(lambda: daemon.attempt("GetFaultLog").returncode, 0)
    assert light(daemon) == daemon.get("Brightness")


def test_50_writers_on_the_tree(with_tree):
    daemon, tree, _ = with_tree
    written = []

    def write(number):
        for _ in range(20):
            written.append((tree / "panel/brightness").write_text(f"{number + 100}"))

    threads = [threading.Thread(target=write, args=[number]) for number in range(50)]
    for action in (threading.Thread.start, threading.Thread.join):
        list(map(action, threads))
    assert written == [3] * 1000
    assert light(daemon) == int((tree / "panel/brightness").read_text())


def test_a_hanging_bus_stalls_only_its_own_device(with_tree):
    daemon, tree, _ = with_tree
    daemon.sim("SetHang", "b", "true")
    with pytest.raises(OSError, match="Input/output error"):
        (tree / "panel/brightness").write_text("7")
    daemon.call("FadeTo", "uu", 250, 200, device="other")
    eventually((tree / "other/actual_brightness").read_text, "250\n")
    assert (daemon.get("State"), (tree / "panel/brightness").read_text()) == ("offline", "7\n")
    assert daemon.stop() == 0


def test_a_second_daemon_on_the_name_touches_neither_chip_nor_mount(with_tree, start, folder):
    first, tree, _ = with_tree
    (channel := folder / "pwmchip0/pwm0").mkdir(parents=True)
    for name in ("period", "duty_cycle", "enable"):
        (channel / name).write_text("0\n")
    config = f'[device.x]\nchip = "tps61162a"\npwm = {{ chip = "{channel.parent}" }}'
    second = start("--sysfs", tree, config=config, wait=False)
    assert (second.process.wait(), "another backlightd owns" in second.log) == (1, True)
    assert {file.read_text() for file in channel.iterdir()} == {"0\n"}
    assert (sorted(os.listdir(tree)), first.get("State")) == (["other", "panel"], "online")


def test_a_second_daemon_on_the_chip_is_refused_from_another_bus(start, folder):
    (channel := folder / "pwmchip0/pwm0").mkdir(parents=True)
    for name in ("period", "duty_cycle", "enable"):
        (channel / name).write_text("0\n")
    first = start(config=f'[device.x]\nchip = "tps61162a"\npwm = {{ chip = "{channel.parent}" }}')
    (elsewhere := folder / "elsewhere").mkdir()
    bus = Bus(elsewhere)
    try:
        second = Daemon(bus, elsewhere, ["--config", first.config, "--no-sysfs"]).start(wait=False)
        assert (second.process.wait(), "driven by another backlightd" in second.log) == (1, True)
    finally:
        bus.stop()


def test_kill_9_at_any_moment_leaves_a_panel_that_lights(start, folder, may_mount):
    (tree := folder / "tree").mkdir()
    daemon, moments = start("--simulate", "lp8556", "--sysfs", tree), random.Random(0)
    daemon.call("FadeTo", "uu", 200, 0)
    daemon.stop()
    for _ in range(8):
        daemon.start(wait=False)
        time.sleep(moments.uniform(0, 0.4))  # only varies the moment; any outcome must pass
        daemon.stop(signal.SIGKILL)
    daemon.start()
    assert (light(daemon), (tree / "panel/brightness").read_text()) == (200, "200\n")


@pytest.mark.parametrize("content", ['{"version": 1, "lev', '{"version": 99, "level": 5}'])
def test_a_damaged_or_newer_state_file_is_kept_aside(start, folder, content):
    (folder / "state").mkdir()
    (file := folder / "state/panel+simulated.json").write_text(content)
    daemon = start("--simulate", "lp8556")
    level = light(daemon)
    daemon.stop()
    assert [path.read_text() for path in file.parent.glob("*.unreadable")] == [content]
    assert json.loads(file.read_text())["level"] == level > 0


@pytest.mark.parametrize("options", ["ro", "size=4k"])
def test_a_read_only_or_full_disk(start, folder, may_mount, options):
    (state := folder / "state").mkdir()
    assert run("mount", "-t", "tmpfs", "-o", options, "disk", state).returncode == 0
    run("cp", "/dev/zero", state / "filler")
    daemon = start("--simulate", "lp8556")
    daemon.call("FadeTo", "uu", 200, 0)
    assert (light(daemon), daemon.stop(), daemon.log.count("cannot save the level")) == (200, 0, 1)
    run("umount", state)
