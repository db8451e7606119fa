"""Reloads of the real daemon: short of descriptors, under requests, and with the tree gone."""

import asyncio
import itertools
import os
import resource

import pytest

from backlightd.dbus.transport.connection import BusError, Connection
from tests.support.harness import NAME, PANEL, PATH, eventually, succeed

MANAGER = (NAME, PATH, f"{NAME}.Manager")


def wired(chip):
    return (
        f'[device.panel]\nchip = "{chip}"\nsimulate = true\npoll_ms = 20\ninitial_percent = 100\n'
    )


@pytest.fixture
def tree(folder, may_mount):
    (folder / "tree").mkdir()
    return folder / "tree"


def test_a_reload_short_of_descriptors_is_refused_whole(start):
    heat = '[device.panel.thermal]\nsensor = "simulator"\ncurve = [[70, 100], [110, 20]]\n'
    daemon = start(config=wired("lp8556") + heat)
    pid = daemon.process.pid
    limits = resource.prlimit(pid, resource.RLIMIT_NOFILE)
    daemon.config.write_text(wired("lp8555") + heat + "[device.panel.ambient]\n")
    for spare in range(8):
        used = {*map(int, os.listdir(f"/proc/{pid}/fd"))}
        free = [number for number in range(200) if number not in used]
        resource.prlimit(pid, resource.RLIMIT_NOFILE, (free[spare], limits[1]))
        result = daemon.attempt("Reload", interface="Manager")
        if result.returncode == 0:
            break
        assert "stays in force" in result.stderr and "Too many open files" in result.stderr
        assert (daemon.get("Chip").lower(), daemon.get("Automatic")) == ("lp8556", False)
        before = daemon.get("ActualBrightness")
        assert daemon.ctl("sim", "heat", 74 + 4 * spare).returncode == 0
        eventually(lambda before=before: daemon.get("ActualBrightness") < before)
        assert daemon.get("LimitCode") == "heat"
    assert spare > 0
    assert (daemon.get("Chip").lower(), daemon.get("Automatic")) == ("lp8555", True)
    daemon.ctl("sim", "heat", "85")
    eventually(lambda: daemon.get("ThermalLimit") < daemon.get("MaxBrightness"))


async def rewire_under(daemon, client, request):
    """`request` runs without pause, until each of several reloads has ended."""
    for number in range(2, 10):
        daemon.config.write_text(wired("lp8556") + f"i2c = {number}\n")
        reload = asyncio.create_task(client.call(MANAGER, "Reload"))
        while not reload.done():
            await request()
        await reload


async def test_a_call_during_a_rewiring_is_carried_out_or_refused(start, bus):
    daemon = start(config=wired("lp8556"))
    client = await Connection.open(bus.address)
    percents, accepted = itertools.cycle(range(30, 90, 3)), []

    async def set_percent(percent):
        try:
            await client.call(PANEL, "SetPercent", "d", float(percent))
        except BusError as error:
            if error.name.endswith("Stopped"):
                return None
            assert "no longer driven" in str(error)  # Offline, which keeps the level
        return percent

    async def request():
        accepted.extend(
            filter(None, await asyncio.gather(*(set_percent(next(percents)) for _ in range(3))))
        )
        target = (*PANEL[:2], "org.freedesktop.DBus.Properties")
        (percent,) = await client.call(target, "Get", "ss", PANEL[2], "Percent")
        assert round(percent.value) == accepted[-1]

    await rewire_under(daemon, client, request)
    assert round(daemon.get("Percent")) == accepted[-1]
    daemon.becomes("ActualBrightness", daemon.get("Brightness"))
    client.close()


async def test_a_write_during_a_rewiring_is_carried_out(start, bus, tree):
    daemon = start("--sysfs", tree, config=wired("lp8556"))
    client = await Connection.open(bus.address)
    levels, file = itertools.cycle(range(50, 250, 10)), tree / "panel/brightness"

    def write():
        file.write_text(level := f"{next(levels)}\n")
        assert file.read_text() == level

    await rewire_under(daemon, client, lambda: asyncio.to_thread(write))
    client.close()


def test_an_unmounted_tree_returns_once_by_itself_and_then_at_a_reload(start, tree):
    daemon = start("--sysfs", tree, config=wired("lp8556"))
    succeed("umount", "-l", tree)
    eventually((tree / "panel").exists)
    daemon.becomes("SysfsProvider", "fuse")
    succeed("umount", "-l", tree)
    daemon.becomes("SysfsProvider", "none")
    assert "unmounted from outside" in daemon.get("SysfsReason")
    assert not (tree / "panel").exists()
    daemon.call("Reload", interface="Manager")
    assert (daemon.get("SysfsProvider"), (tree / "panel").exists()) == ("fuse", True)
    with (tree / "panel/brightness").open():  # so the kernel does not tell
        succeed("umount", "-l", tree)
        daemon.call("Reload", interface="Manager")
        assert (tree / "panel").exists()
