import errno
import getpass
import json
import re
import signal
import socket
from types import SimpleNamespace

import pytest

from backlightd import sim
from backlightd.ctl import main as command_line
from backlightd.ctl.bringup import direct
from backlightd.sim.clock import ManualClock
from backlightd.sim.lp855x import Lp855x

# How a boot loader lights each chip, at less than its factory's current.
LIT = {
    "lp8550": [(0x01, 0x05), (0xA0, 0x40), (0x00, 200)],
    "lp8551": [(0x01, 0x05), (0xA0, 0x40), (0x00, 200)],
    "lp8552": [(0x01, 0x05), (0x00, 200)],
    "lp8555": [(0x10, 0x65), (0x11, 0x01), (0x03, 0x50), (0x04, 200), (0x00, 0x01)],
    "lp8556": [(0x01, 0x05), (0xA1, 0x9F), (0x00, 200)],
    "lp8557": [(0x10, 0x05), (0x11, 0x01), (0x03, 0x50), (0x04, 200), (0x00, 0x01)],
}
OTHER_STATES = [
    ("lp8551", []),
    ("lp8551", [(0x01, 0x05), (0x00, 10), (0x04, 0x01)]),  # a forced output
    ("lp8555", []),
    ("lp8555", [(0x10, 0x6C), (0x00, 0x01)]),  # RELOAD
    ("lp8556", []),
    ("lp8556", [(0x01, 0x85), (0xA5, 0xD4), (0x00, 200)]),  # PWM_DIRECT
]


@pytest.fixture
def bench(folder, monkeypatch, capsys):
    def bench(model, writes=None, *, named=None, text="", duty=0.0, **options):
        clock = ManualClock()
        chip = create(model, clock, **options)
        chip.pwm.set_duty(duty)
        for write in LIT[model] if writes is None else writes:
            chip.poke(*write)
            clock.sleep(1)
        monkeypatch.setattr(sim, "create", lambda *_, **__: chip)
        monkeypatch.setattr(direct, "SystemClock", lambda: clock)
        config = folder / "c.toml"
        config.write_text(f'[device.private]\nchip = "{named or model}"\nsimulate = true\n{text}')

        def state():
            clock.sleep(1)
            return [chip.peek(r) for r in range(256) if r not in (5, 6)], chip.target_light()

        def run(*words):
            words = ["--bus", f"unix:path={folder}/none", "--config", str(config), *words]
            monkeypatch.setattr("sys.argv", ["backlightctl", "selftest", *words])
            return command_line.main(), capsys.readouterr()

        def results():
            status, said = run("--yes", "--json")
            return status, {r["Check"]: r["Result"] for r in json.loads(said.out)["Results"]}

        before, light, current_ma, excess = state(), chip.target_light(), chip.current_ma(), []

        def watch():
            if now := chip.target_light():
                excess.extend([now] * (now > light + 1e-9 or chip.current_ma() > current_ma))

        chip.on_change = watch
        return SimpleNamespace(
            chip=chip, run=run, results=results, excess=excess, intact=lambda: state() == before
        )

    create = sim.create
    handler = signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job has none
    yield bench
    signal.signal(signal.SIGINT, handler)


@pytest.mark.parametrize("duty", [0.0, 0.3])
@pytest.mark.parametrize(("model", "writes"), [*LIT.items(), *OTHER_STATES])
def test_a_chip_as_assumed_passes_and_is_left_as_it_was(bench, model, writes, duty):
    b = bench(model, writes, duty=duty)
    eprom = b.chip.eprom
    status, results = b.results()
    assert (status, results["identity"], results["transfer-times"]) == (0, "confirmed", "confirmed")
    assert (b.intact(), b.excess, b.chip.eprom) == (True, [], eprom)


def unlocked(chip):
    chip._write = lambda register, value: Lp855x._write(chip, register, value)


def ignoring(*registers):
    def plant(chip):
        write = chip._write
        chip._write = lambda register, value: register in registers or write(register, value)

    return plant


def level_ignored_in_standby(chip):
    write = chip._write
    chip._write = lambda r, value: (r == 0 and not chip._running) or write(r, value)


def reloading(chip):
    chip._turned_on = lambda: chip._load({0x15: chip._eprom[0x15]})


@pytest.mark.parametrize(
    ("check", "model", "options", "plant"),
    [
        ("identity", "lp8551", {"named": "lp8556"}, None),
        ("identity", "lp8556", {"named": "lp8552"}, None),
        ("identity", "lp8556", {"named": "lp8555"}, None),
        ("transfer-times", "lp8556", {}, lambda chip: setattr(chip, "wire_hz", 1000)),
        ("level-read-back", "lp8556", {}, level_ignored_in_standby),
        ("locked-while-on", "lp8556", {"locks_configuration": True}, None),
        ("locked-while-on", "lp8557", {}, unlocked),
        ("standby", "lp8551", {}, lambda chip: setattr(chip, "_reload", lambda: None)),
        ("standby", "lp8555", {}, reloading),
        ("read-back", "lp8557", {}, ignoring(0x15)),
        ("twelve-bit", "lp8556", {"twelve_bit": False}, None),
        ("temperature", "lp8551", {}, lambda chip: setattr(chip, "_temperature_count", lambda: 0)),
    ],
)
def test_each_check_fails_on_a_chip_that_behaves_the_other_way(bench, check, model, options, plant):
    assert bench(model).results()[1][check] == "confirmed"
    b = bench(model, **options)
    if plant:
        plant(b.chip)
    status, results = b.results()
    assert (status, results[check], b.intact()) == (1, "contradicted", True)


@pytest.mark.parametrize("mishap", ["error", "reset", "interrupt"])
@pytest.mark.parametrize("model", ["lp8551", "lp8555", "lp8556"])
def test_it_is_put_back_after_a_mishap_at_any_write(bench, model, mishap):
    def attempt(at):
        b, writes = bench(model), []
        write = b.chip.i2c.write

        def failing(register, data):
            writes.append(register)
            if len(writes) == at:
                if mishap == "error":
                    raise OSError(errno.EIO, "bad bus")
                b.chip.reset() if mishap == "reset" else signal.raise_signal(signal.SIGINT)
            write(register, data)

        b.chip.i2c.write = failing
        status, said = b.run("--yes")
        assert b.intact() and not b.excess, (at, said.err)
        assert mishap != "interrupt" or status == (130 if at else 0)
        return len(writes)

    for at in range(1, attempt(0) + 1, 2):
        attempt(at)


@pytest.mark.parametrize(
    ("contrary", "model", "check", "line"),
    [
        ("keeps-bit-7", "lp8552", "identity", "check_identity = false"),
        ("reserved-bits-set", "lp8557", "identity", "check_identity = false"),
        ("unreadable-while-on", "lp8555", "readable-while-on", "check_readback = false"),
        ("restless-bit", "lp8556", "steady-bits", "check_readback = false"),
        ("reads-the-sloper", "lp8551", "level-is-target", "check_readback = false"),
        ("reads-the-sloper", "lp8556", "level-is-target", "check_readback = false"),
        ("bl-on-overrides", "lp8556", "off-is-off", "on_without_host = false"),
        ("standing-over-current", "lp8555", "no-over-current", 'ignore_faults = ["over-current"]'),
        ("blank-eprom", "lp8556", "has-current", "current_ma = 5"),
    ],
)
def test_it_names_the_way_out_and_passes_with_it(bench, contrary, model, check, line):
    assert bench(model).results()[1][check] == "confirmed"
    writes = [(0x01, 0x05), (0x00, 200)] if contrary == "blank-eprom" else None
    b = bench(model, writes, contrary=[contrary])
    status, said = b.run("--yes", "--json")
    (result,) = (r for r in json.loads(said.out)["Results"] if r["Result"] == "contradicted")
    assert (status, result["Check"], b.intact(), b.excess) == (1, check, True, [])
    assert line in result["WayOut"][1] and line in b.run("--yes")[1].out
    lines = "\n".join(result["WayOut"]).replace("NAME", "private")
    assert lines in said.err
    b = bench(model, writes, contrary=[contrary], text=lines)
    assert (b.results()[0], b.intact(), b.excess) == (0, True, [])


def test_an_lp8556_with_the_id_of_an_lp8551_needs_no_way_out(bench):
    b = bench("lp8556", contrary=["id-like-lp8551"])
    assert (b.results()[0], b.intact(), b.excess) == (0, True, [])


def test_frost_is_a_plausible_temperature(bench):
    b = bench("lp8551", contrary=["signed-temperature"])
    b.chip.set_temperature(-5)
    status, said = b.run("--yes")
    assert status == 0 and "or -5 °C" in said.out


def test_a_chip_that_cannot_be_put_back_is_reported(bench):
    b = bench("lp8556")
    b.chip.on_write = lambda *_: b.chip.set_bus_error(errno.EIO)
    status, said = b.run("--yes")
    assert status == 1 and "could NOT be put back" in said.err


def test_it_asks_first_and_its_report_names_nobody(bench, folder, monkeypatch):
    b = bench("lp8556")
    monkeypatch.setattr("sys.stdin", None)
    status, said = b.run()
    assert (status, b.chip.transfers) == (1, 0) and "darkens the panel" in said.err
    for form in ([], ["--json"]):
        report = b.run("--yes", *form)[1].out
        assert "not tested" in report and "simulated" in report
        assert "private" not in report and str(folder) not in report
        for name in (socket.gethostname(), getpass.getuser()):
            assert not re.search(rf"\b{re.escape(name)}\b", report)


def test_it_refuses_beside_a_daemon(start):
    daemon = start(config='[device.panel]\nchip = "lp8556"\nsimulate = true\n')
    result = daemon.ctl("selftest", "--yes", "--config", daemon.config)
    assert result.returncode == 1 and "systemctl stop" in result.stderr
