import contextlib
import errno
import json
import signal
from types import SimpleNamespace

import pytest

from backlightd import sim
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.bringup.eeprom import Eeprom
from backlightd.core.driver import ChipError
from backlightd.ctl import main as command_line
from backlightd.ctl.bringup import direct
from backlightd.linux.i2c import LinuxI2c
from backlightd.sim.clock import ManualClock
from tests.bringup.support import ctl
from tests.support.fake_i2c import FakeAdapter

FACTORY = dict(enumerate(bytes.fromhex("7F B5 AE 7B 20 09 00 05"), 0xA0))
NEW = FACTORY | {0xA0: 0xAA, 0xA4: 0x00}  # 20 mA without the resistor
DEVICE = '[device.panel]\nchip = "lp8551"\nsimulate = true\n'
CONFIG = DEVICE + "settings = {current_ma = 20}\n"
SETUP = Setup()
TOUCHED = [0x00, 0x01, 0x04, *FACTORY]


@pytest.fixture
def bench():
    """A chip that is lit at a lower current than its EEPROM gives."""
    clock = ManualClock()
    chip = sim.create("lp8551", clock)
    chip.i2c.write(0x00, b"\xc8\x05")
    clock.sleep(1)
    chip.i2c.write(0xA0, b"\x10")
    writes = []
    chip.on_write = lambda register, data: writes.append((register, data[0]))
    return SimpleNamespace(
        chip=chip, clock=clock, writes=writes, memory=Eeprom(SETUP, Ports(clock, chip.i2c))
    )


def state(chip):
    return [chip.peek(register) for register in TOUCHED]


@pytest.fixture
def main(bench, bus, folder, monkeypatch):
    """Runs `backlightctl eeprom` in this process, on the bench's chip."""
    monkeypatch.setattr(sim, "create", lambda *_, **__: bench.chip)
    monkeypatch.setattr(direct, "SystemClock", lambda: bench.clock)

    def main(*words, config=CONFIG):
        (folder / "c.toml").write_text(config)
        options = ["--bus", bus.address, "--config", str(folder / "c.toml")]
        monkeypatch.setattr("sys.argv", ["backlightctl", "eeprom", *words, *options])
        return command_line.main()

    return main


def test_programming_follows_ti_s_sequence_and_verifies(bench):
    assert bench.memory.program(NEW, lambda: False) == bench.chip.eprom == NEW
    commands = bytes(value for register, value in bench.writes if register == 0x72)
    assert commands.hex(" ") == "04 01 00 04 02 00 04 01 00 00"


@pytest.mark.parametrize(("control", "duty"), [(0x05, 0), (0x04, 0), (0x00, 0), (0x00, 0.3)])
def test_the_panel_is_never_brighter_and_all_is_put_back(bench, control, duty):
    chip = bench.chip
    chip.pwm.set_duty(duty)
    chip.i2c.write(0x01, bytes([control]))
    bench.clock.sleep(1)
    chip.i2c.write(0xA0, b"\x10")
    before, light_ma, seen_ma = state(chip), chip.light() * chip.current_ma(), []
    chip.on_change = lambda: seen_ma.append(chip.light() * chip.current_ma())
    assert bench.memory.read() == FACTORY
    assert bench.memory.program(NEW, lambda: False) == NEW
    bench.clock.sleep(1)
    assert max(seen_ma) <= light_ma + 1e-9
    assert (state(chip), chip.light() * chip.current_ma()) == (before, pytest.approx(light_ma))


@pytest.mark.parametrize("failing", range(40))
def test_a_failed_write_leaves_the_chip_as_it_was(bench, failing):
    before, count = state(bench.chip), iter(range(1000))

    def write(register, data):
        bench.chip.i2c.write(register, data)
        if next(count) == failing:
            raise OSError(errno.EREMOTEIO, "no answer")

    port = SimpleNamespace(read=bench.chip.i2c.read, write=write)
    with contextlib.suppress(OSError):  # the last writes, which put things back, are retried
        Eeprom(SETUP, Ports(bench.clock, port)).program(NEW, lambda: False)
    assert next(count) > failing
    assert state(bench.chip) == before
    assert bench.chip.eprom == (NEW if (0x72, 0x02) in bench.writes else FACTORY)


def test_another_chip_is_not_written(bench):
    other = sim.create("lp8556", bench.clock)
    other.on_write = lambda *write: pytest.fail(f"wrote {write}")
    with pytest.raises(ChipError, match="not an LP8551"):
        Eeprom(SETUP, Ports(bench.clock, other.i2c)).read()


@pytest.mark.parametrize(
    ("during", "status", "content"), [((0x72, 0x02), 130, NEW), ((0xA0, 0xAA), 1, FACTORY)]
)
def test_ctrl_c_cuts_no_pulse_short(bench, main, request, during, status, content):
    # A shell's background job starts with SIGINT ignored.
    inherited = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, inherited))
    before = state(bench.chip)
    bench.chip.on_write = lambda r, data: (
        (r, data[0]) == during and signal.raise_signal(signal.SIGINT)
    )
    assert main("program", "--yes") == status
    assert (bench.chip.eprom, state(bench.chip)) == (content, before)


def test_a_pulse_that_does_nothing_fails_the_verification(bench, main, capsys):
    bench.chip.on_write = lambda r, data: (r, data[0]) == (0x72, 2) and bench.chip.poke(0x72, 0)
    assert main("program", "--yes") == 1
    assert "verification failed: A0h is 7Fh, not AAh" in capsys.readouterr().err


def test_nothing_to_change_programs_nothing(bench, main):
    assert main("program", "--yes", config=DEVICE) == 0
    assert (0x72, 0x02) not in bench.writes


def test_a_claimed_address_is_refused(main, folder, monkeypatch, capsys):
    adapter = FakeAdapter(folder / "i2c-7")
    adapter.plug({0x03: 0xFC})
    adapter.install(monkeypatch.setattr)
    holder = LinuxI2c(str(adapter.node), 0x2C)
    holder.open()
    status = main("read", config=f'[device.p]\nchip = "lp8551"\ni2c = "{adapter.node}"')
    holder.close()
    assert (status, adapter.take_writes()) == (1, [])
    assert "another backlightd" in capsys.readouterr().err


def test_another_chip_in_the_configuration_is_refused(main, capsys):
    assert main("read", config=DEVICE.replace("8551", "8550")) == 2
    assert "only for the LP8551" in capsys.readouterr().err


def test_a_running_daemon_is_refused(start):
    daemon = start(config=CONFIG)
    result = daemon.ctl("eeprom", "program", "--yes", "--config", daemon.config)
    assert result.returncode == 1
    assert "Stop it first" in result.stderr


@pytest.mark.parametrize(("answer", "status"), [("", 1), ("\n", 1), ("no\n", 1), ("Yes\n", 0)])
def test_it_shows_the_difference_and_asks(bus, folder, answer, status):
    (folder / "c.toml").write_text(CONFIG)
    words = ["--bus", bus.address, "eeprom", "program", "--config", folder / "c.toml"]
    result = ctl(*words, stdin=answer)
    assert result.returncode == status
    assert "A0h  7Fh -> AAh" in result.stdout and "bench validation" in result.stdout
    assert ("programmed and verified" in result.stdout) == (status == 0)


def test_json_stays_alone_on_stdout(main, capsys):
    assert main("read", "--json") == 0
    assert json.loads(capsys.readouterr().out)["Differences"] == [0xA0, 0xA4]
    assert main("program", "--json", "--yes") == 0
    assert json.loads(capsys.readouterr().out)["Programmed"] is True
