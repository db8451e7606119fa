"""Life as a system service: systemd's protocols, sleep, polkit and hotplug."""

import asyncio
import grp
import os
import socket
import subprocess
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import pytest

from backlightd.config import reader
from backlightd.dbus.access import ACTION
from backlightd.dbus.transport.library import Message
from tests.support.harness import BIN, NAME, PATH, PATIENCE_S, devices, eventually, run, tool
from tests.support.peers import Logind, serve
from tests.support.virtual import Rig

NOBODY = {"user": 65534, "group": 65534, "extra_groups": []}


@pytest.fixture
def manager(folder):
    """The socket that systemd would listen on, and the environment that names it."""
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(folder / "notify"))
        listener.settimeout(PATIENCE_S)
        yield (
            listener,
            os.environ | {"NOTIFY_SOCKET": str(folder / "notify"), "WATCHDOG_USEC": "300000"},
        )


def drain(listener):
    listener.setblocking(False)
    messages = []
    try:
        while True:
            messages.append(listener.recv(4096))
    except BlockingIOError:
        listener.settimeout(PATIENCE_S)
        return messages


def logged(daemon, listener, text):
    drain(listener)  # or the socket would fill up
    return text in daemon.log


def test_the_watchdog_starves_while_a_bus_hangs(start, manager):
    listener, environment = manager
    daemon = start(config=devices("panel"), env=environment)
    assert listener.recv(4096).startswith(b"READY=1\nSTATUS=Driving panel")
    assert listener.recv(4096) == b"WATCHDOG=1"
    daemon.sim("SetHang", "b", "true")
    eventually(lambda: logged(daemon, listener, "not feeding the watchdog"))
    drain(listener)
    for _ in range(30):  # time passes, and D-Bus answers
        assert daemon.get("State") == "offline"
    assert drain(listener) == []
    daemon.sim("SetHang", "b", "false")
    assert listener.recv(4096) == b"WATCHDOG=1"


def test_the_watchdog_starves_when_the_tree_is_lost(start, manager, folder, may_mount):
    listener, environment = manager
    (tree := folder / "tree").mkdir()
    daemon = start("--simulate", "lp8556", "--sysfs", tree, env=environment)
    assert run("mount", "-t", "tmpfs", "none", tree).returncode == 0
    eventually(lambda: logged(daemon, listener, "this hangs: the sysfs tree"))
    assert run("umount", tree).returncode == 0


def test_an_unmounted_tree_does_not_starve_the_watchdog(start, manager, folder, may_mount):
    listener, environment = manager
    (tree := folder / "tree").mkdir()
    daemon = start("--simulate", "lp8556", "--sysfs", tree, env=environment)
    with (tree / "panel/brightness").open():  # so the kernel does not tell
        assert run("umount", "-l", tree).returncode == 0
        eventually(lambda: logged(daemon, listener, "again, as it was unmounted"))
    eventually((tree / "panel").exists)
    assert "this hangs" not in daemon.log


def test_with_no_device_it_tells_systemd_and_the_journal(manager, folder):
    listener, environment = manager
    (folder / "empty.toml").touch()
    with (folder / "journal").open("w") as journal:
        stream = os.fstat(journal.fileno())
        environment["JOURNAL_STREAM"] = f"{stream.st_dev}:{stream.st_ino}"
        command = [BIN / "backlightd", "--config", folder / "empty.toml"]
        assert subprocess.run(command, stderr=journal, env=environment).returncode == 2
    assert b"no device is configured" in listener.recv(4096)
    assert (folder / "journal").read_text().startswith("<3>")


async def test_standby_comes_before_sleep_and_all_returns_after_a_power_loss(
    start, bus, folder, may_mount
):
    (tree := folder / "tree").mkdir()
    daemon = start("--sysfs", tree, config=devices("panel") + "settings.current_ma = 10")
    logind = await Logind().start(bus)  # later than the daemon, as may happen at boot
    daemon.call("FadeTo", "uu", 204, 0)
    for _ in range(2):
        await logind.until_delayed(True)
        await logind.announce(True, destination=NAME)  # not a broadcast: anyone could send that
        assert (daemon.get("ActualBrightness"), logind.delayed()) == (204, True)
        await logind.announce(True)
        await logind.until_delayed(False)
        assert (daemon.sim("GetLight"), os.listdir(tree)) == (0, [])
        daemon.sim("Reset")
        await logind.announce(False)
        eventually(lambda: os.listdir(tree), ["panel"])
        eventually(lambda: daemon.sim("GetLight"), pytest.approx(0.8))
        assert daemon.call("GetSettings")["current_ma"]["data"] == 10


async def test_the_watchdog_rests_while_the_system_sleeps(start, bus, manager):
    listener, environment = manager
    logind = await Logind().start(bus)
    start("--simulate", "lp8556", env=environment | {"WATCHDOG_USEC": "600000000"})
    await logind.until_delayed(True)
    for asleep, said in ((True, b"WATCHDOG_USEC=0"), (False, b"WATCHDOG_USEC=600000000")):
        await logind.announce(asleep)
        await logind.until_delayed(not asleep)
        assert said in drain(listener)


async def test_the_light_returns_if_logind_dies_before_saying_so(start, bus):
    logind = await Logind().start(bus)
    daemon = start("--simulate", "lp8556")
    level = daemon.get("ActualBrightness")
    await logind.until_delayed(True)
    await logind.announce(True)
    daemon.becomes("ActualBrightness", 0)
    logind.peer.disconnect()
    daemon.becomes("ActualBrightness", level)


async def test_polkit_decides_for_others_and_never_for_root_or_video(start, bus, real_root):
    verdicts, asked = [True, False], []

    def authority(call):
        if call.member != "CheckAuthorization":
            return None
        asked.append((call.body[0][0], call.body[1], call.body[3]))
        return Message.new_method_return(call, "(bba{ss})", [[verdicts.pop(0), False, {}]])

    await serve(bus, "org.freedesktop.PolicyKit1", authority)
    daemon = start("--simulate", "lp8556")
    member = NOBODY | {"extra_groups": [grp.getgrnam("video").gr_gid]}
    results = [
        await asyncio.to_thread(daemon.attempt, "SetBrightness", "u", level, **who)
        for level, who in enumerate([{}, member, NOBODY, NOBODY], 10)
    ]
    assert [result.returncode for result in results] == [0, 0, 0, 1]
    assert (asked, daemon.get("Brightness")) == ([("system-bus-name", ACTION, 0)] * 2, 12)


def test_a_refusal_names_the_remedy(start, real_root):
    daemon = start("--simulate", "lp8556")
    call = [f"--dest={NAME}", f"{PATH}/panel", f"{NAME}.Device.SetBrightness", "uint32:5"]
    result = run(tool("dbus-send"), f"--bus={daemon.bus.address}", "--print-reply", *call, **NOBODY)
    assert "org.freedesktop.DBus.Error.AccessDenied" in result.stderr
    assert "usermod -aG video" in result.stderr


def test_a_hotplug_event_reopens_that_adapter_and_offline_devices_only():
    running, reopened = Rig("lp8556").devices, []
    running.running.clear()
    for adapter, problem in [("i2c-1", ""), ("i2c-11", ""), ("i2c-2", "absent")]:
        bus = f'[device.d]\nchip = "lp8556"\ni2c = "{adapter}"'
        hardware = reader.loads(bus)["d"].output.open("d", None)
        hardware.i2c = SimpleNamespace(adapter=adapter, close=partial(reopened.append, adapter))
        running.running[adapter] = SimpleNamespace(
            hardware=hardware,
            light=SimpleNamespace(
                status=SimpleNamespace(offline=bool(problem)), reopen=lambda job: job()
            ),
        )
    running.hotplugged("/devices/platform/i2c-1/1-002c")
    assert reopened == ["i2c-1", "i2c-2"]


def test_the_daemon_does_not_load_openssl(start):
    daemon = start(config=devices("panel"))
    maps = Path(f"/proc/{daemon.process.pid}/maps").read_text()
    assert "libc" in maps
    assert "libssl" not in maps
    assert "libcrypto" not in maps
