"""Every way to connect the I2C chips."""

import signal

import pytest

from backlightd.keys import ConfigError
from backlightd.linux import gpio
from backlightd.linux.claim import Claimed
from backlightd.linux.pwm import LinuxPwm
from tests.support.harness import eventually
from tests.support.virtual import THERMAL, Rig, configure

ALL = ["lp8550", "lp8551", "lp8552", "lp8553", "lp8555", "lp8556", "lp8557"]
PWM = "pwm = { chip = 0 }\n"
FAULT = "fault_gpio = { chip = 0, line = 5 }\n"


@pytest.mark.parametrize("chip", ALL)
@pytest.mark.parametrize("text", ["", 'control = "pwm"', "enable_gpio = { chip = 0, line = 1 }"])
def test_level_power_and_a_restart_without_a_write(chip, text):
    rig = Rig(chip, text)
    assert rig.status.state == ("online", "")
    for level in (1, 200, 0, 97):
        rig.set(level)
        rig.run(2)
        shortest = {"lp8555": 9, "lp8557": 9}.get(chip, 82) if "pwm" in text else 1
        assert rig.level == (level and max(level, shortest))
    rig.light.request_power(False)
    rig.run(2)
    assert rig.level == 0
    rig.light.request_power(True)
    rig.run(2)
    trace = rig.trace()
    rig.restart()
    assert (rig.level, rig.status.requested, len(trace), rig.writes) == (97, 97, 1, [])


@pytest.mark.parametrize("chip", ["lp8551", "lp8555", "lp8556"])
def test_pwm_control_changes_levels_without_i2c_and_still_polls_faults(chip):
    rig = Rig(chip, 'control = "pwm"')
    rig.writes.clear()
    rig.set(2048)
    rig.chip.set_fault("led-short", True)
    rig.run(3)
    assert (rig.chip.pwm.duty(), rig.writes, rig.status.faults) == (
        25_006 / 50_000,
        [],
        ("led-short",),
    )


def test_an_lp8551_on_pwm_can_still_feel_the_cooling_after_a_cut_off():
    rig = Rig("lp8551", 'control = "pwm"\n' + THERMAL.replace("simulator", "chip"))
    for celsius, level in ((105, 0), (25, rig.level)):
        rig.chip.set_temperature(celsius)
        rig.run(5)
        assert rig.level == level


@pytest.mark.parametrize("chip", ["lp8555", "lp8556", "lp8557"])
@pytest.mark.parametrize(("text", "share"), [("", 0.5), (PWM, 1)])
def test_register_times_pwm_leaves_the_pin_to_the_panel_or_holds_it_high(chip, text, share):
    rig = Rig(chip, 'control = "register+pwm"\n' + text)
    rig.set(200)
    rig.chip.pwm.set_duty(0.5)
    rig.run(2)
    assert (rig.level, rig.status.actual) == (200 * share, 200)


def test_the_enable_delay_comes_before_the_first_transfer():
    text = "enable_gpio = { chip = 0, line = 1 }\nenable_delay_ms = "
    assert Rig("lp8555", text + "200").writes[0][0] == pytest.approx(0.2, abs=0.001)


def test_the_second_address():
    rig = Rig("lp8555", "address = 0x2e\nsettings.boost_current_limit_a = 2.1")
    assert (rig.level, rig.chip.peek(0x76)) == (rig.status.requested, 0x19)


@pytest.mark.parametrize("works", [True, False])
def test_twelve_bits_on_the_lp8556_are_checked_by_read_back(works):
    rig = Rig("lp8556", "twelve_bit = true", options={"twelve_bit": works})
    for level in (4095, 1234, 1, 0, 2000):
        rig.writes.clear()
        rig.set(level)
        rig.run(3)
        assert len(rig.writes) == 1 + (works and not level)  # 00h is cleared once
        assert rig.level == pytest.approx(level, abs=0 if works or not level else 16)
    assert ("8-bit steps" in rig.status.state[1]) != works


@pytest.mark.parametrize("chip", ["lp8550", "lp8552"])
def test_a_fault_register_with_unknown_bits_is_never_polled(chip):
    rig, read = Rig(chip, start=False), set()
    original = rig.chip.i2c.read
    rig.chip.i2c.read = lambda first, count: (
        read.update(range(first, first + count)) or original(first, count)
    )
    rig.start()
    assert 0x00 in read
    assert 0x02 not in read


@pytest.mark.parametrize(
    ("chip", "text", "message"),
    [
        ("lp8551", 'control = "register+pwm"', "register, pwm"),
        ("lp8556", FAULT, "no fault pin"),
        ("lp8555", FAULT + 'control = "pwm"', "INT is its PWM pin"),
        ("lp8555", "twelve_bit = true", "only for an LP8556"),
        ("lp8556", "address = 0x2e", "cannot be at 0x2e"),
        ("lp8556", PWM, "has no use"),
        ("lp8551", 'control = "pwm"\npwm = { chip = 0, frequency_hz = 30000 }', "100 to 25000"),
        ("lp8551", FAULT + FAULT.replace("fault", "enable"), "already used"),
    ],
)
def test_refusals(chip, text, message):
    with pytest.raises(ConfigError, match=message):
        configure(chip, text)


@pytest.mark.parametrize("chip", ["lp8551", "lp8555"])
def test_the_fault_pin_reports_without_a_poll(start, chip):
    daemon = start(
        config=f'[device.panel]\nchip = "{chip}"\nsimulate = true\npoll_ms = 3600000\n{FAULT}'
    )
    daemon.sim("SetFault", "sb", "led-short", "true")
    daemon.becomes("Faults", ["led-short"])


def test_devices_share_a_bus_and_a_reload_applies_or_is_refused_whole(start):
    def config(ma, more=""):
        return (
            f'[device.panel]\nchip = "lp8556"\nsimulate = true\ni2c = 1\nsettings.current_ma = {ma}\n'
            f'[device.keys]\nchip = "lp8555"\nsimulate = true\ni2c = 1\naddress = 0x2e\n{more}'
        )

    def current_ma():
        return daemon.call("GetSettings")["current_ma"]["data"]

    daemon = start(config=config(20))
    daemon.call("FadeTo", "uu", 99, 0, device="keys")
    daemon.config.write_text(config(10, 'control = "register+pwm"'))
    daemon.process.send_signal(signal.SIGHUP)
    eventually(lambda: "reloaded" in daemon.log)
    assert (current_ma(), daemon.get("Control", "keys")) == (10, "register+pwm")
    assert daemon.get("ActualBrightness", "keys") == 99
    # The second is valid for some LP8556, but not for the range that this one is in.
    for bad in (config(15, "ramp_ms = -1"), config("15\nsettings.boost_max_v = 34")):
        daemon.config.write_text(bad)
        assert "stays in force" in daemon.attempt("Reload", interface="Manager").stderr
        assert (current_ma(), daemon.get("State")) == (10, "online")


def test_a_rewired_device_keeps_its_request_and_leaves_a_hung_bus_behind(start):
    config = '[device.panel]\nchip = "lp8556"\nsimulate = true\n'
    daemon = start(config=config)
    daemon.call("FadeTo", "uu", 99, 0)
    daemon.sim("SetHang", "b", "true")
    daemon.becomes("State", "offline")
    daemon.config.write_text(config + 'control = "register+pwm"')
    daemon.call("Reload", interface="Manager")
    daemon.becomes("ActualBrightness", 99)


@pytest.fixture
def channel(tmp_path):
    """A PWM chip as sysfs lays it out, with channel 0 exported at 1 kHz and 25 %."""
    (folder := tmp_path / "pwm0").mkdir()
    (tmp_path / "export").touch()
    for name, text in {
        "period": 1000000,
        "duty_cycle": 250000,
        "enable": 1,
        "polarity": "normal",
    }.items():
        (folder / name).write_text(f"{text}\n")
    return folder


def first_line(path):
    return path.read_text().split()[0]


@pytest.mark.parametrize(
    ("polarity", "found", "duty_ns"), [("normal", 0.25, "5000"), ("inversed", 0.75, "45000")]
)
def test_a_sysfs_pwm_is_adopted_driven_and_left_running(channel, polarity, found, duty_ns):
    (channel / "polarity").write_text(polarity)
    pwm = LinuxPwm(str(channel.parent), 0, 20_000)
    assert pwm.duty() == found
    with pytest.raises(Claimed):
        LinuxPwm(str(channel.parent), 0, 20_000).open()
    pwm.set_duty(0.1)
    pwm.close()
    assert [first_line(channel / name) for name in ("period", "duty_cycle", "enable")] == [
        "50000",
        duty_ns,
        "1",
    ]


def test_the_daemon_holds_an_inverted_channel_high_where_there_is_no_polarity(start, channel):
    (channel / "polarity").unlink()
    (channel / "period").write_text("50000\n")
    (channel / "duty_cycle").write_text("0\n")
    pwm = f'pwm = {{ chip = "{channel.parent}", inverted = true }}'
    daemon = start(config=f'[device.panel]\nchip = "tps61163a"\n{pwm}')
    daemon.becomes("ActualBrightness", 4095)
    daemon.call("FadeTo", "uu", 0, 0)
    eventually(lambda: first_line(channel / "duty_cycle") == "50000")
    assert first_line(channel / "enable") == "1"


def test_a_missing_pwm_channel_is_exported(channel):
    with pytest.raises(OSError, match="Check `pwm`"):
        LinuxPwm(str(channel.parent), 3, 20_000).open()
    assert first_line(channel.parent / "export") == "3"


async def test_a_missing_gpio_chip_is_explained(tmp_path, caplog):
    with pytest.raises(OSError, match="gpioinfo"):
        gpio.LinuxPin(str(tmp_path / "gpiochip0"), 1).set(True)
    gpio.FaultPin(str(tmp_path / "gpiochip0"), 1, lambda: None).close()
    assert "Faults are still polled" in caplog.text
