"""What all simulated chips have in common."""

import errno
import math
import subprocess
import sys
import threading

import pytest
from pytest import approx

from backlightd.sim import MODELS, create
from tests.sim.bench import assert_nack, lit, read, write

every_model = pytest.mark.parametrize("model", MODELS)
documented = pytest.mark.parametrize("model", ["lp8551", "lp8555", "lp8556"])
FAULT_REGISTER = {"lp8551": 0x02, "lp8555": 0x01, "lp8556": 0x02}


def dump(chip):
    return [chip.peek(register) for register in range(256)]


@every_model
def test_starts_dark_and_answers_at_once(model, clock):
    chip = create(model, clock)
    assert (chip.light(), chip.temperature_c) == (0, 25)
    assert (chip.enable.get(), chip.pwm.duty()) == (True, 0)
    assert read(chip, 0) == 0


@every_model
def test_reset_silently_loses_everything(model, clock):
    chip = lit(model, clock)
    assert chip.light() == 1
    chip.reset()
    assert chip.light() == 0
    assert list(chip.i2c.read(0, 256)) == dump(create(model, clock))


@every_model
def test_losing_the_supply_loses_everything(model, clock):
    chip = lit(model, clock)
    chip.set_supply(False)
    chip.pwm.set_duty(1)
    chip.poke(0, 1)
    assert chip.target_light() == 0
    assert_nack(chip)
    chip.pwm.set_duty(0)
    chip.set_supply(True)
    assert list(chip.i2c.read(0, 256)) == dump(create(model, clock))


@every_model
def test_bus_wakes_a_millisecond_after_enable(model, clock):
    chip = lit(model, clock)
    chip.enable.set(False)
    clock.sleep(1)
    assert_nack(chip)
    chip.enable.set(True)
    clock.sleep(0.0009)
    assert_nack(chip)
    clock.sleep(0.0001)
    assert read(chip, 0) == 0


def test_holding_supply_and_enable_high_changes_nothing(clock):
    chip = lit("lp8556", clock)
    chip.enable.set(True)
    chip.set_supply(True)
    assert read(chip, 0) == 0xFF


@every_model
def test_nobody_answers_at_a_wrong_address(model, clock):
    assert_nack(create(model, clock, address=0x2D))


@documented
@pytest.mark.parametrize(("fault", "bit"), [("under-voltage", 1), ("thermal-shutdown", 2)])
def test_a_fault_latches_until_read_and_again_while_it_lasts(model, fault, bit, clock):
    chip, register = lit(model, clock), FAULT_REGISTER[model]
    chip.set_fault(fault, True)
    assert chip.light() == 0
    assert [read(chip, register) & 0x0F for _ in range(2)] == [bit, bit]
    chip.set_fault(fault, False)
    assert chip.target_light() == 1
    assert chip.peek(register) & 0x0F == bit
    assert [read(chip, register) & 0x0F for _ in range(2)] == [bit, 0]


@documented
def test_string_and_boost_faults_do_not_show_in_standby(model, clock):
    chip = create(model, clock)
    chip.set_fault("led-short", True)
    chip.set_fault("over-current", True)
    assert read(chip, FAULT_REGISTER[model]) == 0


@pytest.mark.parametrize(("model", "resume_c"), [("lp8551", 130), ("lp8555", 137), ("lp8556", 130)])
def test_thermal_shutdown_has_hysteresis(model, resume_c, clock):
    chip = lit(model, clock)
    shining = []
    for celsius in (149, 150, resume_c, resume_c - 1, 149):
        chip.set_temperature(celsius)
        shining.append(chip.target_light() > 0)
    assert shining == [True, False, False, True, True]
    assert read(chip, FAULT_REGISTER[model]) & 0x02


def test_on_change_sees_each_byte_and_on_write_each_transfer(clock):
    chip = lit("lp8556", clock)
    currents, writes = [], []
    chip.on_change = lambda: currents.append(chip.current_ma())
    chip.on_write = lambda *transfer: writes.append(transfer)
    write(chip, 0xA0, 0x00, 0x7F)
    assert currents == approx([25 * 0xF00 / 4095, 50 * 0xF00 / 4095])
    assert writes == [(0xA0, b"\x00\x7f")]


def test_peek_and_poke_are_not_transfers(clock):
    chip = create("lp8556", clock)
    chip.on_write = lambda *_: pytest.fail("poke is another master's write")
    chip.poke(0, 7)
    assert (chip.peek(0), chip.transfers) == (7, 0)
    assert (read(chip, 0), chip.transfers) == (7, 1)


def test_a_bus_error_fails_transfers_until_ended(clock):
    chip = create("lp8556", clock)
    chip.set_bus_error(errno.ETIMEDOUT)
    with pytest.raises(TimeoutError):
        write(chip, 0, 7)
    chip.set_bus_error(0)
    assert (read(chip, 0), chip.transfers) == (0, 2)


def test_a_hung_transfer_does_not_block_injection(clock, monkeypatch):
    chip = create("lp8556", clock)
    chip.set_hang(True)
    waiting, wait = threading.Event(), chip._bus_free.wait
    monkeypatch.setattr(chip._bus_free, "wait", lambda: (waiting.set(), wait(10)))
    writer = threading.Thread(target=write, args=(chip, 0, 7), daemon=True)
    writer.start()
    assert waiting.wait(10)
    chip.set_temperature(40)
    assert chip.peek(0) == 0
    chip.set_hang(False)
    writer.join(10)
    assert chip.peek(0) == 7


def test_transfers_take_their_time_on_the_wire(clock):
    chip = create("lp8556", clock)
    chip.wire_hz = 100_000
    write(chip, 0, 7)
    assert clock.now() - 1000 == approx(270e-6)
    read(chip, 0)
    assert clock.now() - 1000 == approx(630e-6)


@pytest.mark.parametrize(
    ("misuse", "message"),
    [
        (lambda clock: create("lp9999", clock), "lp8551"),
        (lambda clock: create("lp8551", clock, iset_kohm=0), "iset_kohm"),
        (lambda clock: create("lp8551", clock, eprom={0x10: 1}), "0x10"),
        (lambda clock: create("lp8551", clock).set_fault("over-voltage", True), "led-open, led"),
        (lambda clock: create("lp8551", clock).set_temperature(math.nan), "finite"),
        (lambda clock: create("lp8551", clock).pwm.set_duty(1.5), "duty"),
    ],
)
def test_misuse_is_refused_with_a_reason(misuse, message, clock):
    with pytest.raises(ValueError, match=message):
        misuse(clock)


def test_the_simulator_imports_nothing_of_the_drivers():
    program = (
        "import sys; from backlightd import ports, sim;"
        "[sim.create(model, ports.SystemClock()) for model in sim.MODELS];"
        "print(*{name.split('.')[1] for name in sys.modules if name.startswith('backlightd.')})"
    )
    imported = subprocess.check_output([sys.executable, "-c", program], text=True)
    assert set(imported.split()) == {"ports", "sim"}
