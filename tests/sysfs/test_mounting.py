"""Mounting, unmounting, and every way that either can go wrong."""

import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from backlightd.sysfs.mounting import syscalls
from backlightd.sysfs.mounting.mount import DirectMount, MountError
from tests.support.harness import PATIENCE_S, eventually, run, tool
from tests.sysfs.clients import CLASS_DIR, NOBODY, as_nobody, failure, mounts_under, opened

# Takes the kernel's requests but answers only INIT, so the touch is left waiting.
STUCK_IN_A_TOUCH = """
import os, struct, sys, threading
from backlightd.sysfs.mounting.mount import DirectMount
mount = DirectMount(sys.argv[1])
fuse, _ = mount.attach()
unique = os.read(fuse, 1 << 20)[8:16]
os.write(fuse, struct.pack("Ii8sII56x", 80, 0, unique, 7, 26))
threading.Thread(target=mount.touch, args=["panel"]).start()
os.read(fuse, 1 << 20)
print("waiting", flush=True)
threading.Event().wait()
"""


@pytest.fixture
def daemon(tree, start):
    return start("--simulate", "lp8556", "--sysfs", tree)


@pytest.fixture
def panel(tree, daemon):
    return tree / "panel"


def start_under(start, wrapper, *arguments):
    daemon = start("--simulate", "lp8556")
    daemon.stop()
    daemon.command = [*wrapper, *daemon.command[:-1], *arguments]  # less --no-sysfs
    return daemon.start()


def test_the_mount_module_spares_the_root_helper_asyncio():
    probe = "import sys, backlightd.sysfs.mounting.mount; print('asyncio' in sys.modules)"
    assert run(sys.executable, "-c", probe).stdout == "False\n"


def test_stopping_cuts_off_busy_clients(tree, panel, daemon):
    with (
        opened(panel / "brightness") as held,
        subprocess.Popen(
            ["sh", "-c", "echo; while read level < $0; do :; done", panel / "brightness"],
            stdout=subprocess.PIPE,
        ) as reader,
    ):
        reader.stdout.readline()
        assert daemon.stop() == 0
        assert failure(os.read, held, 99) == "ENOTCONN"
    assert mounts_under(tree) == []


@pytest.mark.parametrize("where", ["folder", "class"])
def test_a_restart_clears_what_sigkill_left(tree, start, where):
    path = tree if where == "folder" else CLASS_DIR
    mounts = mounts_under("/")
    daemon = start("--simulate", "lp8556", "--sysfs", path)
    daemon.stop(signal.SIGKILL)
    assert failure(os.listdir, path) == "ENOTCONN"
    daemon.start()
    assert (path / "panel/type").read_text() == "platform\n"
    daemon.stop()
    assert mounts_under("/") == mounts


def test_sigkill_ends_a_process_that_waits_on_its_own_mount(tree):
    process = subprocess.Popen(
        [sys.executable, "-c", STUCK_IN_A_TOUCH, tree], stdout=subprocess.PIPE
    )
    try:
        with process.stdout:
            assert process.stdout.readline() == b"waiting\n"
        process.kill()
        assert process.wait(PATIENCE_S) == -signal.SIGKILL
        assert failure(os.statvfs, tree) == "ENOTCONN"
    finally:
        failure(syscalls.umount, tree, syscalls.MNT_FORCE | syscalls.MNT_DETACH)


@pytest.mark.parametrize("state", [signal.SIGCONT, signal.SIGSTOP], ids=["running", "stopped"])
def test_a_live_mount_is_left_alone(tree, panel, daemon, state):
    second = DirectMount(tree)
    daemon.process.send_signal(state)
    with pytest.raises(MountError, match="another backlightd"):
        second.attach()
    second.detach()
    daemon.process.send_signal(signal.SIGCONT)
    assert (panel / "type").read_text() == "platform\n"


def test_a_mount_that_took_our_place_is_left_alone(tree, daemon):
    daemon.process.send_signal(signal.SIGSTOP)  # or it may mount again before the other does
    syscalls.umount(tree, syscalls.MNT_DETACH)
    syscalls.mount("other", tree, "tmpfs", 0)
    daemon.process.send_signal(signal.SIGCONT)
    assert daemon.stop() == 0
    assert mounts_under(tree) == [str(tree)]
    syscalls.umount(tree, 0)


def test_a_path_with_spaces_and_links(tree, folder, start):
    (tree / "a b").mkdir()
    (folder / "link").symlink_to(tree / "a b")
    daemon = start("--simulate", "lp8556", "--sysfs", folder / "link")
    assert os.listdir(tree / "a b") == ["panel"]
    daemon.stop()
    assert mounts_under(tree) == []


def test_the_daemon_keeps_its_working_folder(tree, folder, start):
    daemon = start("--simulate", "lp8556", "--sysfs", tree.name, cwd=folder)
    assert os.listdir(tree) == ["panel"]
    assert Path(f"/proc/{daemon.process.pid}/cwd").readlink() == folder


def test_in_a_user_namespace(may_mount, start):
    daemon = start_under(start, [tool("unshare"), "-Urm"], "--sysfs", CLASS_DIR)
    inside = [tool("nsenter"), "-U", "-m", "--preserve-credentials", "-t", daemon.process.pid]
    assert run(*inside, "tee", CLASS_DIR / "panel/brightness", input="42").returncode == 0
    assert daemon.get("Brightness") == 42
    assert daemon.stop() == 0


def test_an_ordinary_user_on_their_own_folder(real_root, tree, folder, start):
    tool("fusermount3")
    # Distributions let everyone open /dev/fuse, but not every test machine does.
    (folder / "dev").mkdir()
    script = "mount -t tmpfs none $0 && mknod -m 666 $0/fuse c 10 229 && mount -B $0/fuse /dev/fuse"
    wrapper = [tool("unshare"), "-m", "sh", "-c", f'{script} && exec "$@"', folder / "dev"]
    if run(*as_nobody(), sys.executable, "-c", "import backlightd.sysfs").returncode:
        pytest.skip("other users cannot read this checkout")
    os.chown(tree, NOBODY, NOBODY)
    daemon = start_under(start, [*wrapper, *as_nobody()], "--sysfs", tree)
    inside = [tool("nsenter"), "-m", "-t", daemon.process.pid, *as_nobody()]
    assert run(*inside, "tee", tree / "panel/brightness", input="42").returncode == 0
    assert daemon.get("Brightness") == 42
    with opened(f"/proc/{daemon.process.pid}/mounts") as mounts:  # keeps the namespace
        assert daemon.stop() == 0
        assert b"fuse.backlightd" not in b"".join(iter(lambda: os.read(mounts, 4096), b""))


def assert_serves_only_the_bus(daemon, *words):
    assert all(word in daemon.log for word in words), daemon.log
    daemon.call("FadeTo", "uu", 42, 0)
    eventually(lambda: daemon.get("ActualBrightness"), 42)


def test_without_the_folder(folder, start):
    daemon = start("--simulate", "lp8556", "--sysfs", folder / "missing")
    assert_serves_only_the_bus(daemon, "no such folder", "create it")


def test_without_the_fuse_device(may_mount, start):
    script = 'mount -t tmpfs none /dev && exec "$@"'
    wrapper = [tool("unshare"), "-m", "sh", "-c", script, "sh"]
    daemon = start_under(start, wrapper, "--sysfs", CLASS_DIR)
    assert_serves_only_the_bus(daemon, "/dev/fuse", "modprobe fuse")
    assert "backlightd" not in run("grep", "/sys", f"/proc/{daemon.process.pid}/mounts").stdout


def test_without_the_privilege(tree, start):
    wrapper = [tool("setpriv"), "--bounding-set=-sys_admin", "--inh-caps=-sys_admin"]
    daemon = start_under(start, wrapper, "--sysfs", tree)
    assert_serves_only_the_bus(daemon, "not permitted", "CAP_SYS_ADMIN")
