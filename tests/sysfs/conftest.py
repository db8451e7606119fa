import os
import shutil
import tempfile
from pathlib import Path

import pytest

from tests.support.harness import Bus, Daemon, succeed
from tests.sysfs.clients import CLASS_DIR

# The system tests run the tests of the files once more, in a guest that has the kernel module.
USES_MODULE = os.environ.get("TEST_FRONT_END") == "module"
only_fuse = pytest.mark.skipif(USES_MODULE, reason="a difference that docs/kernel-module.md lists")


def devices(*names, chip="lp8556"):
    return "".join(f'[device.{name}]\nchip = "{chip}"\nsimulate = true\n' for name in names)


def reload(daemon, config):
    daemon.config.write_text(config)
    daemon.call("Reload", interface="Manager")


@pytest.fixture
def tree(may_mount, folder):
    """An empty folder to mount on."""
    (folder / "backlight").mkdir()
    return folder / "backlight"


@pytest.fixture(scope="module")
def shared_daemon():
    """One for many tests, as each start takes seconds under emulation. Not yet started."""
    with tempfile.TemporaryDirectory(prefix="backlightd-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        folder.chmod(0o755)
        (folder / "backlight").mkdir()
        daemon = Daemon(
            Bus(folder), folder, [] if USES_MODULE else ["--sysfs", folder / "backlight"]
        )
        daemon.command += ["--config", daemon.config]
        daemon.process = None
        yield daemon
        try:
            if daemon.process:
                daemon.stop()
        finally:
            daemon.bus.stop()


@pytest.fixture
def daemon(may_mount, shared_daemon):
    """It drives a new chip named panel, of which it remembers nothing."""
    daemon = shared_daemon
    if daemon.process and daemon.process.poll() is None:
        reload(daemon, devices("spare"))
    else:
        daemon.config.write_text(devices("spare"))
        daemon.start()
    shutil.rmtree(daemon.state_dir, ignore_errors=True)
    reload(daemon, devices("panel"))
    seen = len(daemon.log)
    yield daemon
    print(daemon.log[seen:])
    assert "Traceback" not in daemon.log and "a bug" not in daemon.log


@pytest.fixture
def panel(daemon):
    assert daemon.get("SysfsProvider") == ("module" if USES_MODULE else "fuse")
    if not USES_MODULE:
        return daemon.config.parent / "backlight/panel"
    succeed("udevadm", "settle")
    return CLASS_DIR / "panel"


def go_offline(daemon):
    daemon.sim("SetSupply", "b", "false")
    if USES_MODULE:  # a write does not wait for the chip, so it fails only once that is known
        daemon.becomes("State", "offline")


def settle(daemon):
    """A write through the module returns before the chip has the level."""
    if USES_MODULE:
        daemon.call("GetSettings")
