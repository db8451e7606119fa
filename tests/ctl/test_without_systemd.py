"""Remedies and `init --write` where BusyBox's init, or nothing of ours, starts the daemon."""

import contextlib
import tempfile
from argparse import Namespace

import pytest

from backlightd.ctl.automatic.replay import replay
from backlightd.ctl.client import Client
from backlightd.ctl.output import Failure
from backlightd.linux import init_system
from tests.ctl.test_init import init  # noqa: F401
from tests.support.harness import BUS_CONFIG, ROOT, Bus


@pytest.fixture
def script(monkeypatch, tmp_path):
    """Ours, on a machine that systemd has not booted."""
    monkeypatch.setattr(init_system, "BOOTED_BY_SYSTEMD", tmp_path / "booted")
    monkeypatch.setattr(init_system, "SCRIPTS", tmp_path)
    script = tmp_path / "S99backlightd"
    script.write_text(f'#!/bin/sh\necho "script $*" >>{tmp_path}/calls\n')
    script.chmod(0o755)
    return script


def test_a_running_systemd_comes_before_the_script(script):
    assert init_system.find().command("stop") == f"`{script} stop`"
    init_system.BOOTED_BY_SYSTEMD.mkdir()
    assert init_system.find().command("stop") == "`sudo systemctl stop backlightd`"


def test_init_runs_the_script_and_writes_no_drop_in(init, script):  # noqa: F811
    assert init("--write", "--yes", "--allow-input") == 0
    assert init.calls == ["script restart"] and not init.drop_in.exists()
    assert "systemctl" not in init.out + init.err


def test_init_says_why_the_script_failed(init, script):  # noqa: F811
    script.write_text("#!/bin/sh\necho no chip >&2; exit 1\n")
    assert init("--write", "--yes") == 1
    assert "no chip" in init.err and f"`{script} restart`" in init.err
    assert "systemctl" not in init.err and "journalctl" not in init.err


def test_init_with_no_service_only_writes(init, script):  # noqa: F811
    script.unlink()
    init.systemctl.unlink()
    assert init("--write", "--yes") == 0
    assert init.file.exists() and "start `backlightd`" in init.out


async def test_a_bus_that_cannot_start_the_unit_means_that_the_daemon_is_not_running(
    script, folder
):
    name = "org.backlightd.Backlight1.service"
    (folder / name).write_text((ROOT / "dbus" / name).read_text())
    bus = Bus(folder, BUS_CONFIG.replace("<auth>", f"<servicedir>{folder}</servicedir><auth>"))
    with contextlib.ExitStack() as stack:
        stack.callback(bus.stop)
        with pytest.raises(Failure, match=f"is not running on .* Start it with `{script} start`"):
            await Client.open(bus.address, [])


def test_replay_with_no_temporary_folder_names_the_remedy(monkeypatch, tmp_path):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    with pytest.raises(Failure, match="set TMPDIR"):
        replay(Namespace(trace="lux.csv"))
