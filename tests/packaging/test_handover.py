"""Root's handing over of kernel backlights, on a stand-in for /sys in a private mount namespace."""

import shutil
import sys

import pytest

from tests.support.harness import ROOT, succeed

UID, VIDEO = 54321, 54322
DEVICES = ["backlight/10-0045", "backlight/other", "leds/lcd", "leds/10-0045"]
SCRIPT = """
cd "$1"
mount --bind sys /sys
mount --bind run /run
mount --bind passwd /etc/passwd
mount --bind forged /sys/class/backlight
DEVPATH=/devices/backlight/10-0045 SUBSYSTEM=backlight sh ./boot-helper "$2"
"""

pytestmark = pytest.mark.usefixtures("may_mount", "real_root")


class Board:
    """Its daemon has covered the backlights' folder, and leads each name there astray."""

    def __init__(self, folder):
        self.folder = folder
        for name in ("run/backlightd", "forged", "conf.d", "sys/class/backlight", "sys/class/leds"):
            (folder / name).mkdir(parents=True)
        for device in DEVICES:
            (folder / "sys/devices" / device).mkdir(parents=True)
            (folder / "sys/devices" / device / "brightness").touch(0o644)
            (folder / "sys/class" / device).symlink_to(f"../../devices/{device}")
        (folder / "forged/10-0045").symlink_to("/sys/devices/backlight/other")
        (folder / "run/backlightd/link").symlink_to("/sys/devices/backlight/other")
        (folder / "passwd").write_text(f"root:x:0:0::/:\nbacklightd:x:{UID}:{UID}::/:\n")
        helper = folder / "handover-helper"
        helper.write_text(
            f"#!/bin/sh\n: >started\nPYTHONPATH={ROOT} exec {sys.executable}"
            ' -m backlightd.daemon.handover_helper "$@"\n'
        )
        helper.chmod(0o755)
        script = (ROOT / "systemd/boot-helper").read_text()
        for place in ("/usr/libexec/backlightd", "/etc/backlightd", "/var/lib"):
            script = script.replace(place, str(folder))
        # It must not reach this machine's device nodes or its systemd.
        script = script.replace("hand_over_ports ||", ": ||").replace("systemctl", "true")
        (folder / "boot-helper").write_text(script.replace("make_state_folder ||", ": ||"))

    def configure(self, *specs, file="backlightd.toml", encoding="utf-8"):
        text = "".join(f'[device.d{n}]\nbacklight = "{spec}"\n' for n, spec in enumerate(specs))
        (self.folder / file).write_text(text, encoding)

    def after(self, action):
        """The devices that the daemon then owns."""
        succeed("unshare", "-m", "sh", "-ec", SCRIPT, "-", self.folder, action)
        owned = [d for d in DEVICES if self.status(d).st_uid == UID]
        marks = (self.folder / "run").glob("backlightd-handover/*")
        assert {mark.name.replace(":", "/") for mark in marks} == set(owned)
        return owned

    def status(self, device):
        return (self.folder / "sys/devices" / device / "brightness").stat()


@pytest.fixture
def board(folder):
    return Board(folder)


@pytest.mark.parametrize(
    "spec", ["1?-0045", "/sys/class/backlight/10-0045/", "/sys/devices/backlight/10-0045"]
)
def test_only_what_root_has_named_is_handed_over(board, spec):
    board.configure(spec, "/sys/class/leds/lcd", "/run/backlightd/link")
    assert board.after("before-start") == ["backlight/10-0045", "leds/lcd"]


def test_a_device_goes_back_when_a_later_file_names_another_and_at_removal(board):
    shutil.chown(board.folder / "sys/devices/backlight/10-0045/brightness", group=VIDEO)
    board.configure("10-0045", encoding="utf-16")
    assert board.after("device-added") == ["backlight/10-0045"]
    assert board.status("backlight/10-0045").st_gid == VIDEO
    board.configure("other", file="conf.d/later.toml")
    assert board.after("before-start") == ["backlight/other"]
    assert board.after("take-back") == []


def test_a_board_with_no_such_device_starts_no_python(board):
    commented = '# backlight = "10-0045"\n[device.backlight]\nchip = "lp8556"\ni2c = 1\n'
    (board.folder / "backlightd.toml").write_text(commented)
    for action in ("before-start", "device-added", "reload", "take-back"):
        assert board.after(action) == []
    assert not (board.folder / "started").exists()
