"""The root helper and the daemon's side of it, with a real mount in a private namespace."""

import asyncio
import contextlib
import errno
import os
import socket
import subprocess
import sys
import threading

import pytest

from backlightd.daemon.mount_helper import Session
from backlightd.dbus.logind import SleepWatcher
from backlightd.sysfs.fuse.tree import Tree
from backlightd.sysfs.mounting.helper import SOCKET_VARIABLE, HelperMount, mount_for, root_inhibitor
from backlightd.sysfs.mounting.mount import DirectMount, MountError
from backlightd.sysfs.mounting.mountinfo import mounted_on
from backlightd.sysfs.mounting.scaffold import CLASS_DIR
from tests.support.harness import PATIENCE_S, eventually
from tests.support.peers import Logind


class Recording(DirectMount):
    """Nothing serves these mounts, so a touch is only noted."""

    def __init__(self, path):
        super().__init__(path)
        self.touched = []

    def touch(self, name):
        self.touched.append(name)


class Helper:
    def __init__(self, folder):
        self.address = str(folder / "socket")
        self.mount = Recording(folder / "class")
        self.mount.path.mkdir()
        self.listener = socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.listener.bind(self.address)
        self.listener.listen()
        self.channel = None
        self.start()

    def start(self):
        self.thread = threading.Thread(target=self._serve, daemon=True)
        self.thread.start()

    def _serve(self):
        self.channel, _ = self.listener.accept()
        with self.channel:
            Session(self.channel, self.mount).serve()

    def end(self):
        if self.channel:
            with contextlib.suppress(OSError):  # the session may have closed it already
                self.channel.shutdown(socket.SHUT_RDWR)
        self.thread.join(30)


@pytest.fixture
def helper(may_mount, folder):
    helper = Helper(folder)
    yield helper
    helper.end()
    helper.listener.close()


def attach(client):
    for descriptor in client.attach():
        os.close(descriptor)


def test_it_mounts_and_unmounts_again_and_again(helper):
    client = HelperMount(helper.address)
    for _ in range(2):
        attach(client)
        assert mounted_on(helper.mount.path).fstype == "fuse.backlightd"
        client.detach()
        assert mounted_on(helper.mount.path) is None


def test_it_keeps_no_copy_of_the_fuse_descriptor(helper):
    client = HelperMount(helper.address)
    attach(client)
    client.touch("panel")  # the reply shows that the helper has finished with `attach`
    probe = "import os, sys\ntry: os.statvfs(sys.argv[1])\nexcept OSError as e: sys.exit(e.errno)"
    status = subprocess.run([sys.executable, "-c", probe, helper.mount.path], timeout=30).returncode
    assert status == errno.ENOTCONN


def test_the_covered_folder_shows_its_links_and_leads_nowhere(helper, folder):
    (folder / "secret").write_text("hidden by the sandbox")
    (helper.mount.path / "acpi_video0").symlink_to("../secret")
    fuse, covered = HelperMount(helper.address).attach()
    os.close(fuse)
    tree = Tree(helper.mount.path)
    tree.cover(covered)
    assert tree.kernel_names() == ["acpi_video0"]
    for way_out in "../secret", "acpi_video0", "../" * 9 + "etc/passwd":
        with pytest.raises(FileNotFoundError):
            os.open(way_out, os.O_RDONLY, dir_fd=covered)
    tree.uncover()


def test_it_unmounts_when_the_daemon_goes(helper):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as channel:
        channel.connect(helper.address)
        channel.send(b"attach")
        assert channel.recv(16) == b"ok"
        assert mounted_on(helper.mount.path)
    helper.thread.join(30)
    assert mounted_on(helper.mount.path) is None


@pytest.mark.parametrize("name", ["", ".", "..", "../x", "/etc", "a/b", "a\0", "a\n", "a" * 2000])
def test_it_touches_only_plain_names(helper, name):
    client = HelperMount(helper.address)
    attach(client)
    with pytest.raises(OSError, match="refuses"):
        client.touch(name)
    client.touch("Panel_2.a:b-c")
    assert helper.mount.touched == ["Panel_2.a:b-c"]


def test_it_refuses_requests_out_of_turn(helper):
    client = HelperMount(helper.address)
    attach(client)
    with pytest.raises(MountError, match="refuses"):
        client.attach()
    client.detach()
    with pytest.raises(OSError, match="refuses"):
        client.touch("panel")


def test_its_reason_reaches_the_daemon(helper):
    helper.mount.path.rmdir()
    with pytest.raises(MountError, match="there is no such folder"):
        HelperMount(helper.address).attach()


def test_a_helper_that_has_gone_is_replaced(helper):
    client = HelperMount(helper.address)
    attach(client)
    helper.end()
    helper.start()
    attach(client)
    assert mounted_on(helper.mount.path)


def test_a_missing_helper_is_explained(folder):
    with pytest.raises(MountError, match="systemctl status"):
        HelperMount(str(folder / "socket")).attach()


def test_it_is_used_only_under_the_unit_and_for_the_class_folder(monkeypatch, folder):
    monkeypatch.delenv(SOCKET_VARIABLE, raising=False)
    assert isinstance(mount_for(CLASS_DIR), DirectMount)
    assert root_inhibitor() is None
    monkeypatch.setenv(SOCKET_VARIABLE, str(folder / "socket"))
    assert isinstance(mount_for(CLASS_DIR), HelperMount)
    assert isinstance(mount_for(folder), DirectMount)


class Sleeper:
    """The daemon's watcher, whose own connection logind refuses as it does without polkit."""

    def __init__(self, bus, ask_root):
        self.states, self._sender = asyncio.Queue(), None
        self.task = asyncio.create_task(SleepWatcher(self.states.put, ask_root).watch(bus.address))

    def refused(self, call):
        self._sender = self._sender or call.sender
        return call.sender == self._sender

    async def next_state(self):
        return await asyncio.wait_for(self.states.get(), PATIENCE_S)


@pytest.fixture
async def sleeper(bus, helper, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bus.address)
    monkeypatch.setenv(SOCKET_VARIABLE, helper.address)
    made = []

    def sleeper(ask_root=None):
        made.append(Sleeper(bus, ask_root or root_inhibitor()))
        return made[-1]

    yield sleeper
    for one in made:
        one.task.cancel()
        await asyncio.wait([one.task])


@pytest.mark.parametrize("mounted", [True, False])
async def test_it_takes_the_inhibitor_that_logind_refuses_the_daemon(sleeper, bus, helper, mounted):
    if mounted:
        attach(mount_for(CLASS_DIR))
    daemon = sleeper()
    logind = await Logind().start(bus, daemon.refused)
    for _ in range(2):
        await logind.until_delayed(True)
        await logind.announce(True)
        assert await daemon.next_state() is True
        await logind.until_delayed(False)  # so the helper has kept no copy
        await logind.announce(False)
        assert await daemon.next_state() is False
    await logind.until_delayed(True)
    logind.peer.disconnect()
    helper.end()
    helper.start()
    await (await Logind().start(bus, daemon.refused)).until_delayed(True)


async def test_the_real_daemon_turns_to_the_helper(start, bus, helper, monkeypatch):
    monkeypatch.setenv("DBUS_SYSTEM_BUS_ADDRESS", bus.address)
    monkeypatch.setenv(SOCKET_VARIABLE, helper.address)
    await asyncio.to_thread(start, "--simulate", "lp8556")
    logind = await Logind().start(bus, lambda call: helper.channel is None)
    await logind.until_delayed(True)


async def test_a_slow_helper_delays_no_standby_and_leaves_no_inhibitor(sleeper, bus):
    asked, go, given = threading.Event(), threading.Event(), threading.Event()

    def slowly():
        asked.set()
        go.wait(PATIENCE_S)
        descriptor = root_inhibitor()()
        given.set()
        return descriptor

    daemon = sleeper(slowly)
    logind = await Logind().start(bus, daemon.refused)
    await asyncio.to_thread(eventually, asked.is_set)
    await logind.announce(True)
    assert (await daemon.next_state(), given.is_set()) == (True, False)
    go.set()
    await asyncio.to_thread(eventually, given.is_set)
    await logind.until_delayed(False)


async def test_a_refusal_to_root_is_logged_and_tried_again(sleeper, bus, caplog):
    daemon, text = sleeper(), "the mount helper got no inhibitor either: Denied"
    logind = await Logind().start(bus, lambda call: daemon.refused(call) or text not in caplog.text)
    await logind.until_delayed(True)
    assert text in caplog.text


def test_the_daemon_chooses_nothing_about_the_inhibitor(helper):
    with socket.socket(socket.AF_UNIX, socket.SOCK_SEQPACKET) as channel:
        channel.connect(helper.address)
        channel.send(b"inhibit shutdown block")
        assert socket.recv_fds(channel, 99, 1)[:2] == (b"the mount helper refuses this request", [])
