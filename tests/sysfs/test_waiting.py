"""Writes that wait, on a real mount. The chips live in virtual time, so they wait until told."""

import asyncio
import os
import signal
import threading

import pytest

from backlightd.sysfs.fuse import operations, wire
from backlightd.sysfs.fuse.frontend import SysfsFrontend
from backlightd.sysfs.mounting import syscalls
from backlightd.sysfs.mounting.mount import DirectMount
from tests.support.harness import eventually
from tests.support.virtual import Rig
from tests.sysfs.clients import failure, write

INTERRUPT = 36


@pytest.fixture
def requests(monkeypatch):
    """The opcodes that the kernel has sent."""
    seen, header = [], wire.header

    def spy(request):
        seen.append(header(request)[0])
        return header(request)

    monkeypatch.setattr(wire, "header", spy)
    return seen


@pytest.fixture
async def rigs(tree, monkeypatch):
    monkeypatch.setattr(operations, "STORE_TIMEOUT_S", 3600)
    rigs = {"slow": Rig("lp8556"), "other": Rig("lp8556")}
    lights = {name: rig.light for name, rig in rigs.items()}
    frontend = SysfsFrontend(asyncio.get_running_loop(), lights, DirectMount(tree))
    await frontend.start()
    yield rigs
    await frontend.stop()


async def until(probe):
    await asyncio.to_thread(eventually, probe)


async def begin_write(tree, rigs, name, level):
    """Gives the writer's thread, and a future of its errno's name."""
    threads = []

    def client():
        threads.append(threading.get_ident())
        return failure(write, tree / name / "brightness", b"%d" % level)

    outcome = asyncio.ensure_future(asyncio.to_thread(client))
    await until(lambda: rigs[name].light.status.requested == level)
    return threads[0], outcome


async def test_a_write_that_waits_delays_no_other_client(tree, rigs):
    _, waiting = await begin_write(tree, rigs, "slow", 77)
    assert await asyncio.to_thread((tree / "slow/brightness").read_text) == "77\n"
    assert "type" in await asyncio.to_thread(os.listdir, tree / "slow")
    _, other = await begin_write(tree, rigs, "other", 33)
    rigs["other"].run(0.1)
    assert await other is None
    assert not waiting.done()
    rigs["slow"].run(0.1)
    assert await waiting is None
    assert rigs["slow"].light.status.actual == 77


async def test_a_signal_neither_fails_nor_repeats_a_write(tree, rigs, requests):
    before = signal.signal(signal.SIGUSR2, lambda *_: None)
    try:
        thread, waiting = await begin_write(tree, rigs, "slow", 77)
        signal.pthread_kill(thread, signal.SIGUSR2)
        await until(lambda: INTERRUPT in requests)
        assert not waiting.done()
        rigs["slow"].run(0.1)
        assert await waiting is None
    finally:
        signal.signal(signal.SIGUSR2, before)
    assert requests.count(wire.WRITE) == 1  # Python would repeat it after EINTR


async def test_a_write_that_is_never_confirmed_fails_and_the_late_word_is_dropped(
    tree, rigs, monkeypatch
):
    monkeypatch.setattr(operations, "STORE_TIMEOUT_S", 0.01)
    for level in 77, 78:
        _, waiting = await begin_write(tree, rigs, "slow", level)
        assert await waiting == "EIO"
    rigs["slow"].run(0.1)
    assert await asyncio.to_thread((tree / "slow/actual_brightness").read_text) == "78\n"


async def test_an_abort_frees_the_writer_and_cannot_spin_the_loop(tree, rigs, caplog):
    _, waiting = await begin_write(tree, rigs, "slow", 77)
    await asyncio.to_thread(syscalls.umount, tree, syscalls.MNT_FORCE | syscalls.MNT_DETACH)
    assert await waiting == "ECONNABORTED"
    await until(lambda: "unmounted from outside" in caplog.text)
    rigs["slow"].run(0.1)
    assert rigs["slow"].light.status.actual == 77
    held = {os.path.realpath(f"/proc/self/fd/{name}") for name in os.listdir("/proc/self/fd")}
    assert "/dev/fuse" not in held
