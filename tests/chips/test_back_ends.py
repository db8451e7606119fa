"""The seam between the back ends and all that uses them."""

import subprocess
import sys

import pytest

from backlightd import backends
from backlightd.backends.contract import Output
from backlightd.config import reader
from backlightd.keys import ConfigError

PWM = "pwm = { chip = 0, channel = 1 }"
CHANNEL = (
    "PwmChannel(chip='/sys/class/pwm/pwmchip0', channel=1, frequency_hz=20000, inverted=False)"
)


def device(text):
    return reader.loads(f"[device.panel]\n{text}")["panel"]


@pytest.mark.parametrize(
    ("text", "identity"),
    [
        ('chip = "lp8555"\ni2c = 77\naddress = 0x2e', "lp8555 /dev/i2c-77 0x2e"),
        (f'chip = "lp8556"\ni2c = "SMBus"\ncontrol = "pwm"\n{PWM}', "lp8556 SMBus 0x2c"),
        (f'chip = "lp8556"\ncontrol = "pwm"\n{PWM}', f"lp8556 {CHANNEL}"),
        ('chip = "lp8556"\nsimulate = true', "lp8556 None"),
        (f'chip = "tps61162a"\n{PWM}', f"tps61162a {CHANNEL}"),
        ('chip = "tps61163a"\nuart = "ttyS2"', "tps61163a None"),
    ],
)
def test_the_identity_is_what_state_files_already_hold(text, identity):
    assert device(text).output.identity == identity


@pytest.mark.parametrize(
    ("other", "same"),
    [
        ('chip = "lp8556"\ni2c = 1\nsettings.slope_ms = 0\nregisters.0xa7 = 0xfa', True),
        ('chip = "lp8556"\ni2c = 2', False),
        ('chip = "lp8556"\ni2c = 1\ntwelve_bit = true', False),
        ('chip = "lp8556"\ni2c = 1\nsimulate = true', False),
        ('chip = "lp8555"\ni2c = 1', False),
        (f'chip = "tps61162a"\n{PWM}', False),
    ],
)
def test_only_settings_and_registers_change_without_opening_anew(other, same):
    old, new = device('chip = "lp8556"\ni2c = 1').output, device(other).output
    assert (old.same_hardware(new), new.same_hardware(old)) == (same, same)


@pytest.mark.parametrize(
    ("chip", "unused"),
    [("lp8556", ("tps6116x", "lp8555", "trace")), ("tps61163a", ("lp855x", "trace"))],
)
def test_start_up_imports_no_other_family(chip, unused):
    script = f"""
import sys, backlightd.daemon.main
from backlightd.config import reader
from backlightd.ports import SystemClock
output = reader.simulated("{chip}")["panel"].output
output.open("panel", SystemClock()).new_driver(output.setup)
print(*(name for name in sys.modules if name.startswith("backlightd.backends.")))
"""
    parts = subprocess.check_output([sys.executable, "-c", script], text=True).replace(".", " ")
    assert "shared" in parts.split()
    assert not set(unused) & set(parts.split())


class Lamp(Output):
    """The least that a back end must supply. It has a key of its own, and no range as yet."""

    KEYS = ("lamp",)
    control = "switch"
    identity = "a lamp"

    @classmethod
    def read(cls, table):
        return cls("lamp", False, table.text("lamp", "a name"))

    def open(self, name, clock, *, trace=False):
        raise AssertionError("reading a configuration opens nothing")


@pytest.fixture
def lamps(monkeypatch):
    monkeypatch.setitem(sys.modules, "backlightd.backends.lamp", sys.modules[__name__])
    row = backends.BackEnd("lamp", "Lamp", "lamp")
    monkeypatch.setattr(backends, "BACK_ENDS", (*backends.BACK_ENDS, row))


def test_one_row_adds_a_back_end_with_its_own_key(lamps):
    config = device('lamp = "desk"\nmin_brightness = 70000\nthermal.sensor = "/t"')
    assert config.output == Lamp("lamp", False, "desk")
    assert (config.behaviour.min_level, config.scale, config.sensor) == (70000, None, "/t")
    assert device('lamp = "desk"').behaviour.min_level is None


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ('lampp = "desk"', 'Did you mean "lamp"'),
        ('lamp = "desk"\ni2c = 1', "i2c: unknown key"),
        ('lamp = "desk"\nchip = "lp8556"', "lamp: unknown key"),
        ('lamp = "desk"\nmin_brightness = 0', "from 1 to"),
        ('lamp = "desk"\nthermal.sensor = "chip"', "no temperature sensor"),
    ],
)
def test_a_new_back_end_is_held_to_its_keys(lamps, text, message):
    with pytest.raises(ConfigError, match=message):
        device(text)
