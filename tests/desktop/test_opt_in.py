"""`backlightctl desktop`, which is only ever shown a made-up root or an empty /etc."""

import json
import os
from pathlib import Path

import pytest

from tests.desktop.conftest import emptied
from tests.support.harness import BIN, run, tool

LOGIND = "etc/systemd/system/systemd-logind.service.d/50-backlightd.conf"
SETTING = "SYSTEMD_DEVICE_VERIFY_SYSFS=0"


def desktop(*words, **options):
    return run(BIN / "backlightctl", "desktop", *words, **options)


def state(root):
    return json.loads(desktop("status", "--json", "--root", root).stdout)["State"]


def files(root):
    return sorted(str(path.relative_to(root)) for path in root.rglob("*") if path.is_file())


@pytest.fixture
def systemctl(may_mount, folder):
    """A stand-in, the only command on PATH, that prints its arguments to `calls`."""
    script = folder / "systemctl"
    script.write_text(f'#!/bin/sh\necho "$@" >>{folder}/calls\n')
    script.chmod(0o755)
    with emptied(Path("/etc")):
        yield script, {"env": os.environ | {"PATH": str(folder)}}


def test_enable_says_what_it_loosens_and_what_to_restart(folder):
    assert (state(folder), files(folder)) == ("disabled", [])
    result = desktop("enable", "--root", folder, umask=0o077)
    assert result.returncode == 0
    for words in SETTING, "real sysfs", "runs as root", "desktop disable", "restart systemd-logind":
        assert words in result.stdout
    assert state(folder) == "enabled"
    assert files(folder) == [
        LOGIND,
        "etc/systemd/user/org.gnome.SettingsDaemon.Power.service.d/50-backlightd.conf",
        "etc/systemd/user/org.gnome.Shell@.service.d/50-backlightd.conf",
    ]
    assert {path.stat().st_mode & 0o777 for path in folder.rglob("*")} == {0o755, 0o644}


def test_disable_removes_only_its_own_files(folder):
    other = (folder / LOGIND).with_name("10-other.conf")
    other.parent.mkdir(parents=True)
    other.touch()
    for action in "enable", "enable", "disable", "disable":
        assert desktop(action, "--root", folder).returncode == 0
    assert files(folder) == [str(other.relative_to(folder))]
    assert os.listdir(folder / "etc/systemd/user") == []


def test_a_missing_file_shows(folder):
    desktop("enable", "--root", folder)
    (folder / LOGIND).unlink()
    assert state(folder) == "incomplete"


@pytest.mark.parametrize(
    ("scope", "unit"),
    [
        ("system", "systemd-logind"),
        ("user", "org.gnome.SettingsDaemon.Power"),
        ("user", "org.gnome.Shell@wayland"),
    ],
)
def test_systemd_applies_the_drop_in(folder, scope, unit):
    desktop("enable", "--root", folder)
    units = folder / "etc/systemd" / scope
    (units / f"{unit}.service").write_text(
        "[Unit]\nDefaultDependencies=no\n[Service]\nExecStart=/bin/true\n"
    )
    # At this log level it dumps the unit as it understood it.
    environment = os.environ | {"SYSTEMD_UNIT_PATH": str(units), "SYSTEMD_LOG_LEVEL": "debug"}
    result = run(tool("systemd-analyze"), "verify", f"{unit}.service", env=environment)
    assert f"Environment: {SETTING}" in result.stdout


def test_logind_is_restarted_only_on_request(systemctl, folder):
    _, options = systemctl
    assert desktop("enable", **options).returncode == 0
    assert Path("/", LOGIND).exists() and not (folder / "calls").exists()
    assert desktop("disable", "--restart-logind", **options).returncode == 0
    assert (folder / "calls").read_text() == "daemon-reload\nrestart systemd-logind.service\n"
    assert files(Path("/etc")) == []


def test_a_failed_restart_is_reported(systemctl):
    script, options = systemctl
    script.write_text("#!/bin/sh\necho Access denied. >&2; exit 1\n")
    result = desktop("enable", "--restart-logind", **options)
    assert result.returncode == 1
    assert "`systemctl daemon-reload` failed: Access denied. Reboot" in result.stderr
    script.unlink()
    assert (
        "No such file or directory. Reboot"
        in desktop("enable", "--restart-logind", **options).stderr
    )


def test_refusals(folder):
    assert desktop("enable", "--root", folder, "--restart-logind").returncode == 2
    assert desktop("enable", "--root", folder / "absent").returncode == 2
    folder.chmod(0o555)
    powerless = [tool("setpriv"), "--bounding-set=-dac_override"] if os.geteuid() == 0 else []
    result = run(*powerless, BIN / "backlightctl", "desktop", "enable", "--root", folder)
    assert (result.returncode, files(folder)) == (1, [])
    assert result.stderr.endswith("Permission denied. Run this with sudo\n")
