"""The units' shell helper, on a stand-in for /sys/class in the tests' private mount namespace."""

import pytest

from tests.support.harness import ROOT, succeed

GID = 54321
SCRIPT = """
mount --bind "$1/class" /sys/class
mount --bind "$1/group" /etc/group
sh "$2" after-start
"""


@pytest.mark.usefixtures("may_mount", "real_root")
def test_a_pwm_channel_is_handed_over_with_no_udev(folder):
    chip = folder / "class/pwm/pwmchip0"
    (chip / "pwm1").mkdir(parents=True)
    wanted = ["export", "pwm1/duty_cycle", "pwm1/enable", "pwm1/period", "pwm1/polarity"]
    for name in [*wanted, "unexport", "pwm1/uevent"]:
        (chip / name).touch(0o644)
    (folder / "group").write_text(f"root:x:0:\nbacklightd:x:{GID}:\n")
    succeed("unshare", "-m", "sh", "-ec", SCRIPT, "-", folder, ROOT / "systemd/boot-helper")
    writable = [f for f in chip.rglob("*") if f.stat().st_gid == GID and f.stat().st_mode & 0o20]
    assert sorted(str(file.relative_to(chip)) for file in writable) == wanted
