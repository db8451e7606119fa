import re

import pytest

from tests.support.harness import eventually

TIME = r"\d\d:\d\d:\d\d\.\d{6} panel: "


@pytest.mark.parametrize(
    ("wiring", "line"),
    [
        ('chip = "lp8556"', r"write 00h in [\d.]+ ms: 00h=80h \(BRT=128\)"),
        ('chip = "lp8556"\ncontrol = "pwm"', r"PWM duty 3\.13% in"),
        ('chip = "tps61163a"\ncontrol = "easyscale"', r"EasyScale 128 in"),
    ],
)
def test_each_transfer_is_logged(start, wiring, line):
    daemon = start("--trace", config=f"[device.panel]\nsimulate = true\n{wiring}")
    daemon.call("FadeTo", "uu", 128, 0)
    assert re.search(TIME + line, daemon.log)


def test_a_failed_transfer_is_logged_and_nothing_is_without_the_flag(start):
    daemon = start("--trace", "--simulate", "lp8556")
    daemon.ctl("sim", "nack", "on")
    eventually(lambda: "FAILED" in daemon.log)
    daemon.stop()
    daemon.log_file.unlink()
    assert not re.search(TIME, start("--simulate", "lp8556").log)
