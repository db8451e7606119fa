"""What doctor says of a kernel backlight, for which plain files stand in."""

import pytest

from backlightd.config import reader
from backlightd.ctl.doctor import account, kernel, logind, mount
from backlightd.ctl.doctor.survey import Peer, Survey

ROOT = account.Account(0, frozenset())


@pytest.fixture
def light(tmp_path, monkeypatch):
    monkeypatch.setattr(kernel, "UDEV_DATA", tmp_path)
    monkeypatch.setattr(kernel, "MARKS", tmp_path / "marks")
    (folder := tmp_path / "lcd").mkdir()
    for name, value in {"max_brightness": 255, "brightness": 9, "bl_power": 0}.items():
        (folder / name).write_text(f"{value}\n")
    return folder


def check(folder, user=ROOT):
    output = reader.loads(f'[device.panel]\nbacklight = "{folder}"')["panel"].output
    return {f.check: f for f in kernel.check(output, Survey("", daemon=Peer(1)), user)}


def test_a_missing_device_fails(light):
    (finding,) = check(light.with_name("other")).values()
    assert finding.status == "fail"
    assert "driver is loaded" in finding.fix


def test_files_that_the_daemon_cannot_write_fail(light):
    assert check(light)["permissions"].status == "ok"
    assert check(light, account.Account(54321, frozenset()))["permissions"].status == "fail"


@pytest.mark.parametrize(
    ("file", "text", "status", "words"),
    [
        ("scale", "unknown", "note", "linear, by a guess"),
        ("scale", "non-linear", "ok", "perceptual, as the kernel says"),
        ("max_brightness", "1", "note", "only switch"),
    ],
)
def test_the_scale_comes_with_its_reason(light, file, text, status, words):
    (light / file).write_text(text)
    finding = check(light)["scale"]
    assert finding.status == status
    assert words in finding.text


def test_systemd_backlight_is_noted_until_the_handover(light, tmp_path):
    record = "E:SYSTEMD_WANTS=systemd-backlight@backlight:lcd.service\n"
    (tmp_path / "+backlight:lcd").write_text(record)
    assert check(light)["systemd-backlight"].status == "note"
    (tmp_path / "marks").mkdir()
    (tmp_path / "marks/backlight:lcd").touch()
    assert check(light)["systemd-backlight"].status == "ok"


def test_it_needs_neither_a_mount_nor_an_inhibitor():
    survey = Survey("", daemon=Peer(0), logind=Peer(0), devices={"panel": {"Chip": "kernel"}})
    assert mount.check(survey, None).status == "ok"
    assert logind.inhibitor(survey).status == "note"
