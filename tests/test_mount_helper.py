"""The root helper and the daemon's side of it, with a real mount in a private namespace."""

import contextlib
import errno
import os
import socket
import subprocess
import sys
import threading

import pytest

from backlightd.cli.mount_helper import Session
from backlightd.sysfs.helper import SOCKET_VARIABLE, HelperMount, mount_for
from backlightd.sysfs.mount import DirectMount, MountError
from backlightd.sysfs.mountinfo import mounted_on
from backlightd.sysfs.scaffold import CLASS_DIR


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
    monkeypatch.setenv(SOCKET_VARIABLE, str(folder / "socket"))
    assert isinstance(mount_for(CLASS_DIR), HelperMount)
    assert isinstance(mount_for(folder), DirectMount)
