"""The simulated TPS6116xA against the datasheet's limits, with waveforms made here."""

import pytest
from pytest import approx

from backlightd.sim import create


def drive(chip, clock, *phases_us):
    """Low and high by turns, ending high."""
    for index, phase_us in enumerate(phases_us):
        chip.enable.set(index % 2 == 1)
        clock.sleep(phase_us / 1e6)
    chip.enable.set(True)


def woken(clock, delay_us=150, low_us=300, **options):
    chip = create("tps61163a", clock, pwm_tied_high=True, en_high=False, **options)
    drive(chip, clock, 0, delay_us, low_us)
    clock.sleep(0.002)
    return chip


def phases(word, short_us=10, long_us=50, end_us=10):
    bits = [(short_us, long_us) if word >> n & 1 else (long_us, short_us) for n in range(24)]
    return [*(phase for bit in bits for phase in bit), end_us]


@pytest.mark.parametrize(
    ("delay_us", "low_us", "mode"),
    [(101, 261, "easyscale"), (99, 300, "pwm"), (150, 259, "pwm"), (700, 301, "pwm")],
)
def test_the_entry_has_limits_and_either_way_it_wakes_at_full(clock, delay_us, low_us, mode):
    chip = woken(clock, delay_us, low_us)
    assert (chip.mode, chip.light(), chip.waking) == (mode, 1, True)
    drive(chip, clock, *phases(0x8F0000))
    assert chip.light() == (mode == "pwm")
    clock.sleep(0.1)
    assert not chip.waking


@pytest.mark.parametrize(
    ("waveform", "code"),
    [
        (phases(0x8F0055, 2.1, 4.3, 2.1), 0x55),
        (phases(0x8F0155, 179, 359, 359), 0x155),
        (phases(0x8F0055, short_us=1.9), 511),
        (phases(0x8F0055, long_us=361), 511),
        (phases(0x8F0055, 26, 50), 511),
        (phases(0x8F0055, end_us=1.9), 511),
        (phases(0x8F0055, end_us=361), 511),
        (phases(0x8E0055), 511),
        (phases(0x8F0055)[2:], 511),
    ],
)
def test_a_frame_counts_only_within_every_limit(clock, waveform, code):
    chip = woken(clock)
    drive(chip, clock, *waveform)
    assert chip.light() == code / 511
    clock.sleep(0.001)
    drive(chip, clock, *phases(0x8F0007))
    assert chip.light() == 7 / 511


@pytest.mark.parametrize(("word", "low"), [(0x8F0401, True), (0x8F0001, False), (0x8E0401, False)])
def test_it_acknowledges_a_good_frame_that_asks(clock, word, low):
    chip = woken(clock, open_drain=True)
    drive(chip, clock, *phases(word))
    assert chip.enable.get() != low
    clock.sleep(512e-6)
    assert chip.enable.get()


def test_an_acknowledge_fights_a_push_pull_pin(clock):
    chip = woken(clock)
    drive(chip, clock, *phases(0x8F0401))
    assert chip.contentions == 1


@pytest.mark.parametrize(
    ("low_us", "mode", "early"), [(2400, "easyscale", 0), (102_000, "pwm", 1), (103_000, "pwm", 0)]
)
def test_a_long_low_shuts_it_down_and_it_needs_its_rest(clock, low_us, mode, early):
    chip = woken(clock)
    drive(chip, clock, low_us)
    clock.sleep(0.002)
    assert (chip.mode, chip.early_wakes) == (mode, early)


def test_it_follows_the_pwm_and_stops_after_20_ms_of_low(clock):
    chip = create("tps61162a", clock)
    chip.pwm.set_duty(0.25)
    clock.sleep(0.002)
    assert (chip.light(), chip.current_ma()) == (0.25, approx(20, abs=0.1))
    chip.pwm.set_duty(0)
    clock.sleep(0.019)
    assert chip.mode == "pwm"
    clock.sleep(0.002)
    assert chip.mode == "off"


def test_heat_has_hysteresis_and_over_voltage_latches(clock):
    chip = woken(clock)
    for celsius, light in [(159, 1), (160, 0), (146, 0), (144, 1)]:
        chip.set_temperature(celsius)
        assert chip.light() == light
    chip.set_fault("over-voltage", True)
    chip.set_fault("over-voltage", False)
    assert chip.light() == 0
    drive(chip, clock, 200_000)
    assert chip.target_light() == 1


def test_entry_bytes_after_a_break_has_ended_break_the_100_ms_rule(clock):
    chip = create("tps61163a", clock, pwm_tied_high=True)
    chip.uart.set_baud(2400)
    chip.uart.set_break(True)
    clock.sleep(0.2)
    chip.uart.set_break(False)
    chip.uart.write(b"\x00\xff")
    chip.uart.drain()
    assert (chip.mode, chip.early_wakes) == ("easyscale", 1)
