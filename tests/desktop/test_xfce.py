"""Xfce's real helper, which writes only when the real pkexec starts it."""

import subprocess
from pathlib import Path

import pytest

from tests.desktop.conftest import emptied
from tests.desktop.test_clients import output
from tests.support.harness import eventually, lacking, tool

POLKITD = Path("/usr/lib/polkit-1/polkitd")


@pytest.fixture
def pkexec(real_root, may_mount, bus):
    """pkexec ignores the environment, so the private bus takes the system's place in a new /run."""
    if not POLKITD.exists():
        lacking("polkitd")
    with emptied(Path("/run")) as run:
        for name in "seats", "sessions", "users", "machines":  # polkitd watches these
            (run / "systemd" / name).mkdir(parents=True)
        (run / "dbus").mkdir()
        (run / "dbus/system_bus_socket").symlink_to(bus.socket)
        polkitd = subprocess.Popen([POLKITD, "--no-debug"], env={})
        try:
            eventually(lambda: "PolicyKit1" in bus.busctl("list", "--acquired").stdout)
            yield tool("pkexec")
        finally:
            polkitd.kill()
            polkitd.wait()


def test_the_helper_reads(daemon):
    helper = tool("xfpm-power-backlight-helper")
    assert output(helper, "--get-max-brightness") == str(daemon.get("MaxBrightness"))
    daemon.call("SetBrightness", "u", 42)
    assert output(helper, "--get-brightness") == "42"


def test_the_helper_sets(daemon, pkexec):
    output(pkexec, tool("xfpm-power-backlight-helper"), "--set-brightness", 99)
    assert daemon.get("ActualBrightness") == 99
