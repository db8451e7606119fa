"""No step of `selftest` or `eeprom` may run a chip above what is configured or was found."""

from tests.support.bring_up import eeprom, selftest
from tests.support.virtual import Rig


def test_both_commands_leave_the_light_of_a_stopped_daemon():
    rig = Rig("lp8551", "settings = {current_ma = 10}")
    rig.set(100)
    rig.stop()
    assert selftest(rig).results["standby"].result == "confirmed"
    assert eeprom(rig, "program").content == rig.chip.eprom
    assert (rig.level, rig.chip.current_ma(), rig.chip.eprom[0xA0]) == (100, 10, 0x55)
