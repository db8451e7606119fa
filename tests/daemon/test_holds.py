"""Holds through restarts of the real daemon and of its bus."""

import asyncio
import re
import signal
import subprocess

import pytest

from backlightd.dbus.transport.connection import BUS, BusError, Connection
from backlightd.features.holds import MOST_OF_A_DEVICE, MOST_OF_AN_OWNER
from tests.support.harness import BIN, PANEL, eventually

CONFIG = '[device.panel]\nchip = "lp8556"\nsimulate = true\ninitial_percent = 100\n'


def written(daemon):
    return [int(level) for level in re.findall(r"write .*\(BRT=(\d+)\)", daemon.log)]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
@pytest.mark.parametrize("has_runtime_dir", [True, False])
async def test_a_restart_under_a_hold_does_not_flash(start, bus, folder, how, has_runtime_dir):
    (folder / "run").mkdir()
    more = ["--runtime-dir", folder / "run"] if has_runtime_dir else []
    daemon = start("--trace", *more, config=CONFIG)
    client = await Connection.open(bus.address)
    (cookie,) = await client.call(PANEL, "Hold", "ds", 5.0, "night")
    eventually(lambda: daemon.get("ActualBrightness") < 30)
    eventually(lambda: any("night" in file.read_text() for file in folder.glob("*/*.json*")))
    daemon.stop(how)
    daemon.log_file.unlink()
    daemon.start()
    assert daemon.get("LimitedBy") == "held at 5 %: night"
    assert max(written(daemon)) <= 3
    await client.call(PANEL, "Release", "u", cookie)
    eventually(lambda: max(written(daemon)), 255)
    client.close()


async def test_holds_taken_again_do_not_pile_up(start, bus):
    daemon = start(config=CONFIG)
    client = await Connection.open(bus.address)
    for percent in (5.0, 5.0, 9.0):
        daemon.stop()
        daemon.start()
        take = (client.call(PANEL, "Hold", "ds", percent, "") for _ in range(MOST_OF_AN_OWNER))
        cookies = await asyncio.gather(*take)
    for (cookie,) in cookies:
        assert daemon.get("LimitedBy") == "held at 9 %"
        await client.call(PANEL, "Release", "u", cookie)
    assert daemon.get("LimitedBy") == ""
    client.close()


@pytest.mark.parametrize("gone", ["owner", "bus", "bus for good"])
async def test_a_hold_ends_if_its_owner_went_while_the_daemon_was_away(start, bus, gone):
    daemon = start("--trace", config=CONFIG)
    clients = [await Connection.open(bus.address)]
    (names,) = await clients[0].call(BUS, "ListNames")
    await clients[0].call(PANEL, "Hold", "ds", 5.0, "")
    daemon.stop()
    clients[0].close()
    if gone != "owner":
        bus.stop()
    if gone == "bus":
        bus.start()
        clients += [await Connection.open(bus.address) for _ in range(8)]
        assert {n for n in names if n[0] == ":"} <= {*(await clients[1].call(BUS, "ListNames"))[0]}
    daemon.log_file.unlink()
    daemon.start()
    eventually(lambda: written(daemon)[-1:], [255])
    for client in clients:
        client.close()


def test_the_command_takes_its_hold_again_from_a_new_bus(start, bus):
    daemon = start("--trace", config=CONFIG)
    command = [BIN / "backlightctl", "--bus", bus.address, "hold", "5%", "--", "cat"]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stderr=subprocess.PIPE) as holder:
        eventually(lambda: daemon.get("ActualBrightness") < 30)
        bus.stop()
        assert b"has ended" in holder.stderr.readline()
        eventually(lambda: written(daemon)[-1], 255)
        bus.start()
        assert b"in force again" in holder.stderr.readline()
        assert daemon.get("LimitedBy") == "held at 5 %: cat"
    assert holder.returncode == 0
    daemon.becomes("LimitedBy", "")


async def test_holds_are_bounded_and_the_most_outlast_a_restart(start, bus):
    daemon = start(config=CONFIG)
    count = MOST_OF_A_DEVICE // MOST_OF_AN_OWNER
    last, *clients = [await Connection.open(bus.address) for _ in range(count + 1)]
    for client in clients:
        for _ in range(MOST_OF_AN_OWNER):
            await client.call(PANEL, "Hold", "ds", 5.0, "\U0001f319" * 500)
    daemon.stop()
    daemon.start()
    with pytest.raises(BusError, match="a device may have"):
        await last.call(PANEL, "Hold", "ds", 5.0, "")
    for client in (last, *clients):
        client.close()
    await asyncio.to_thread(daemon.becomes, "LimitedBy", "")
