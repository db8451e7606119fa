"""Whatever happens to the chip or the sensor, the light comes right. In virtual time."""

import errno
import logging
import math
import time
from itertools import pairwise

import pytest

from backlightd.core.errors import LockedOut, Offline
from tests.support.rigs import CURRENT, every_chip
from tests.support.virtual import THERMAL, Rig

STOPPING = [
    ("lp8551", "over-current", ""),
    ("lp8557", "led-open", "settings.auto_detect_strings = false"),
    ("lp8555", "led-open", "settings.auto_detect_strings = false"),
]


@every_chip
@pytest.mark.parametrize(
    "code", ["EREMOTEIO", "ENXIO", "ENODEV", "EIO", "ETIMEDOUT", "EAGAIN", "EPROTO"]
)
def test_absent_at_start_then_back(chip, code, caplog):
    caplog.set_level(logging.INFO)
    rig, replies, tries = Rig(chip, CURRENT + "poll_ms = 60000", start=False), [], []
    rig.chip.set_bus_error(getattr(errno, code))
    read = rig.chip.i2c.read
    rig.chip.i2c.read = lambda *where: tries.append(rig.time.now()) or read(*where)
    rig.start()
    rig.light.request_level(99, done=replies.append)
    rig.run(30)
    gaps = [b - a for a, b in pairwise(tries)]
    assert (gaps[0], max(gaps)) == pytest.approx((0.05, 2), abs=0.001)
    assert (rig.status.state[0], type(replies[0])) == ("offline", Offline)
    rig.chip.set_bus_error(0)
    rig.run(2.1)
    assert (rig.level, rig.chip.current_ma()) == (99, pytest.approx(10))
    assert [message.split()[1] for message in caplog.messages] == ["offline:", "online"]


@every_chip
def test_a_failure_at_any_transfer_of_the_start_up_is_healed(chip):
    for failing in range(Rig(chip, CURRENT).chip.transfers):
        rig = Rig(chip, CURRENT, start=False)

        def fail_once(transfer, rig=rig, failing=failing):
            def call(*arguments):
                rig.chip.set_bus_error(errno.EIO if rig.chip.transfers == failing else 0)
                return transfer(*arguments)

            return call

        rig.chip.i2c.read, rig.chip.i2c.write = map(
            fail_once, (rig.chip.i2c.read, rig.chip.i2c.write)
        )
        lit_ma = rig.trace(lambda rig=rig: rig.chip.current_ma() if rig.chip.target_light() else 0)
        rig.start()
        assert (rig.level, max(lit_ma)) == (rig.status.requested, pytest.approx(10))


def test_a_chip_that_reads_but_never_takes_a_write_is_one_log_line(caplog):
    rig = Rig("lp8556")
    rig.chip.i2c.write = lambda *_: (_ for _ in ()).throw(OSError(errno.EIO, "no"))
    rig.set(5)
    rig.run(60)
    assert len(caplog.records) == 1


@every_chip
def test_a_silent_reset_is_repaired_within_one_poll(chip, caplog):
    rig = Rig(chip, CURRENT)
    rig.chip.reset()
    rig.run(1)
    assert (rig.level, rig.chip.current_ma()) == (rig.status.requested, pytest.approx(10))
    assert "reset or changed" in caplog.text


@pytest.mark.parametrize(
    ("chip", "register"),
    [("lp8551", 0xA0), ("lp8551", 0x04), ("lp8555", 0x04), ("lp8556", 0x00), ("lp8556", 0xA0)],
)
def test_a_change_by_someone_else_is_repaired_within_one_poll(chip, register):
    rig = Rig(chip, CURRENT)
    before = rig.chip.peek(register)
    rig.chip.poke(register, before ^ 0x0F)
    rig.run(1)
    assert rig.chip.peek(register) == before


def test_a_hanging_transfer_is_offline_and_the_latest_request_follows_it():
    rig, replies = Rig("lp8556"), []
    rig.bus.hang(True)
    for level in (10, 20):
        rig.light.request_level(level, done=replies.append)
    rig.run(5)
    assert ([type(reply) for reply in replies], "hung" in rig.status.state[1]) == (
        [Offline] * 2,
        True,
    )
    rig.bus.hang(False)
    rig.run(0.1)
    assert (rig.level, rig.status.state[0]) == (20, "online")


@pytest.mark.parametrize("wiring", ["", "enable_gpio = { chip = 0, line = 1 }"])
def test_a_write_that_waited_behind_a_hang_does_not_light_a_panel_that_is_off_by_now(wiring):
    rig = Rig("lp8556", wiring)
    rig.set(0)
    rig.bus.hang(True)
    rig.light.request_level(255)
    rig.light.request_power(False)
    rig.run(2)
    trace = rig.trace()
    rig.bus.hang(False)
    rig.run(2)
    assert (any(trace), rig.status.state[0]) == (False, "online")


@pytest.mark.parametrize("ending", ["level 0", "off"])
@pytest.mark.parametrize(
    ("chip", "wiring"),
    [("lp8556", "enable_gpio = { chip = 0, line = 1 }"), ("tps61162a", 'control = "pwm"')],
)
def test_a_fade_out_that_a_pin_has_cut_short_does_not_light_the_panel_again(chip, wiring, ending):
    rig = Rig(chip, wiring)
    rig.set(rig.status.max_level)
    rig.bus.hang(True)
    if ending == "off":
        rig.light.request_power(False, duration_s=5)
    else:
        rig.light.request_level(0, 5)
    rig.run(2.5)
    trace = rig.trace()
    rig.bus.hang(False)
    rig.run(5)
    assert trace == sorted(trace, reverse=True)
    assert (rig.level, rig.status.state[0]) == (0, "online")


@pytest.mark.parametrize("busy_s", [0.01, 0.1, 0.24, 0.6])
def test_a_hang_among_many_transfers_is_timed_from_its_own_start(busy_s):
    rig = Rig("lp8555")
    rig.light.request_level(4095, 2)
    rig.run(busy_s)
    rig.bus.hang(True)
    rig.run(0.98)
    assert not rig.status.offline
    rig.run(0.04)
    assert rig.status.offline


@pytest.mark.parametrize(("chip", "fault", "text"), STOPPING)
def test_a_returning_short_locks_out_until_the_pause_or_clear_faults(chip, fault, text):
    rig, replies = Rig(chip, text), []
    rig.chip.set_fault(fault, True)
    rig.run(2)
    assert rig.status.state[0] == "online"
    rig.run(1)
    assert (rig.status.state[0], fault in rig.status.state[1], rig.level) == ("locked-out", True, 0)
    rig.light.request_level(77, done=replies.append)
    rig.writes.clear()
    rig.run(55)
    assert (type(replies[0]), rig.writes, rig.status.faults) == (LockedOut, [], (fault,))
    rig.run(15)  # the retry fails, and the pause grows
    assert "4 min" in rig.status.state[1]
    rig.chip.set_fault(fault, False)
    rig.run(240)
    assert (rig.level, rig.status.faults) == (77, ())
    rig.chip.set_fault(fault, True)
    rig.run(4)
    rig.chip.set_fault(fault, False)
    rig.run(1)
    rig.light.clear_faults()
    rig.run(0.1)
    assert rig.level == 77


def test_dumps_and_the_fault_pin_do_not_restart_the_boost_into_a_short():
    rig = Rig("lp8551")
    rig.chip.on_fault_pin = lambda: rig.time.call_later(0, rig.light.alert)
    rig.chip.set_fault("over-current", True)
    for _ in range(500):
        rig.light._link.look()
        rig.run(0.01)
    assert rig.status.state[0] == "locked-out"
    assert rig.chip.restarts_into_fault <= 5


@every_chip
def test_a_dump_loses_no_fault(chip):
    rig = Rig(chip)
    rig.chip.set_fault("over-current", True)
    rig.chip.set_fault("over-current", False)
    rig.light._link.look()
    rig.run(3)
    assert (list(rig.status.fault_log), rig.status.faults) == (["over-current"], ())
    assert rig.level == rig.status.requested


@pytest.mark.parametrize(
    ("chip", "fault"),
    [
        ("lp8551", "led-open"),
        ("lp8551", "led-short"),
        ("lp8555", "led-short"),
        ("lp8555", "over-voltage"),
        ("lp8555", "boost-under-voltage"),
        ("lp8556", "led-open"),
        ("lp8556", "led-short"),
        ("lp8556", "over-voltage"),
    ],
)
def test_a_fault_that_leaves_the_light_working_never_darkens_it(chip, fault):
    rig = Rig(chip)
    trace = rig.trace()
    rig.chip.set_fault(fault, True)
    rig.run(600)
    assert (len(trace), rig.status.faults, rig.status.state[0]) == (1, (fault,), "online")


@pytest.mark.parametrize("chip", ["lp8551", "lp8555"])
def test_under_voltage_recovers_by_itself(chip):
    rig = Rig(chip)
    rig.chip.set_fault("under-voltage", True)
    rig.run(30)
    assert (rig.level, rig.status.state[0]) == (0, "online")
    rig.chip.set_fault("under-voltage", False)
    rig.run(2)
    assert (rig.level, rig.status.faults) == (rig.status.requested, ())


@every_chip
def test_repeated_thermal_shutdowns_lower_the_limit_without_a_sensor(chip):
    rig, shares = Rig(chip, CURRENT), []
    rig.set(rig.status.max_level)
    for _ in range(3):
        for celsius in (155, 60):
            rig.chip.set_temperature(celsius)
            rig.run(5)
        shares.append(rig.chip.target_light())
    assert shares == pytest.approx([1, 0.75, 0.5625], abs=0.01)
    assert rig.chip.current_ma() == pytest.approx(10)


@pytest.mark.parametrize("how", ["vanishes", "hangs", math.nan, math.inf, -273.0, 65535.0])
def test_a_failed_sensor_gives_the_fail_safe_limit(how, caplog):
    rig = Rig("lp8556", THERMAL)
    rig.set(255)
    working = rig.read_sensor
    rig.workers["sensor"].hang(how == "hangs")
    rig.read_sensor = (lambda: how) if isinstance(how, float) else lambda: open("/none")  # noqa: SIM115
    rig.run(10)
    assert (rig.level, math.isnan(rig.status.celsius)) == (127, True)
    rig.workers["sensor"].hang(False)
    rig.read_sensor = working
    rig.run(5)
    assert (rig.level, len(caplog.records)) == (255, 2)


def test_a_sensor_that_hangs_at_start_does_not_keep_the_panel_dark():
    rig = Rig("lp8556", THERMAL, start=False)
    rig.start(wait_s=0)
    rig.workers["sensor"].hang(True)
    rig.run(1.1)
    assert rig.level == rig.status.requested


@pytest.mark.parametrize("celsius", [70, 80, 100])
def test_noise_at_a_threshold_does_not_make_the_light_hunt(celsius):
    rig = Rig("lp8555", THERMAL)
    rig.set(4095)
    trace = rig.trace()
    for step in range(100):
        rig.chip.set_temperature(celsius + 1.4 * math.sin(step))
        rig.run(1)
    assert trace == sorted(trace, reverse=True)


def test_a_jump_of_the_wall_clock_changes_nothing(monkeypatch):
    def story(jumps):
        rig = Rig("lp8556", THERMAL)
        rig.light.request_level(255, 5)
        rig.chip.set_fault("over-current", True)
        for step in range(80):
            if jumps:
                monkeypatch.setattr(time, "time", lambda step=step: (-1) ** step * 1e9)
                monkeypatch.setattr(time, "time_ns", lambda step=step: (-1) ** step * 10**18)
            rig.run(1)
        monkeypatch.undo()
        return rig.writes

    logging.disable()  # it reads the wall clock
    try:
        assert story(jumps=True) == story(jumps=False) != []
    finally:
        logging.disable(logging.NOTSET)


def test_quick_switching_never_looks_like_an_easyscale_entry_to_a_tps_on_pwm():
    rig = Rig("tps61162a", 'control = "pwm"\nenable_gpio = { chip = 0, line = 1 }')
    for on, wait_s in [(False, 1), (True, 0.0003), (False, 0.0004), (True, 1)]:
        rig.light.request_power(on)
        rig.run(wait_s)
    assert rig.level == rig.status.requested


def test_settings_are_not_restored_under_a_pin_that_alone_would_give_full_light():
    text = 'control = "register+pwm"\npwm = { chip = 0 }\nsettings.current_ma = 10'
    rig = Rig("lp8556", text + "\nsettings.boost_max_v = 25", options={"contrary": ["blank-eprom"]})
    rig.set(20)
    rig.chip.reset()
    trace = rig.trace(lambda: rig.level if rig.chip.current_ma() else 0)
    rig.run(2)
    assert max(trace) == trace[-1] == 20
