import contextlib
import os

import pytest

from backlightd.sysfs.mounting import syscalls
from tests.sysfs.clients import CLASS_DIR


@contextlib.contextmanager
def emptied(folder):
    syscalls.mount("tmpfs", folder, "tmpfs", 0, "mode=755")
    try:
        yield folder
    finally:
        syscalls.umount(folder, syscalls.MNT_DETACH)


@pytest.fixture
def classes(may_mount):
    """Hides the machine's own backlights and LEDs, which these clients would pick and change."""
    with emptied(CLASS_DIR.parent):
        CLASS_DIR.mkdir()
        (CLASS_DIR.parent / "leds").mkdir()
        yield


@pytest.fixture(params=["lp8556", "lp8555"])
def daemon(request, classes, start):
    """With an 8-bit chip, then a 12-bit one."""
    return start("--simulate", request.param, "--sysfs", CLASS_DIR)


@pytest.fixture(autouse=True)
def admin_path(monkeypatch):
    monkeypatch.setenv("PATH", "/usr/sbin", prepend=os.pathsep)
