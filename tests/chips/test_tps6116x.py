"""The TPS6116xA in all its wirings: light, driver and simulator, with stalls injected."""

import errno
import itertools

import pytest

from backlightd.config import reader
from backlightd.keys import ConfigError
from tests.support.virtual import THERMAL, Rig

PWM = "pwm = { chip = 0 }\n"
GPIO = "enable_gpio = { chip = 0, line = 17 }\n"
ACK = "enable_gpio = { chip = 0, line = 17, open_drain = true }\n"
UART = 'uart = "/dev/ttyS2"\n'
WIRINGS = {"pwm": PWM, "pwm+en": PWM + GPIO, "uart": UART, "gpio": GPIO, "ack": ACK}


def wirings(*names):
    return pytest.mark.parametrize("wiring", [WIRINGS[name] for name in names], ids=names)


every_wiring = wirings(*WIRINGS)
easyscale = wirings("uart", "gpio", "ack")


def lit(wiring, level=100):
    rig = Rig("tps61163a", wiring)
    rig.set(level)
    return rig


def bare(wiring):
    rig = Rig("tps61163a", wiring, start=False)
    return rig, rig.hardware.new_driver(rig.config.output.setup)


def stall(rig, owner, method, seconds, calls, after=False):
    """Lose time before, or after, these calls of a method."""
    real, count = getattr(owner, method), itertools.count()

    def stalled(*arguments):
        lost_s = seconds if next(count) in calls else 0
        rig.time.sleep(0 if after else lost_s)
        real(*arguments)
        rig.time.sleep(lost_s if after else 0)

    setattr(owner, method, stalled)


@easyscale
def test_every_level_arrives_after_one_short_flash(wiring):
    rig, driver = bare(wiring)
    for level in range(511, -1, -1):
        driver.apply(level)
        assert rig.chip.light() == level / 511
    driver.apply(1)
    assert (rig.chip.wakes, rig.chip.early_wakes, rig.chip.contentions) == (1, 0, 0)
    flash_ms = round(rig.chip.flashes_s[0] * 1000, 1)
    assert flash_ms == (5.1 if wiring == UART else 6.5)  # virtual time; as documented


@every_wiring
def test_standby_and_back_keeps_the_level_and_the_100_ms_rule(wiring):
    rig = lit(wiring)
    for pause_s in (0.001, 0.03, 3):
        rig.light.request_power(False)
        rig.run(pause_s)
        assert pause_s < 0.03 or rig.chip.mode == "off"
        rig.light.request_power(True)
        rig.run(0.3)
        assert (rig.level, rig.chip.early_wakes) == (100, 0)


@every_wiring
def test_polls_and_level_zero_never_flash(wiring):
    rig = lit(wiring)
    seen = rig.trace(lambda: rig.level)
    rig.run(5)
    rig.set(0)
    rig.run(5)
    rig.set(50)
    assert seen == [100, 0, 50]


@every_wiring
def test_an_outside_sensor_dims_it(wiring):
    rig = lit(wiring + THERMAL, 511)
    rig.chip.set_temperature(101)
    rig.run(5)
    assert rig.level == 0
    rig.chip.set_temperature(25)
    rig.run(10)
    assert rig.level == 511


@wirings("pwm", "pwm+en", "ack")
def test_a_restart_does_not_blink(wiring):
    rig = lit(wiring)
    seen = rig.trace(lambda: rig.level)
    rig.restart()
    assert seen == [100]


@wirings("uart", "gpio")
def test_without_an_ack_a_restart_enters_anew(wiring):
    rig = lit(wiring)
    seen = rig.trace(lambda: rig.level)
    rig.restart()
    assert (seen, rig.chip.early_wakes) == ([100, 0, 511, 100], 0)


@every_wiring
def test_stopping_in_standby_stays_dark(wiring):
    rig = lit(wiring)
    rig.light.request_power(False)
    rig.run(0.01)
    rig.stop(wait_s=0)
    rig.run(1)
    assert (rig.level, rig.chip.early_wakes) == (0, 0)


def restarted_with_the_line_kept(wiring, passes_on=True):
    """The line as Linux gives it when systemd holds a copy: closing lets go of nothing."""
    rig = Rig("tps61163a", wiring, start=False)
    port, low = rig.chip.uart if wiring == UART else rig.chip.enable, [False]
    name = "set_break" if wiring == UART else "set"
    real = getattr(port, name)
    setattr(port, name, lambda value: (low.append(value == (wiring == UART)), real(value)))
    port.kept_low, port.passes_on = lambda: low[-1], lambda: passes_on
    if passes_on:
        port.close = lambda: None
    rig.start()
    rig.set(100)
    return rig


@wirings("uart", "ack")
@pytest.mark.parametrize("dark", ["standby", "level 0", "level 0 after standby"])
def test_a_restart_in_the_dark_never_flashes_while_the_line_is_kept(wiring, dark):
    rig = restarted_with_the_line_kept(wiring)
    if "level 0" in dark:
        rig.set(0)
    if "standby" in dark:
        rig.light.request_power(False)
        rig.run(1)
        rig.light.request_power(dark != "standby")
    rig.run(1)
    seen = rig.trace(lambda: rig.level)
    rig.restart()
    rig.run(3)
    assert seen == [0]
    rig.light.request_power(True)
    rig.set(50)
    rig.run(1)
    assert (rig.level, rig.chip.early_wakes) == (50, 0)


@wirings("uart", "ack")
def test_a_line_that_is_not_passed_on_leaves_the_chip_awake_at_level_zero(wiring):
    rig = restarted_with_the_line_kept(wiring, passes_on=False)
    rig.light.request_power(False)
    rig.run(1)
    rig.stop(wait_s=0)
    rig.run(1)
    assert (rig.chip.mode, rig.level) == ("easyscale", 0)


def without_break(known):
    def set_break(on):
        if on and known:
            raise OSError(errno.EOPNOTSUPP, "no break")

    rig, driver = bare(UART)
    rig.chip.uart.set_break = set_break
    return rig, driver


@pytest.mark.parametrize("known", [True, False])
def test_off_is_dark_on_a_uart_without_a_break(known):
    rig, driver = without_break(known)
    for level in (100, None, 200, 0, None, 0, 7):
        driver.apply(level)
        rig.time.sleep(0.2)
        assert driver.read(False).intact
        assert rig.chip.light() == (level or 0) / 511


@pytest.mark.parametrize("level", [None, 0])
def test_a_uart_without_a_break_darkens_a_chip_that_its_idle_line_has_lit(level):
    rig, driver = without_break(known=True)
    rig.time.sleep(1)
    assert rig.chip.light() == 1
    driver.apply(level)
    assert rig.chip.light() == 0


def test_pwm_holds_one_percent_and_repairs_a_foreign_duty():
    rig = lit(PWM, 1)
    assert rig.level == 41
    rig.chip.pwm.set_duty(1.0)
    rig.run(1.5)
    assert rig.level == 41


@wirings("pwm", "uart", "gpio", "ack")
def test_a_supply_glitch_heals_only_by_pwm_or_ack_or_else_by_off_and_on(wiring):
    rig = lit(wiring)
    rig.chip.reset()
    rig.run(1.5)
    assert rig.level == (100 if wiring in (PWM, ACK) else 511)
    for on in (False, True):
        rig.light.request_power(on)
        rig.run(0.3)
    assert rig.level == 100


@wirings("gpio", "ack")
@pytest.mark.parametrize("awake", [False, True])
@pytest.mark.parametrize("where", ["wait", "before edge", "after edge"])
@pytest.mark.parametrize("stall_us", [50, 120, 345, 700, 2300, 5000])
def test_a_stall_anywhere_never_leaves_or_shows_a_wrong_level(wiring, awake, where, stall_us):
    for call in range(56):
        rig, driver = bare(wiring)
        driver.apply(100 if awake else None)
        owner, method = (rig.time, "sleep") if where == "wait" else (rig.chip.enable, "set")
        if where == "wait":
            real, count = owner.sleep, itertools.count()
            owner.sleep = lambda s, real=real, count=count, call=call: real(
                s + (stall_us / 1e6 if next(count) == call else 0)
            )
        else:
            stall(rig, owner, method, stall_us / 1e6, {call}, after=where == "after edge")
        seen = rig.trace(lambda chip=rig.chip: 0 if chip.waking else round(chip.light() * 511))
        driver.apply(0x0AA)
        assert rig.chip.light() == 0x0AA / 511, call
        assert set(seen) <= {0, 100, 0x0AA}, call
        # Only a stall between the last look at the clock and a rising edge cannot be helped.
        assert rig.chip.early_wakes <= (where == "before edge" and stall_us > 2000), call
        assert not (awake and stall_us < 1000 and 0 in seen), call


@pytest.mark.parametrize(("method", "wakes"), [("write", 1), ("set_break", 2)])
def test_a_stall_in_the_uarts_entry_is_made_good(method, wakes):
    rig, driver = bare(UART)
    driver.apply(None)
    calls = {0} if method == "write" else {1}
    stall(rig, rig.chip.uart, method, 0.01, calls)
    driver.apply(7)
    assert (rig.chip.light(), rig.chip.wakes, rig.chip.early_wakes) == (7 / 511, wakes, 0)


@wirings("gpio", "ack")
def test_lasting_stalls_leave_it_dark_with_rare_attempts_until_they_end(wiring):
    rig = lit(wiring)
    calls = set(range(100_000))
    stall(rig, rig.chip.enable, "set", 200e-6, calls)
    rig.set(50)
    rig.run(300)
    assert (rig.level, rig.status.state[0], rig.chip.early_wakes) == (0, "offline", 0)
    assert "Lower the load" in rig.status.state[1]
    assert rig.chip.wakes < 16  # of some 150 retries
    calls.clear()
    rig.run(65)
    assert (rig.level, rig.status.state[0]) == (50, "online")


def test_a_chip_without_supply_is_reported_and_comes_back():
    rig = lit(ACK)
    rig.chip.set_supply(False)
    rig.run(2)
    assert "does not acknowledge" in rig.status.state[1]
    rig.chip.set_supply(True)
    rig.run(5)
    assert (rig.level, rig.status.state[0]) == (100, "online")


def test_a_line_stuck_low_is_no_ack():
    rig = lit(ACK)
    rig.chip.enable.get = lambda: False
    rig.run(2)
    assert "pull-up" in rig.status.state[1]


def test_a_failing_uart_goes_dark():
    def fail(data):
        raise OSError(errno.EIO, "it broke")

    rig = lit(UART)
    rig.chip.uart.write = fail
    rig.run(3)
    assert (rig.level, rig.status.state) == (0, ("offline", "it broke"))


@pytest.mark.parametrize(
    ("chip", "text", "message"),
    [
        ("tps61163a", "", "uart: or enable_gpio is needed"),
        ("tps61163a", UART + "i2c = 1", "i2c: the TPS61163A has no I2C"),
        ("tps61163a", UART + "address = 0x2c", "address: the TPS61163A has no I2C"),
        ("tps61163a", UART + "settings.current_ma = 20", "settings.current_ma: unknown"),
        ("tps61163a", UART + "fault_gpio = { chip = 0, line = 1 }", "fault_gpio: .* no fault pin"),
        ("tps61163a", UART + GPIO, "uart: and enable_gpio"),
        ("tps61163a", UART + PWM, "uart: has no use"),
        ("tps61163a", PWM + ACK, "open_drain: has no use"),
        ("tps61163a", 'uart = "serial"', "uart: cannot be"),
        ("tps61163a", "pwm = { chip = 0, frequency_hz = 9999 }", "10000 to 100000"),
        ("tps61163a", UART + '[device.b]\nchip = "tps61162a"\nuart = "ttyS2"', "already used"),
        ("lp8556", "i2c = 1\n" + UART, "uart: is for EasyScale"),
        ("lp8556", "i2c = 1\n" + ACK, "open_drain: is for EasyScale"),
    ],
)
def test_senseless_wiring_is_refused_by_name(chip, text, message):
    with pytest.raises(ConfigError, match=message):
        reader.loads(f'[device.panel]\nchip = "{chip}"\n{text}')


def test_the_simulated_default_is_the_uart():
    assert reader.simulated("tps61163a")["panel"].output.setup.control == "easyscale"
    assert Rig("tps61163a").hardware.ports.uart is not None
