"""EN as the firmware left it, read by the real ioctls, and what the drivers make of it."""

import pytest

from backlightd import sim
from backlightd.backends.shared.dimmer import PwmDimmer
from backlightd.linux.gpio import LinuxPin
from backlightd.sim.clock import ManualClock
from tests.support.fake_gpio import KERNELS, FakeGpio
from tests.support.virtual import Rig


@pytest.fixture(params=KERNELS)
def gpio(request, tmp_path, monkeypatch):
    with FakeGpio(tmp_path, monkeypatch, request.param) as gpio:
        gpio.line, gpio.pin = gpio.lines[1], LinuxPin(gpio.path, 1)
        yield gpio
        gpio.pin.close()


@pytest.mark.parametrize("high", [False, True])
def test_an_input_counts_as_what_it_reads_and_stays_an_input(gpio, high):
    gpio.line.pulled_high = high
    assert (gpio.pin.get(), gpio.line.output) == (high, False)
    gpio.pin.set(not high)
    assert (gpio.line.output, gpio.line.level) == (True, not high)


def test_a_line_that_cannot_be_read_counts_as_high(gpio):
    gpio.readable = False
    assert gpio.pin.get()
    gpio.pin.set(False)
    assert not gpio.pin.get()


def test_a_line_that_is_found_high_is_taken_without_a_dip(gpio):
    gpio.line.output = gpio.line.value = True
    assert gpio.pin.get()
    gpio.pin.close()
    gpio.pin.set(True)
    assert gpio.line.levels == [True]


def test_a_line_that_another_holds_is_explained(gpio):
    gpio.pin.get()
    gpio.store.release_unreserved()
    gpio.pin.give_up()
    with pytest.raises(OSError, match="Another program"):
        LinuxPin(gpio.path, 1).get()


@pytest.mark.parametrize("high", [False, True])
def test_a_running_pwm_is_light_only_while_en_is_high(gpio, high):
    chip = sim.create("tps61163a", clock := ManualClock())
    chip.pwm.set_duty(1.0)
    gpio.line.output, gpio.line.value = True, high
    assert PwmDimmer(chip.pwm, gpio.pin, clock).read().level == 4095 * high


@pytest.mark.parametrize("found", ["low", "high", "pulled up", "unreadable"])
def test_an_i2c_chip_learns_how_en_was_found_and_then_drives_it(gpio, found):
    rig = Rig("lp8556", "enable_gpio = { chip = 0, line = 1 }", start=False)
    line = gpio.line
    line.output, line.value = found != "pulled up", found == "high"
    line.pulled_high, gpio.readable = found == "pulled up", found != "unreadable"
    line.on_level = rig.chip.enable.set
    rig.chip.enable.set(line.level)
    rig.run(1)
    rig.hardware.ports = rig.hardware.ports._replace(enable=gpio.pin)
    reading = rig.hardware.new_driver(rig.config.output.setup).read(faults=False)
    assert (reading.found.enabled, line.output, line.level) == (found != "low", True, True)
