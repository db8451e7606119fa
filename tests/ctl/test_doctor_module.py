"""What doctor says of a device tree that needs the kernel module."""

import os

import pytest

from backlightd.ctl.doctor import module
from backlightd.ctl.doctor.survey import Survey

SOURCE = "usr/src/backlightd-1/dkms.conf"
BUILT = f"lib/modules/{os.uname().release}/updates/dkms/ubacklight.ko"
DEVICES = "sys/bus/platform/devices"


@pytest.fixture
def put(tmp_path, monkeypatch):
    def put(name, text="Y"):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)

    monkeypatch.setattr(module, "ROOT", tmp_path)
    put(f"{DEVICES}/backlightd-0/of_node/compatible", "backlightd,ubacklight\0")
    put(f"{DEVICES}/backlight/of_node/compatible", "pwm-backlight\0")
    put(f"{DEVICES}/alarmtimer/uevent")
    return put


@pytest.mark.parametrize(
    ("files", "remedy"),
    [
        ([], "install backlightd-dkms and linux-headers-"),
        ([SOURCE], "dkms autoinstall"),
        ([SOURCE, BUILT], "modprobe"),
        ([SOURCE, BUILT, "sys/module/module/parameters/sig_enforce"], "mokutil"),
        (["dev/ubacklight"], "dmesg"),
    ],
)
def test_a_node_with_no_driver_fails_even_with_no_daemon(put, files, remedy):
    for name in files:
        put(name)
    (finding,) = module.check(Survey(""))
    assert finding.status == "fail"
    assert "backlightd-0 has no driver" in finding.text
    assert remedy in finding.fix


def test_a_node_with_a_driver_is_no_finding(put):
    put(f"{DEVICES}/backlightd-0/driver/bind")
    assert not list(module.check(Survey("")))


@pytest.mark.parametrize(
    ("release", "meta"),
    [
        ("6.1.0-50-armmp-lpae", "linux-headers-armmp-lpae"),
        ("6.12.43+deb13-arm64", "linux-headers-arm64"),
        ("6.6.51+rpt-rpi-v8", "linux-headers-rpi-v8"),
        ("6.6.0", "their meta-package"),
    ],
)
def test_the_headers_come_with_their_meta_package(release, meta):
    assert module.headers_package(release).startswith(f"linux-headers-{release} (with {meta},")
