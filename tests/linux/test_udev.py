"""The uevent socket, on the real kernel. Events are made only in a private network namespace."""

import asyncio
import errno
import os
import signal
import socket
import struct
import sys
from pathlib import Path

import pytest

from backlightd.linux import udev
from backlightd.linux.i2c import SUBSYSTEMS
from tests.support.harness import ROOT, Daemon, eventually, lacking, run, succeed, tool

NETLINK_KOBJECT_UEVENT = 15
NLMSG_MIN_TYPE, NLM_F_REQUEST = 16, 1
ADAPTER = "/devices/platform/i2c-7"


@pytest.fixture
def private():
    command = [tool("unshare"), "--user", "--map-root-user", "--net"]
    if run(*command, "true").returncode:
        lacking("a private network namespace")
    return command


def inside(prefix, scenario):
    """Run one of this module's coroutines in the namespace that `prefix` enters."""
    script = (
        f"import asyncio, os, {__name__} as tests\n"
        f"assert os.readlink('/proc/self/ns/net') != {os.readlink('/proc/self/ns/net')!r}\n"
        f"asyncio.run(asyncio.wait_for(tests.{scenario.__name__}(), 20))"
    )
    succeed(*prefix, sys.executable, "-c", script, cwd=ROOT)


def emit(action, path, subsystem, times=1):
    """The kernel repeats this, as its own event, to the listeners of our namespace."""
    body = f"{action}@{path}\0ACTION={action}\0DEVPATH={path}\0SUBSYSTEM={subsystem}\0".encode()
    header = struct.pack("IHHII", 16 + len(body), NLMSG_MIN_TYPE, NLM_F_REQUEST, 0, 0)
    with socket.socket(socket.AF_NETLINK, socket.SOCK_RAW, NETLINK_KOBJECT_UEVENT) as kernel:
        for _ in range(times):
            kernel.sendto(header + body, (0, 0))


def backlog(pid="self"):
    """The bytes that wait on the namespace's one listener, and the events that it lost."""
    rows = map(str.split, Path(f"/proc/{pid}/net/netlink").read_text().splitlines()[1:])
    (row,) = (row for row in rows if int(row[1]) == NETLINK_KOBJECT_UEVENT and int(row[3], 16))
    return int(row[4]), int(row[8])


async def until(condition):
    while not condition():
        await asyncio.sleep(0.005)


async def overflow():
    while not backlog()[1]:
        emit("add", "/devices/virtual/misc/other", "misc", times=100)


async def only_i2c_is_reported():
    udev.Hotplug((seen := []).append, SUBSYSTEMS)
    emit("add", "/devices/virtual/misc/other", "misc")
    emit("change", f"{ADAPTER}/7-0050", "i2c")
    emit("bind", f"{ADAPTER}/7-002c", "i2c")
    emit("remove", f"{ADAPTER}/i2c-dev/i2c-7", "i2c-dev")
    await until(lambda: len(seen) >= 2)
    assert seen == [f"{ADAPTER}/7-002c", f"{ADAPTER}/i2c-dev/i2c-7"]


async def an_overflow_passes():
    seen = []
    udev.Hotplug(lambda path: seen.append((path, backlog()[0])), SUBSYSTEMS)
    await overflow()
    assert backlog()[1] > 0
    # The kernel drops events until the queue is empty, so the last word must come after that.
    await until(lambda: ("", 0) in seen)
    emit("add", ADAPTER, "i2c")
    await until(lambda: (ADAPTER, 0) in seen)
    assert len(seen) <= 3


async def a_backlog_takes_turns():
    udev.Hotplug((seen := []).append, SUBSYSTEMS)
    paths = [f"{ADAPTER}/7-{number:04x}" for number in range(udev.EVENTS_PER_TURN * 2)]
    for path in paths:
        emit("add", path, "i2c")
    while not seen:
        await asyncio.sleep(0)
    assert len(seen) < len(paths)
    await until(lambda: seen == paths)


async def a_lasting_error_is_not_spun_on():
    tries, seen = [], []

    def fail(*_):
        tries.append(None)
        raise OSError(errno.ENOMEM, "Cannot allocate memory")

    udev.ERROR_PAUSE_S = 0.05
    udev.Hotplug(seen.append, SUBSYSTEMS)
    socket.socket.recvfrom = fail
    emit("add", ADAPTER, "i2c")
    loop = asyncio.get_running_loop()
    start_s = loop.time()
    await until(lambda: len(tries) >= 3)
    assert len(tries) <= 2 + (loop.time() - start_s) / udev.ERROR_PAUSE_S
    assert seen == [""]
    del socket.socket.recvfrom
    await until(lambda: ADAPTER in seen)


@pytest.mark.parametrize(
    "scenario",
    [
        only_i2c_is_reported,
        an_overflow_passes,
        a_backlog_takes_turns,
        a_lasting_error_is_not_spun_on,
    ],
)
def test_events(private, scenario):
    inside(private, scenario)


def test_the_daemon_outlives_an_overflow(private, bus, folder):
    daemon = Daemon(bus, folder, ["--no-sysfs", "--config", folder / "backlightd.toml"])
    daemon.config.write_text(f'[device.panel]\nchip = "lp8556"\ni2c = "{folder}/i2c-7"\n')
    daemon.command[:0] = private
    pid = daemon.start().process.pid
    try:
        eventually(lambda: " 00000001 " in Path(f"/proc/{pid}/net/netlink").read_text())
        daemon.process.send_signal(signal.SIGSTOP)
        inside([tool("nsenter"), f"--target={pid}", "-U", "-n", "--preserve-credentials"], overflow)
        assert min(backlog(pid)) > 0
        daemon.process.send_signal(signal.SIGCONT)
        eventually(lambda: backlog(pid)[0], 0)
        assert daemon.get("State") == "offline"
    finally:
        daemon.process.kill()
        daemon.process.wait()
