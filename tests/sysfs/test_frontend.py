"""What the daemon relies on around suspend and for its watchdog."""

import asyncio
import os
import sys
import threading

import pytest

from backlightd.sysfs.fuse.frontend import SysfsFrontend
from backlightd.sysfs.mounting import syscalls
from backlightd.sysfs.mounting.mount import DirectMount, MountError
from tests.support.harness import eventually
from tests.sysfs.clients import mounts_under


@pytest.fixture
async def frontend(tree):
    frontend = SysfsFrontend(asyncio.get_running_loop(), {}, DirectMount(tree))
    yield frontend
    await frontend.stop()


def our_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("sysfs")]


async def test_restarting_leaks_nothing(tree, frontend):
    descriptors = set(os.listdir("/proc/self/fd"))
    for _ in range(5):
        await frontend.start()
        await frontend.start()
        assert mounts_under(tree) == [str(tree)]
        assert await frontend.alive()
        await frontend.stop()
        await frontend.stop()
        assert mounts_under(tree) == []
        assert await frontend.alive()
    eventually(our_threads, [])
    assert len(os.listdir("/proc/self/fd")) <= len(descriptors)


async def test_a_tree_unmounted_from_outside_is_not_alive(tree, frontend):
    await frontend.start()
    syscalls.umount(tree, syscalls.MNT_DETACH)
    assert not await frontend.alive()


async def test_a_failed_start_can_be_repeated(tree, frontend):
    tree.rmdir()
    with pytest.raises(MountError):
        await frontend.start()
    assert await frontend.alive()
    tree.mkdir()
    await frontend.start()
    assert mounts_under(tree) == [str(tree)]


async def test_it_does_not_cover_what_the_loop_needs(tree, folder, monkeypatch):
    (folder / "link").symlink_to(tree)
    loop = asyncio.get_running_loop()
    for mount_point, needed in [(tree, folder / "link/python"), (folder / "link", tree)]:
        monkeypatch.setattr(sys, "path", [*sys.path, str(needed)])
        frontend = SysfsFrontend(loop, {}, DirectMount(mount_point))
        with pytest.raises(MountError, match=r"would hide .* an empty folder"):
            await frontend.start()
        monkeypatch.undo()
    assert mounts_under(tree) == []


async def test_stop_undoes_a_cancelled_start(tree, frontend):
    starting = asyncio.create_task(frontend.start())
    await asyncio.sleep(0)
    starting.cancel()
    await frontend.stop()
    assert mounts_under(tree) == []
