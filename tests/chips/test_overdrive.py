"""Never more current, voltage or light than the board was built for. In virtual time."""

import errno
import itertools

import pytest

from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.setup import Ports
from backlightd.config import reader
from backlightd.core.driver import ChipError
from backlightd.keys import ConfigError
from backlightd.sim import MODELS, create
from tests.chips.power import lit_currents, switch
from tests.support.virtual import THERMAL, Rig, configure
from tests.support.virtual_time import VirtualTime

EN = "enable_gpio = { chip = 0, line = 1 }\n"
BOTH = 'control = "register+pwm"\npwm = { chip = 0 }\n'
PWM = 'control = "pwm"\n'
# Each lights its chip below the factory's current.
FIRMWARE = {
    "lp8551": ([(0x01, 0x05), (0xA0, 0x40), (0x00, 200)], 11.58),
    "lp8555": ([(0x10, 0x65), (0x11, 0x01), (0x04, 200), (0x00, 0x01)], 10),
    "lp8556": ([(0x01, 0x05), (0xA1, 0x9F), (0x00, 200)], 10),
    "lp8557": ([(0x10, 0x05), (0x11, 0x01), (0x04, 200), (0x00, 0x01)], 10),
}
# A real board: three strings on tied pairs, and PWM_DIRECT.
BOARD = dict(zip(range(0xA0, 0xA8), bytes.fromhex("FF EF 2F 02 72 F4 80 F5"), strict=True))


def set_up_by_firmware(chip, text="", writes=None, duty=0):
    rig = Rig(chip, text, start=False)
    rig.chip.pwm.set_duty(duty or rig.chip.pwm.duty())
    rig.run(0.1)
    for write in writes or FIRMWARE[chip][0]:
        rig.chip.poke(*write)
        rig.run(0.05)
    return rig


@pytest.mark.parametrize("chip", FIRMWARE)
def test_the_firmwares_current_outlasts_a_standby_a_reset_and_a_restart_but_not_the_boot(chip):
    rig, firmware_ma = set_up_by_firmware(chip), pytest.approx(FIRMWARE[chip][1], abs=0.01)
    currents = lit_currents(rig)
    rig.start()
    switch(rig, False, True)
    rig.chip.reset()
    rig.run(2)
    switch(rig, False)
    rig.chip.reset()
    rig.restart()
    switch(rig, True)
    assert (max(currents), currents[-1], rig.level > 0) == (firmware_ma, firmware_ma, True)
    assert (kept := rig.status.reading.kept)
    rig.boot()
    assert (rig.chip.current_ma() > 19, rig.status.reading.kept != kept) == (True, True)


def test_the_configuration_wins_and_a_removed_setting_returns_to_the_firmwares():
    rig = set_up_by_firmware("lp8555", "settings.current_ma = 5")
    rig.start()
    assert (rig.chip.current_ma(), rig.status.reading.kept[0x11]) == (5, (0x78, 0))
    rig.reload("")
    assert rig.chip.current_ma() == 10


def test_an_lp8551_that_a_foreign_pin_has_lit_keeps_its_current_too():
    rig = set_up_by_firmware("lp8551", writes=[(0xA0, 0x40)], duty=0.5)
    currents = lit_currents(rig)
    rig.start()
    switch(rig, False, True)
    assert max(currents) == currents[-1] == pytest.approx(11.58, abs=0.01)


@pytest.mark.parametrize(
    ("chip", "tied", "strings", "each"),
    [
        ("lp8556", 2, 3, [20] * 3),
        ("lp8556", 2, 2, [20, 20, 0]),
        ("lp8556", 3, 2, [20] * 2),
        ("lp8556", 6, 1, [20]),
        ("lp8555", 2, 4, [20] * 4 + [0] * 2),
        ("lp8557", 2, 3, [20] * 3),
        ("lp8551", 2, None, [20] * 2),
    ],
)
def test_tied_outputs_share_a_strings_current(chip, tied, strings, each):
    text = f"[device.panel.settings]\ncurrent_ma = 20\noutputs_per_string = {tied}\n"
    rig = Rig(chip, text + (f"strings = {strings}" if strings else ""))
    assert rig.chip.string_currents_ma() == pytest.approx(each, rel=0.01)
    assert rig.status.chip_settings["current_ma"] == pytest.approx(20, rel=0.01)
    assert rig.status.state == ("online", "")


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("outputs_per_string = 2\nstrings = 4", "at most 3"),
        ("outputs_per_string = 1.5", "1 to 6"),
        ("outputs_per_string = 2\ncurrent_ma = 120", "each output's share"),
    ],
)
def test_what_tied_outputs_cannot_give_is_refused(text, says):
    with pytest.raises(ConfigError, match=says):
        configure("lp8556", f"[device.panel.settings]\n{text}")


def test_a_chip_found_in_a_tied_mode_gets_a_warning_with_the_true_current(caplog):
    text = "[device.panel.settings]\ncurrent_ma = 20\nstrings = 3"
    rig = set_up_by_firmware("lp8556", text, [(0x01, 0x81), *BOARD.items()], duty=0.5)
    rig.chip.outputs_per_string = 2
    rig.start()
    assert rig.chip.string_currents_ma() == pytest.approx([40, 20, 0])
    assert "40 mA on 2 outputs" in rig.status.state[1] in caplog.text


ALIKE = [{"lp8550", "lp8551"}, {"lp8552", "lp8553"}, {"lp8555", "lp8557"}]
# The LP8552's and LP8553's ID is not known, so FCh does not refute them.
UNREFUTED = set(itertools.product(["lp8552", "lp8553"], ["lp8550", "lp8551"]))


@pytest.mark.parametrize("lit", [False, True])
@pytest.mark.parametrize(("named", "fitted"), list(itertools.product(MODELS, MODELS)))
def test_a_wrong_name_is_refuted_before_any_setting_is_written(named, fitted, lit):
    clock = VirtualTime()
    chip = create(fitted, clock)
    for write in FIRMWARE.get(fitted, FIRMWARE["lp8551"])[0] if lit else []:
        chip.poke(*write)
        clock.run(0.05)
    text = "settings.current_ma = 20" if named in FIRMWARE else "registers.0xa0 = 255"
    driver = driver_class(named)(configure(named, text).output.setup, Ports(clock, chip.i2c))

    def state():
        return chip.target_light(), [
            chip.peek(register) for register in (0, 4, *range(0x10, 0x100))
        ]

    before = state()
    if named == fitted or {named, fitted} in ALIKE or (named, fitted) in UNREFUTED:
        driver.read(True)
        driver.apply(50)
        assert chip.target_light()
        return
    for _ in range(2):
        with pytest.raises(
            ChipError, match=f"not an {named.upper()}.*looks like.*{fitted.upper()}"
        ):
            driver.read(True)
            driver.apply(50)
    driver.fall_back(255, 128)
    assert state() == before


@pytest.mark.parametrize("text", ["", BOTH, 'control = "register+pwm"\n', PWM])
@pytest.mark.parametrize("configured", ["", "settings.pwm_direct = true\n"])
def test_a_level_and_a_limit_act_on_a_chip_found_with_pwm_direct(text, configured):
    writes = [(0x00, 255), (0x01, 0x85), *BOARD.items()]
    rig = set_up_by_firmware("lp8556", text + configured + THERMAL, writes, 0.3 * (text == BOTH))
    trace = rig.trace()
    rig.start()
    rig.set(rig.status.max_level // 5)
    assert rig.chip.target_light() == pytest.approx(0.2)
    assert max(trace) <= max(0.3, trace[0]) + 0.01
    rig.chip.set_temperature(105)
    rig.run(3)
    assert rig.chip.target_light() == 0


@pytest.mark.parametrize("chip", ["lp8555", "lp8556", "lp8557"])
@pytest.mark.parametrize("text", [BOTH, PWM])
def test_the_pin_is_low_while_dark_so_that_a_reset_lights_nothing(chip, text):
    rig = Rig(chip, text + "settings.current_ma = 10")
    rig.set(0)
    currents = lit_currents(rig)
    rig.chip.reset()
    assert (rig.chip.pwm.duty(), currents) == (0, [0])
    rig.set(100)
    assert (rig.level, max(currents)) == (100, pytest.approx(10))


@pytest.mark.parametrize("dips", [1, 2, 3, 20])
@pytest.mark.parametrize("chip", FIRMWARE)
def test_dips_at_turn_on_neither_overdrive_nor_leave_a_verdict(chip, dips):
    rig = Rig(chip, "settings.current_ma = 10", start=False)
    rig.chip.dips_at_turn_on, currents = dips, lit_currents(rig)
    rig.start(wait_s=0.3 if dips < 20 else 5)
    assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))
    assert max(currents) == pytest.approx(10)


@pytest.mark.parametrize("chip", FIRMWARE)
@pytest.mark.parametrize("found_lit", [False, True])
def test_resets_between_any_two_transfers_never_overdrive(chip, found_lit):
    def build():
        text = f"settings.current_ma = {10 if chip == 'lp8551' else 5}"
        return set_up_by_firmware(chip, text) if found_lit else Rig(chip, text, start=False)

    (rig := build()).start()
    for first, gap in itertools.product(range(rig.chip.transfers), (0, 3, 8)):
        rig = build()

        def cut(transfer, rig=rig, at=(first, first + gap)):
            return lambda *words: (
                (rig.chip.transfers in at and rig.chip.reset()) or transfer(*words)
            )

        rig.chip.i2c.read, rig.chip.i2c.write = cut(rig.chip.i2c.read), cut(rig.chip.i2c.write)
        currents = lit_currents(rig)
        rig.start(wait_s=2.2)
        assert max(currents) <= max(currents[0], 10.1), (first, gap)
        assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))


def test_any_read_that_sees_an_excess_repairs_it():
    rig = Rig("lp8551", PWM + "poll_ms = 60000\nsettings.current_ma = 10")
    for _ in range(6):
        rig.chip.reset()
        rig.run(0.1)
        assert rig.chip.current_ma() > 20
        rig.light.read_chip(lambda error: None)
        rig.run(0.05)
        assert (rig.chip.current_ma(), rig.level) == (10, rig.status.requested)


def test_a_chip_that_resets_whenever_it_gives_light_is_left_dark():
    rig = Rig("lp8551", PWM + "settings.current_ma = 10", start=False)
    write = rig.chip.i2c.write
    rig.chip.i2c.write = lambda *words: (
        write(*words),
        rig.chip.target_light() and rig.chip.reset(),
    )
    rig.start(wait_s=1)
    rig.writes.clear()
    rig.run(30)
    assert (rig.level, rig.writes, "resets" in rig.status.state[1]) == (0, [], True)


def break_the_bus(rig, how):
    rig.bus.hang(how == "hang")
    rig.chip.set_bus_error(getattr(errno, how, 0))


@pytest.mark.parametrize("how", ["EIO", "EREMOTEIO", "hang"])
@pytest.mark.parametrize("why", ["off", "heat", "level 0"])
@pytest.mark.parametrize("text", [EN, PWM, BOTH, 'control = "register+pwm"\n' + EN, ""])
def test_with_i2c_down_every_pin_darkens_and_a_lit_panel_is_not_called_dark(text, why, how):
    rig = Rig("lp8556", text + "settings.current_ma = 10\n" + THERMAL)
    level = rig.level
    break_the_bus(rig, how)
    rig.run(5)
    assert (rig.status.state[0], rig.level) == ("offline", level)
    rig.light.request_power(why != "off")
    rig.light.request_level(0 if why == "level 0" else level)
    rig.chip.set_temperature(105 if why == "heat" else 25)
    rig.run(1.1)
    trace = rig.trace(lambda: rig.level)
    rig.run(100)
    assert trace == [rig.status.actual] == [0 if text else level]
    break_the_bus(rig, "")
    rig.chip.set_temperature(25)
    rig.light.request_power(True)
    rig.light.request_level(level)
    rig.run(5)
    assert (rig.level, rig.chip.current_ma()) == (level, pytest.approx(10))


def test_at_shutdown_off_uses_the_pin_too():
    rig = Rig("lp8556", EN + 'at_shutdown = "off"')
    break_the_bus(rig, "EIO")
    rig.stop(going_down=True, wait_s=0)
    rig.run(0.1)
    assert rig.level == 0


@pytest.mark.parametrize(("celsius", "lit"), [(105, False), (25, True), (-20, True)])
def test_an_lp8551s_count_of_0_is_no_temperature_until_it_lasts(celsius, lit):
    rig = Rig("lp8551", THERMAL.replace('"simulator"', '"chip"'), start=False)
    rig.chip.set_temperature(celsius)
    trace = rig.trace()
    rig.start(wait_s=0.6)
    assert bool(rig.level) == lit
    rig.chip.reset()
    rig.run(3)
    assert (bool(max(trace)), bool(rig.level)) == (lit, lit)


def test_an_lp8551_in_thermal_shutdown_waits_at_level_0_for_its_current():
    rig = Rig("lp8551", "settings.current_ma = 10")
    currents = lit_currents(rig)
    for celsius in (155, 25):
        rig.chip.set_temperature(celsius)
        rig.run(3)
        assert (rig.status.state[0], rig.status.actual) == ("online", rig.level)
    assert (max(currents), rig.level) == (10, rig.status.requested)


@pytest.mark.parametrize("halt", ["under-voltage", "thermal-shutdown"])
def test_an_lp8551_that_waits_out_a_halt_has_no_output_forced_on(halt):
    rig = Rig("lp8551", "settings.current_ma = 10")
    rig.chip.set_fault(halt, True)
    rig.run(1.5)
    switch(rig, False)
    rig.chip.poke(0x04, 0x0F)  # these light the strings whatever the level is
    switch(rig, True)
    currents = lit_currents(rig)
    rig.chip.set_fault(halt, False)
    rig.run(3)
    assert (max(currents), rig.chip.peek(0x04)) == (10, 0)


@pytest.mark.parametrize("remedy", ["off and on", "ClearFaults", "power cycle"])
@pytest.mark.parametrize("register", [0x10, 0x11, 0x15])
def test_no_verdict_on_stuck_bits_outlasts_its_cause(register, remedy):
    rig = Rig("lp8555", "settings = { current_ma = 10, slope_ms = 8 }", start=False)
    write = rig.chip.i2c.write
    rig.chip.i2c.write = lambda first, data: first == register or write(first, data)
    rig.start()
    assert f"{register:02X}h" in rig.status.state[1]
    assert rig.status.actual == rig.level == (rig.status.requested if register == 0x15 else 0)
    del rig.chip.i2c.write
    if remedy == "off and on":
        switch(rig, False, True)
    else:
        rig.light.clear_faults() if remedy == "ClearFaults" else rig.chip.reset()
    rig.run(3)
    assert (rig.level, rig.status.state) == (rig.status.requested, ("online", ""))


def test_the_lp8557s_settings_take_over_from_its_resistors():
    text = "current_ma = 10\npwm_frequency_hz = 9800\nboost_frequency_khz = 500\nboost_max_v = 22"
    eprom = {0x11: 0x85, 0x12: 0xAB, 0x13: 0x81}
    rig = Rig("lp8557", f"[device.panel.settings]\n{text}", options={"eprom": eprom})
    assert [rig.chip.peek(r) for r in (0x11, 0x12, 0x13, 0x16)] == [0x01, 0x29, 0x00, 0x60]
    assert (rig.chip.current_ma(), rig.chip.boost_v()) == (10, 22)
    assert Rig("lp8557", "registers.0x16 = 0xa0").chip.peek(0x16) == 0xA0


@pytest.mark.parametrize(
    ("chip", "most_v", "eprom"),
    [
        ("lp8555", 18, {0x16: 0xDF, 0x1A: 0xDF}),
        ("lp8555", 22, {}),
        ("lp8556", 21, {0xA6: 0x7F, 0xAA: 0x07}),
    ],
)
def test_boost_max_v_bounds_the_voltage_in_every_mode(chip, most_v, eprom):
    rig = Rig(chip, f"settings.boost_max_v = {most_v}", options={"eprom": eprom})
    rig.restart()
    rig.chip.reset()
    volts = rig.trace(lambda: rig.chip.boost_v() if rig.chip.target_light() else 0)
    rig.run(2)
    assert most_v - 1 < max(volts) <= most_v * 1.01


@pytest.mark.parametrize(
    ("chip", "hz", "least"), [("lp8551", 20_000, 82), ("lp8551", 200, 1), ("lp8555", 50_000, 21)]
)
def test_no_pulse_is_too_short_and_a_level_above_0_stays_lit(chip, hz, least):
    rig = Rig(chip, f"{PWM}min_brightness = 1\npwm = {{ chip = 0, frequency_hz = {hz} }}")
    for level in (1, least, 4095 - least, 4094, 4095):
        rig.set(level)
        expected = level if level == 4095 else max(least, min(level, 4095 - least))
        assert rig.level == rig.status.actual == expected
    for level in (0, 4095, 0):
        rig.light.request_level(level, 20)
        rig.run(21)
    assert rig.chip.short_pulses == 0


def test_a_slow_pwm_pin_has_begun_before_the_chip_is_left_to_it():
    rig = Rig("lp8551", PWM + "pwm = { chip = 0, frequency_hz = 100 }\nsettings.current_ma = 10")
    switch(rig, False)
    currents = lit_currents(rig)
    switch(rig, True)
    assert (max(currents), rig.level) == (10, rig.status.requested)


PINS_ONLY = '[device.panel]\nchip = "{}"\ncontrol = "pwm"\npwm = {{ chip = 0 }}\n'


@pytest.mark.parametrize("model", ["lp8551", "lp8556"])
def test_a_chip_can_be_wired_by_pwm_alone(model):
    device, clock = reader.loads(PINS_ONLY.format(model))["panel"], VirtualTime()
    chip = create(model, clock)
    hardware = device.output.open("panel", clock)
    hardware.ports = Ports(clock, pwm=chip.pwm, enable=chip.enable)
    driver = hardware.new_driver(device.output.setup)
    for level in (1000, None, 4095):
        driver.apply(level)
        assert round(chip.target_light() * 4095) == driver.read(True).level == (level or 0)
    assert (chip.transfers, "PWM alone" in driver.unreported) == (0, True)


@pytest.mark.parametrize(
    "text", ["settings.current_ma = 10", "registers.0xa0 = 1", 'thermal.sensor = "chip"']
)
def test_by_pwm_alone_nothing_may_need_the_bus(text):
    with pytest.raises(ConfigError, match="add `i2c`"):
        reader.loads(PINS_ONLY.format("lp8551") + text)
