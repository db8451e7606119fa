"""The real port, threads and inotify, on a folder of plain files."""

import asyncio
import shutil
import struct
from contextlib import asynccontextmanager
from functools import partial

import pytest

from backlightd.backends.kernel import driver
from backlightd.config import reader
from backlightd.core.host import Host
from backlightd.core.store.places import Places
from backlightd.core.threads import ThreadWorker
from backlightd.daemon.devices import Devices
from backlightd.linux import kernel_backlight
from backlightd.linux.claim import Claimed
from backlightd.ports import SystemClock


def make(folder, highest=255, level=100, *, led=False, table=(), **files):
    files |= {"max_brightness": highest, "brightness": level}
    if not led:
        files = {"bl_power": 0, "actual_brightness": level} | files
    draft = folder.with_name(".draft")
    (draft / "device/of_node").mkdir(parents=True)
    for name, value in files.items():
        (draft / name).write_text(f"{value}\n")
    if table:
        cells = struct.pack(f">{len(table)}I", *table)
        (draft / "device/of_node/brightness-levels").write_bytes(cells)
    return draft.rename(folder)


def holds(folder, file="brightness"):
    return int((folder / file).read_text())


async def until(condition):
    async with asyncio.timeout(20):
        while not condition():
            await asyncio.sleep(0.005)


@asynccontextmanager
async def running(tmp_path, spec):
    """It never polls, so whatever it notices was announced."""
    loop = asyncio.get_running_loop()
    host = Host(loop, SystemClock(), partial(ThreadWorker, loop))
    devices = Devices(host, Places(tmp_path / "state", None, "boot"))
    await devices.start(reader.loads(f'[device.a]\nbacklight = "{spec}"\npoll_ms = 3600000'))
    try:
        yield devices["a"]
    finally:
        await devices.stop()


@pytest.fixture(autouse=True)
def backlights(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel_backlight, "BACKLIGHT_CLASS", tmp_path / "class")
    (tmp_path / "class").mkdir()
    return tmp_path / "class"


@pytest.mark.parametrize("led", [False, True])
async def test_levels_go_both_ways(tmp_path, backlights, led):
    folder = make(backlights / "10-0045", led=led)
    async with running(tmp_path, folder if led else "*-0045") as light:
        assert (light.status.requested, light.status.driver.name) == (100, "kernel")
        light.request_level(7, cause="dbus")
        await until(lambda: light.status.actual == 7)
        assert (folder / "brightness").read_text() == "7\n"
        (folder / "brightness").write_text("200\n")
        await until(lambda: light.status.requested == 200)
        assert (light.status.requests.latest.cause, holds(folder)) == ("sysfs", 200)


async def test_darkness_is_both_files_and_a_write_to_bl_power_ends_it(tmp_path, backlights):
    folder = make(backlights / "a")
    async with running(tmp_path, "a") as light:
        light.request_power(False)
        await until(lambda: light.status.actual == 0)
        assert (holds(folder), holds(folder, "bl_power")) == (0, 4)
        (folder / "bl_power").write_text("0\n")
        await until(lambda: holds(folder) == 100)
        assert light.status.powered


async def test_it_comes_late_goes_and_returns_with_another_range(tmp_path, backlights, monkeypatch):
    monkeypatch.setattr(driver, "SETTLING_S", 0)
    async with running(tmp_path, "a") as light:
        assert "there is no backlight a" in light.status.link_problem
        folder = make(backlights / "a", bl_power=4)
        await until(lambda: light.status.actual)
        assert holds(folder, "bl_power") == 0
        light.request_level(255)
        await until(lambda: light.status.actual == 255)
        shutil.rmtree(folder)
        light.device_changed()
        await until(lambda: light.status.offline)
        make(folder, 7, 1, table=(0, 4, 8, 16, 32, 64, 128, 255))
        await until(lambda: light.status.actual == 7)
        assert light.status.scale.light(4) == 32 / 255
        (folder / "brightness").write_text("3\n")
        await until(lambda: light.status.requested == 3)


def test_a_glob_never_chooses_our_own_device_or_between_two(backlights):
    make(backlights / "ours", chip_id="lp8556", faults="")
    make(backlights / "stub", 0, 0)
    assert make(backlights / "a") == kernel_backlight.find("*")
    with pytest.raises(OSError, match="backlightd's own"):
        kernel_backlight.find("ours")
    make(backlights / "b")
    with pytest.raises(OSError, match="matches a, b"):
        kernel_backlight.find("*")


def test_a_second_daemon_is_kept_off(backlights):
    make(backlights / "a")
    first, second = (kernel_backlight.LinuxKernelLight("a") for _ in range(2))
    first.open()
    with pytest.raises(Claimed):
        second.open()
    first.close()
    assert second.open().highest == 255
    second.close()
