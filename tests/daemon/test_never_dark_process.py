"""What ends a darkness, through the real daemon and its commands."""

import re
import signal

import pytest

from tests.support.harness import at_local_hour

PANEL = '[device.panel]\nchip = "lp8556"\nsimulate = true\ninitial_percent = 100\n'


@pytest.mark.parametrize(("number", "level"), [(signal.SIGUSR2, "FF"), (signal.SIGTERM, "0A")])
def test_only_a_stop_for_good_ends_a_dimming(start, number, level):
    daemon = start("--trace", config=PANEL + "idle = { dim_after_s = 0.01, inputs = [] }")
    daemon.becomes("ActualBrightness", 10)
    daemon.process.send_signal(number)
    assert daemon.process.wait(30) == 0
    assert re.findall(r"write 00h.*?00h=(..)h", daemon.log)[-1] == level


def test_the_commands_say_what_keeps_it_dark_and_toggle_does_not_switch_it_off(start):
    schedule = 'schedule = { points = [["07:00", 100], ["12:00", "off"]], trust_clock = true }'
    daemon = start(config=PANEL + schedule, env=at_local_hour(1))
    for words in (["on"], ["set", "50%"], ["toggle"]):
        result = daemon.ctl(*words)
        assert result.returncode == 0 and "off by the schedule until 07:00" in result.stderr
    assert daemon.get("Powered") is True
    assert daemon.ctl("off").stderr == ""
