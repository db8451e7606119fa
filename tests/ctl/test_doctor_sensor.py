"""Doctor judges a sensor as the service would see it."""

import asyncio
import errno
import os
import pwd
import re
from pathlib import Path

import pytest

from backlightd.config import reader
from backlightd.ctl.doctor import account, chain, sandbox, sensor, survey
from backlightd.linux import sensors
from tests.support.harness import ROOT, Daemon, tool
from tests.support.sensors import DEVICE, hwmon

NOBODY = 65534
CURVE = "curve = [[70, 100], [90, 20]]\n"


@pytest.fixture
def judge(folder, monkeypatch):
    monkeypatch.setattr(account, "SERVICE_USER", "no-such-user")
    monkeypatch.setattr(sensors, "SYS_CLASS", folder)

    def judge(spec, answers=None, more=""):
        (config := folder / "doctor.toml").write_text(f'{DEVICE}sensor = "{spec}"\n{more}')
        answers = answers or survey.Survey("")
        found = sensor.check(reader.load(config)["panel"], answers, account.of_daemon(answers))
        return "\n".join(f"{each.status}: {each.text} -> {each.fix}" for each in found)

    return judge


@pytest.fixture
def file(folder):
    (folder / "private").mkdir()
    (folder / "private/t").write_text("41500\n")
    return folder / "private/t"


def with_unit(**settings):
    return survey.Survey("", units={survey.SERVICE: settings})


def test_failed_sensors(judge, folder):
    assert "fail: cannot read zone:lcd: no such name" in judge("zone:lcd")
    chip = hwmon(folder, 0, -40)
    assert "fail: hwmon:ntc/temp1 reads -40 °C, outside" in judge("hwmon:ntc/temp1")
    assert judge("hwmon:ntc/temp1", more="plausible_c = [-55, 125]").startswith("ok")
    (chip / "temp1_fault").write_text("1\n")
    assert "reports a fault -> Check the sensor and its wiring" in judge(chip / "temp1_input")
    assert "fail: cannot read" in judge(chip)
    (folder / "loop").symlink_to("loop")
    assert "fail: cannot read" in judge(folder / "loop")


@pytest.mark.parametrize(("refusals", "verdict"), [(2, "ok: "), (10**6, 'answering "try again"')])
def test_eagain(judge, file, monkeypatch, refusals, verdict):
    left, read = iter(range(refusals)), os.read

    def busy_at_first(*arguments):
        if next(left, None) is not None:
            raise OSError(errno.EAGAIN, os.strerror(errno.EAGAIN))
        return read(*arguments)

    monkeypatch.setattr(os, "read", busy_at_first)
    monkeypatch.setattr(sensor, "BUSY_PATIENCE_S", 0.3 if refusals > 2 else 4)
    assert verdict in judge(file)


def test_a_sensor_that_hangs(judge, folder, monkeypatch):
    os.mkfifo(folder / "fifo")
    monkeypatch.setattr(survey, "PATIENCE_S", 0.1)
    assert "gave no answer" in judge(folder / "fifo")


def test_twins_are_listed_by_names_that_work(judge, folder):
    hwmon(folder, 0, 30, "platform/left"), hwmon(folder, 1, 85, "platform/right")
    placeless = hwmon(folder, 2, 20)
    report = judge("hwmon:ntc/temp1")
    assert "note: 3 sensors" in report and f"ok: {placeless}/temp1_input reads 20.0" in report
    assert judge("hwmon:ntc@platform:right/temp1") in report
    assert "ok: hwmon:ntc@platform:right/temp1 reads 85.0" in report


@pytest.mark.parametrize(
    ("path", "unit", "setting"),
    [
        ("/home/a/t", {"ProtectHome": "yes"}, "ProtectHome"),
        ("/run/user/1/t", {"ProtectHome": "tmpfs"}, "ProtectHome"),
        ("/home/a/t", {"ProtectHome": "read-only"}, None),
        ("/var/tmp/t", {"PrivateTmp": True}, "PrivateTmp"),
        ("/tmpfs/t", {"PrivateTmp": True}, None),
        ("/tmp/t", {"PrivateTmp": True, "BindPaths": [["/tmp/t", "/tmp/t", False, 0]]}, None),
        ("/tmp/t", {"InaccessiblePaths": ["-/tmp"]}, "InaccessiblePaths"),
        ("/srv/t", {"TemporaryFileSystem": [["/srv", "ro"]]}, "TemporaryFileSystem"),
        ("/proc/acpi/t", {"ProcSubset": "pid"}, "ProcSubset"),
        ("/proc/acpi/t", {"ProcSubset": "all"}, None),
    ],
)
def test_the_units_settings(path, unit, setting):
    assert sandbox.hidden_by(with_unit(**unit), Path(path)) == setting


def test_links_into_and_out_of_a_hidden_folder(judge, folder, file):
    answers = with_unit(InaccessiblePaths=[str(file.parent)])
    (folder / "open").write_text("41500\n")
    (folder / "in").symlink_to(file)
    file.with_name("out").symlink_to(folder / "open")
    assert judge(folder / "open", answers).startswith("ok")
    for path in file, folder / "in", file.with_name("out"):
        assert "fail: the unit's InaccessiblePaths= hides" in judge(path, answers)


def test_without_systemd_the_packaged_unit_is_assumed(judge, monkeypatch):
    monkeypatch.setattr(account, "SERVICE_USER", pwd.getpwuid(os.geteuid()).pw_name)
    unit = (ROOT / "systemd/backlightd.service").read_text().splitlines()
    for path in "/tmp/t", "/var/tmp/t", "/home/a/t", "/proc/acpi/t":
        setting = re.search(r"the unit's (\w+=) hides", judge(path))[1]
        assert any(line.startswith(setting) for line in unit)


def test_the_services_user_reads_it(real_root, judge, folder):
    answers = with_unit(User=pwd.getpwuid(NOBODY).pw_name)
    chip = hwmon(folder, 0, 30)
    (chip / "temp1_fault").write_text("0\n")
    assert judge("hwmon:ntc/temp1", answers).startswith("ok")
    (chip / "temp1_fault").chmod(0o600)
    assert "Permission denied" in judge("hwmon:ntc/temp1", answers)
    (chip / "temp1_input").chmod(0o600)
    assert "fail: user nobody may not use" in judge("hwmon:ntc/temp1", answers)


def test_a_running_daemons_own_mounts_count(may_mount, judge, bus, folder, file, monkeypatch):
    daemon = Daemon(bus, folder, ["--no-sysfs", "--config", folder / "backlightd.toml"])
    daemon.config.write_text(f'{DEVICE}sensor = "{file}"\n{CURVE}')
    cover = 'mount -t tmpfs none "$0" && exec "$@"'
    daemon.command[:0] = [tool("unshare"), "--mount", "sh", "-c", cover, file.parent]
    try:
        daemon.start().becomes("ThermalLimit", 127)
        result = daemon.ctl("doctor")
        assert result.returncode == 1 and "inside the daemon's sandbox" in result.stdout
        assert "in the running daemon" not in result.stdout  # one cause, one failure
        with monkeypatch.context() as patch:  # as for a user who may not look inside
            patch.setattr(sandbox, "_enter", lambda *_: False)
            answers = asyncio.run(survey.take(bus.address))
            found = chain.walk(answers, None, None, None)
        (failure,) = [each for each in found if (each.status, each.check) == ("fail", "sensor")]
        assert failure.text.startswith("in the running daemon, the temperature cannot be read")
        Path(f"/proc/{daemon.process.pid}/root{file}").write_text("30000\n")
        daemon.becomes("ThermalLimit", 255)
        assert "reads 30.0 °C" in daemon.ctl("doctor").stdout
    finally:
        daemon.stop()
