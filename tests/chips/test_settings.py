"""Named settings against the datasheets' own tables, and against the simulator."""

import math

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backlightd.backends import CHIPS, LP855X_CHIPS
from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.registers.settings import Lookup
from backlightd.config import reader
from backlightd.keys import ConfigError, show
from tests.support.harness import ROOT
from tests.support.rigs import lit_rig
from tests.support.virtual import Rig, configure
from tools import settings_docs

MAIN = ["lp8551", "lp8555", "lp8556"]
NAMED = [*MAIN, "lp8557"]


def settings(**values):
    return "[device.panel.settings]\n" + "".join(f"{k} = {show(v)}\n" for k, v in values.items())


def held(rig):
    registers = {register: rig.chip.peek(register) for register in range(256)}
    return rig.light._link.driver.MAP.decode(registers, rig.config.output.setup.settings)


# By PWM_FREQ: the resolution, then Hz at 5, 10, 20 and 40 MHz.
LP8551_FREQUENCIES = """
13 601 1202 2404 4808     | 12 826 1653 3306 6611     | 12 1052 2104 4207 8414    | 12 1202 2404 4808 9616
11 1503 3005 6010 12020   | 11 1728 3456 6912 13823   | 11 1953 3907 7813 15626   | 11 2179 4357 8715 17429
11 2404 4808 9616 19232   | 10 2554 5109 10217        | 10 2705 5409 10818        | 10 2855 5710 11419
10 3005 6010 12020        | 10 3155 6311 12621        | 10 3306 6611 13222        | 10 3456 6912 13823
10 3606 7212 14424        | 10 3756 7513 15025        | 10 3907 7813 15626        | 10 4057 8114 16227
10 4207 8414 16828        | 10 4357 8715 17429        | 10 4508 9015 18030        | 10 4658 9316 18631
10 4808 9616 19232        | 9 6386 12771              | 9 7963 15927              | 9 9616 19232
8 12020                   | 8 14424                   | 8 16828                   | 8 19232"""


@pytest.mark.parametrize(
    ("code", "row"), list(enumerate(LP8551_FREQUENCIES.strip().replace("\n", "|").split("|")))
)
def test_the_lp8551_frequency_table(code, row):
    bits, *frequencies = map(int, row.split())
    for clock, hz in enumerate(frequencies):
        rig = Rig("lp8551", settings(pwm_frequency_hz=hz, pwm_resolution_bits=bits))
        assert (rig.chip.peek(0xA3) & 0x1F, rig.chip.peek(0xA4) >> 6) == (code, clock)
        assert (rig.chip.peek(0xA7), held(rig)["pwm_frequency_hz"]) == (0x01, hz)  # EN_F_RES is off


def test_16_kohm_gives_23_ma_at_the_lp8551s_default_code():
    rig = Rig("lp8551", settings(iset_kohm=16, current_ma=23))
    assert (rig.chip.peek(0xA0), rig.chip.peek(0xA4) & 0x20) == (0x7F, 0x20)
    assert held(rig)["current_ma"] == pytest.approx(23, rel=0.002)


def test_an_undeclared_resistor_makes_the_current_unknown():
    assert "current_ma" not in held(Rig("lp8551"))


def test_the_lp8555_default_eprom():
    eprom = bytes.fromhex(
        "0000 1064 1105 122B 1301 14BF 1520 16F8 193F 1AF8 760B 7717 7860 7911 7A88"
    )
    decoded = driver_class("lp8555").MAP.decode(dict(zip(eprom[::2], eprom[1::2], strict=True)))
    expected = {
        "slew_limit": False, "spread_spectrum": False, "pwm_standby": False, "pwm_input_filter": True,
        "boost_phase_shift": True, "auto_detect_strings": True, "iset_resistor": False, "current_ma": 25,
        "hybrid_threshold_percent": 25, "pwm_frequency_hz": 19500, "boost_inductor": "small",
        "boost_frequency_khz": 1000, "led_fault_threshold_v": 3, "strings": 12, "smoothing": "none",
        "pwm_input_hysteresis_bits": 9, "slope_ms": 0, "boost_max_v": 28, "boost_adaptive": True,
        "boost_voltage_v": 23.26, "second_address": False, "slew_code": 2, "boost_current_limit_a": 3.1,
        "spread_spectrum_rate_percent": 0.42, "headroom_mv": 285, "headroom_min_mv": 50,
        "headroom_hysteresis_mv": 233, "headroom_knee_percent": 25, "jump": True,
        "jump_threshold_percent": 25, "jump_v": 2,
    }  # fmt: skip
    assert {key: decoded[key] for key in expected} == expected


def test_the_lp8555_vinit_table():
    table = """7.00 7.68 8.35 9.03 9.71 10.39 11.06 11.74 12.42 13.09 13.77 14.45 15.13 15.8 16.48 17.16
        17.84 18.52 19.2 19.87 20.55 21.23 21.91 22.58 23.26 23.94 24.61 25.29 25.97 26.65 27.32 28.00"""
    for code, volts in enumerate(map(float, table.split())):
        rig = Rig("lp8555", settings(boost_voltage_v=volts))
        assert (rig.chip.peek(0x16), rig.chip.peek(0x1A)) == (0xE0 | code, 0xE0 | code)
        assert held(rig)["boost_voltage_v"] == pytest.approx(volts, abs=0.011)


@pytest.mark.parametrize(("code", "ma"), list(enumerate([5, 10, 15, 20, 23, 25, 30, 50])))
@pytest.mark.parametrize("resistor", [{}, {"iset_kohm": 24}])
def test_the_lp8556_current_table(code, ma, resistor):
    chip = Rig("lp8556", settings(current_ma=ma, **resistor)).chip
    assert (chip.peek(0xA0), chip.peek(0xA1) & 0x7F) == (0xFF, code << 4 | 0xF)
    assert (bool(chip.peek(0xA2) & 4), chip.current_ma()) == (bool(resistor), pytest.approx(ma))


@given(st.sampled_from(NAMED), st.floats(0.01, 60), st.sampled_from([None, 12, 16, 47]))
def test_an_accepted_current_is_within_one_percent_on_the_simulator(chip, ma, kohm):
    resistor = {"iset_kohm": kohm} if kohm and chip in ("lp8551", "lp8556") else {}
    ma = float(show(ma))
    try:
        rig = Rig(chip, settings(current_ma=ma, **resistor))
    except ConfigError as error:
        assert "Allowed" in str(error)
    else:
        assert rig.chip.current_ma() == pytest.approx(ma, rel=0.01001)
        assert rig.chip.current_ma() < 50.001


COMPANIONS = {
    "iset_resistor": lambda on: {"current_ma": 20} | ({"iset_kohm": 24} if on else {}),
    "current_range_ma": lambda ma: {"current_ma": ma},
    "phases": lambda count: {"strings": 6 if count == 1 else count},
    "boost_range": lambda _: {"boost_voltage_v": 20.2 if _ == "high" else 20, "boost_max_v": 25},
}


@pytest.mark.parametrize("chip", NAMED)
def test_every_offered_value_reads_back_and_nothing_else_changes(chip):
    register_map = driver_class(chip).MAP
    for key, setting in register_map.settings.items():
        if not isinstance(setting, Lookup) or setting.read_only or key == "pwm_resolution_bits":
            continue
        control = 'control = "register+pwm"\n' if key == "pwm_multiply" else ""
        control = 'control = "pwm"\n' if key == "pwm_direct" else control
        base = Rig(chip, control).chip
        for value in setting.offered():
            named = {key: value} | (
                COMPANIONS.get(key, lambda _: {"strings": 6})(value) if setting.needs else {}
            )
            rig = Rig(chip, control + settings(**named))
            if "VBOOST_RANGE = 1" in rig.status.state[1]:  # only the other range has this voltage
                assert rig.writes == []
                continue
            expected = pytest.approx(value, rel=0.01) if type(value) is float else value
            assert (held(rig)[key], rig.status.state[0]) == (expected, "online"), named
            bounded = [k.replace("max_v", "voltage_v") for k in named if chip != "lp8557"]
            touched = [register_map.settings[k] for k in (*named, *bounded)]
            fields = [f for s in touched for f in (*s.fields, getattr(s, "clears", None)) if f]
            for register in range(0x10, 0x100):
                allowed = sum({f.mask for f in fields if f.register == register})
                assert (rig.chip.peek(register) ^ base.peek(register)) & ~allowed == 0, named


@pytest.mark.parametrize("chip", LP855X_CHIPS)
def test_no_two_fields_share_a_bit(chip):
    register_map = driver_class(chip).MAP
    for register in register_map.names:
        masks = [field.mask for field in register_map.fields() if field.register == register]
        assert all(a & b == 0 for i, a in enumerate(masks) for b in masks[:i]), hex(register)


@pytest.mark.parametrize(
    ("chip", "text", "message"),
    [
        ("lp8555", "settings.current_ma = 20.3", "5, 10, 15, 20, 23, 25, 30, 50"),
        ("lp8555", "settings.current_ma = 19.7", "not offered"),
        ("lp8555", "settings.boost_frequency_khz = 500", "only the EPROM"),
        (
            "lp8555",
            "settings = { strings = 4, bank_b_strings = 2 }",
            "clashes with settings.strings",
        ),
        (
            "lp8555",
            "settings = { boost_max_v = 18, bank_b_boost_voltage_v = 28 }",
            "above the maximum",
        ),
        ("lp8555", "registers.0x76 = 0x1b", "clashes with address"),
        ("lp8555", "registers.0x10 = 0x01", "run by the daemon"),
        ("lp8551", "settings.current_ma = 5", "nearest: 4.941, 5.059"),
        ("lp8551", "settings.current_ma = 31", "up to 30"),
        ("lp8551", "settings = { current_ma = 60, iset_kohm = 10 }", "up to 50"),
        ("lp8551", "settings.pwm_frequency_hz = 18300", "nearest: 18030, 18631"),
        ("lp8551", "settings.iset_resistor = false", "current_ma"),
        ("lp8551", "settings.strings = 4", "unknown setting for the LP8551"),
        ("lp8551", "registers.0x72 = 2", "never written"),
        ("lp8556", "registers.0x71 = 0", "never written"),
        ("lp8556", "registers.0x01 = 0x85", "run by the daemon"),
        ("lp8556", "registers.0x04 = 0x3f", "run by the daemon"),
        ("lp8556", "registers.16 = 1", "hex"),
        ("lp8556", "registers = { 0xa5 = 1, A5h = 1 }", "twice"),
        ("lp8556", "settings.strings = 4\nregisters.0xa5 = 0x04", "clashes with registers.0xa5"),
        (
            "lp8556",
            "settings.current_ma = 20\nregisters.0xa2 = 0x04",
            "clashes with registers.0xa2",
        ),
        ("lp8556", 'settings.boost_range = "high"', "boost_voltage_v and boost_max_v"),
        ("lp8556", "settings.jump = 1", "false, true"),
        ("lp8556", "settings.strings = true", "2, 3, 4, 5, 6"),
        ("lp8556", 'settings.pwm_multiply = "after-smoothing"', "clashes with control"),
        ("lp8550", "settings.current_ma = 20", "unknown setting for the LP8550"),
    ],
)
def test_refusals(chip, text, message):
    with pytest.raises(ConfigError, match=message):
        configure(chip, text)


@pytest.mark.parametrize("chip", NAMED)
@pytest.mark.parametrize("control", ["register", "pwm"])
def test_settings_outlast_standby_and_power_loss_and_the_factory_current_never_shows(chip, control):
    rig = Rig(chip, f'control = "{control}"\n' + settings(current_ma=10), start=False)
    lit_ma = rig.trace(lambda: rig.chip.current_ma() if rig.chip.target_light() else 0)
    rig.start()
    level = rig.level
    assert max(lit_ma) == pytest.approx(10)
    for event, off, on in [
        ("standby", lambda: rig.light.request_power(False), lambda: rig.light.request_power(True)),
        ("supply", lambda: rig.chip.set_supply(False), lambda: rig.chip.set_supply(True)),
        ("level 0", lambda: rig.set(0), lambda: rig.set(level)),
    ]:
        off()
        rig.run(2)
        assert rig.level == 0
        lit_ma[:] = [0]
        on()
        rig.run(3)
        assert (rig.level, rig.chip.current_ma()) == (level, pytest.approx(10))
        # When its supply returns, a chip in PWM mode lights by itself before anyone can speak to it.
        assert max(lit_ma) == pytest.approx(10) or (control, event) == ("pwm", "supply")


@pytest.mark.parametrize("chip", ["lp8551", "lp8556"])
@given(first=st.integers(12, 30), second=st.integers(12, 30), resistor=st.booleans())
def test_a_reload_neither_blinks_nor_overshoots(chip, first, second, resistor):
    kohm = {"iset_kohm": 16 if chip == "lp8551" else 24}
    rig = Rig(chip, settings(current_ma=first, **(kohm if resistor else {})))
    trace = rig.trace(lambda: (rig.level, rig.chip.current_ma()))
    rig.reload(settings(current_ma=second))
    assert len({level for level, _ in trace}) == 1
    assert max(ma for _, ma in trace) <= max(first, second) * 1.01
    assert rig.chip.current_ma() == pytest.approx(second, rel=0.01)


def test_the_lp8555_is_configured_only_in_standby_but_for_the_exempt_bits():
    rig, trace = lit_rig("lp8555", settings(spread_spectrum=True))
    assert ([write[1:] for write in rig.writes], len(trace)) == ([(0x00, b"\x03")], 1)
    rig.writes.clear()
    rig.reload(settings(current_ma=5, spread_spectrum=True))
    assert [write[1:] for write in rig.writes][:2] == [(0x00, b"\x02"), (0x11, b"\x00")]
    assert (rig.level, rig.chip.current_ma()) == (0xC8C, 5)


def test_an_lp8556_that_locks_is_configured_in_standby():
    rig = Rig("lp8556", options={"locks_configuration": True})
    level = rig.level
    rig.reload(settings(current_ma=10))
    assert (rig.level, rig.chip.current_ma()) == (level, pytest.approx(10))


def test_reload_and_iset_from_the_eprom_are_cleared():
    rig = Rig("lp8555", settings(current_ma=10), options={"eprom": {0x10: 0x6C, 0x11: 0x85}})
    assert (rig.chip.peek(0x10), rig.chip.peek(0x11), rig.level) == (
        0x65,
        0x01,
        rig.status.requested,
    )


def test_bits_that_ignore_writes_are_reported_and_do_not_make_the_light_blink():
    rig = Rig("lp8555", "registers.0x19 = 0xff")
    trace = rig.trace()
    rig.run(10)
    assert (len(trace), rig.level, rig.status.state[0]) == (1, rig.status.requested, "online")
    assert "19h" in rig.status.state[1]


@pytest.mark.parametrize("chip", MAIN)
def test_a_current_that_will_not_come_down_keeps_the_chip_dark(chip):
    rig = Rig(chip, settings(current_ma=10), start=False)
    write = rig.chip.i2c.write
    rig.chip.i2c.write = lambda r, data: None if r in (0x11, 0xA0, 0xA1) else write(r, data)
    trace = rig.trace()
    rig.start()
    rig.run(10)
    assert (trace, rig.status.state[0], "too high" in rig.status.state[1]) == ([0], "offline", True)


def test_the_settings_reference_has_not_drifted():
    assert {
        path: path.read_text() for path in settings_docs.FOLDER.iterdir()
    } == settings_docs.pages()


@pytest.mark.parametrize("chip", CHIPS)
def test_each_example_is_valid_and_lights_its_chip(chip):
    text = (ROOT / f"docs/examples/{chip}.toml").read_text()
    assert reader.loads(text)["panel"].output.chip == chip
    rig = Rig(chip, text.partition(f'chip = "{chip}"\n')[2])
    assert rig.status.state == ("online", "")
    assert math.isclose(rig.level, rig.status.requested, abs_tol=1)
