import json
import os
import tempfile
import tomllib
from pathlib import Path
from unittest import mock

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backlightd.backends.lp855x.chips import driver_class
from backlightd.bringup import InputError
from backlightd.bringup.convert import convert
from backlightd.bringup.decode import known_bits
from backlightd.bringup.naming import name_registers
from backlightd.config import reader
from tests.bringup.support import BOARDS, BUS, backlight, board_tree, cells, ctl, node, writes_of
from tests.support import virtual
from tests.support.harness import BIN, run

CHIPS = ["lp8550", "lp8551", "lp8555", "lp8556", "lp8557"]


def imported(path, sysfs=None):
    """The text, which must be valid; its devices; and all the notes."""
    text, devices, _, _ = convert(str(path), sysfs or path / "no-sysfs")
    assert reader.loads(text)
    return text, tomllib.loads(text)["device"], "\n".join(n for d in devices for n in d.notes)


def simulate(path):
    (device,) = reader.loads(imported(path)[0]).values()
    device.output.simulated = True
    with mock.patch.object(virtual, "configure", return_value=device):
        rig = virtual.Rig(device.output.chip)
    rig.run(2)
    return rig


@pytest.mark.parametrize("board", BOARDS.values(), ids=BOARDS)
def test_a_board_gets_its_register_values(folder, board):
    board_tree(folder, board)
    rig, writes = simulate(folder), writes_of(board)
    assert rig.status.state[0] == "online"
    if board["chip"] == "lp8556" and 0xA5 in writes and rig.config.output.setup.control != "pwm":
        writes[0xA5] &= 0x7F  # PWM_DIRECT
    assert {register: rig.chip.peek(register) for register in writes} == writes
    if "init_brt" in board:
        assert round(rig.status.actual * 255 / rig.status.max_level) == board["init_brt"]
    if "period_ns" in board:
        assert rig.config.output.wiring.pwm[1:] == (1, round(1e9 / board["period_ns"]), False)
    if "dev_ctrl" in board:
        expected = board["dev_ctrl"]
        if expected == 0x80 and "period_ns" not in board:  # the PWM pin, which is not ours
            expected = 0x82
        if board["chip"] == "lp8557":
            assert rig.chip.peek(0x10) == expected
        else:
            assert rig.chip.peek(0x01) == expected | 1


@pytest.mark.parametrize(
    ("chip", "writes", "named", "raw"),
    [
        ("lp8556", {0xA5: 0x34}, "strings pwm_frequency_hz pwm_direct", []),
        ("lp8556", {0xA5: 0x54}, "strings phases pwm_frequency_hz pwm_direct", []),
        ("lp8556", {0xA5: 0x04}, "strings phases pwm_frequency_hz pwm_direct", []),
        ("lp8556", {0xA7: 0xFA, 0xA9: 0x60, 0xAE: 0x09}, "", [0xA7, 0xA9, 0xAE]),
        ("lp8556", {0xA0: 0xFF, 0xA1: 0x3F}, "", [0xA0, 0xA1]),  # ISET_EN is not given
        ("lp8555", {0x11: 0x04}, "current_ma", []),
        ("lp8555", {0x14: 0x3F, 0x19: 0x03}, "strings led_fault_threshold_v", []),
        ("lp8557", {0x14: 0x05}, "string_mask", []),
    ],
)
def test_the_fewest_and_most_general_keys_are_used(chip, writes, named, raw):
    naming = name_registers(driver_class(chip), writes)
    assert ([*naming.settings], [*naming.raw]) == (named.split(), raw)


@pytest.mark.parametrize("chip", CHIPS)
@settings(max_examples=20)
@given(st.data())
def test_named_settings_give_the_same_bits_on_any_chip(chip, data):
    registers = driver_class(chip).MAP
    values, found = (data.draw(st.binary(min_size=256, max_size=256)) for _ in range(2))
    absent = data.draw(st.sets(st.sampled_from(sorted(registers.raw))))
    writes = {r: values[r] & known_bits(registers, r) for r in registers.raw - absent}
    naming = name_registers(driver_class(chip), writes)
    plan = registers.resolve(naming.settings, naming.raw, [], dict(enumerate(found)))
    assert {register: plan[register][1] for register in writes} == writes
    assert plan.keys() - writes.keys() == {field.register for _, field in naming.cleared}


def test_what_does_not_carry_over_is_said(folder):
    properties = {"dev-ctrl": b"\0", "status": "disabled", "power-supply": cells(9), "odd": b""}
    writes = {0x04: 1, 0x16: 0x0F, 0x71: 0xC4, 0xA5: 0x34}
    backlight(folder / "tree", writes=writes, properties=properties | {"init-brt": b"ab"})
    result = ctl("import-dt", folder / "tree")
    comments = result.stdout.replace("\n# ", " ")
    for expected in (
        'status = "disabled"',
        "power-supply is left out",
        "odd is left out",
        "init-brt is left out",
        "04h = 01h is left out",
        "71h = C4h is left out: never written",
        "silently drops the write to 16h",
        "also clears PWM_FSET_EN",
        "FAST = 0, but the daemon needs 1",
        'control = "register+pwm"',
    ):
        assert expected in result.stderr and expected in comments
    (folder / "out.toml").write_text(result.stdout)
    assert run(BIN / "backlightd", "--check", "--config", folder / "out.toml").returncode == 0
    as_json = json.loads(ctl("import-dt", folder / "tree", "--json").stdout)
    assert (as_json["Configuration"], as_json["Devices"][0]["Chip"]) == (result.stdout, "lp8556")


def test_the_root_a_link_and_a_node_give_the_same(folder):
    path = backlight(folder / "tree")
    (folder / "link").symlink_to("tree")
    (folder / "tree/soc/loop").symlink_to("..")
    assert imported(folder / "link") == imported(path) == imported(folder / "tree")
    assert imported(path)[1]["panel"]["i2c"] == 3


def test_numbers_come_from_the_live_system_or_are_marked(folder):
    tree, sysfs = folder / "tree", folder / "sys"
    backlight(tree, bus="soc/i2c@1", properties={"pwms": cells(7, 2, 50_000)})
    assert imported(tree)[0].count("# GUESS") == 2
    for link, target in (
        ("bus/i2c/devices/i2c-5/of_node", "soc/i2c@1"),
        ("class/pwm/pwmchip4/device/of_node", "soc/pwm@7000a000"),
    ):
        (sysfs / link).parent.mkdir(parents=True)
        (sysfs / link).symlink_to(tree / target)
    text, devices, _ = imported(tree, sysfs)
    assert "GUESS" not in text
    assert devices["panel"]["i2c"] == 5
    assert devices["panel"]["pwm"]["chip"] == "/sys/class/pwm/pwmchip4"


@pytest.mark.parametrize("flags", [0, 1])
def test_an_inverted_pwm_is_carried_over_and_runs_in_the_simulator(folder, flags):
    backlight(folder, properties={"pwms": cells(7, 2, 50_000, flags)})
    node(folder / "soc/pwm@7000a000", {"#pwm-cells": cells(3)})
    rig = simulate(folder)
    rig.set(1000)
    assert (rig.config.output.wiring.pwm.inverted, rig.level) == (bool(flags), 1000)


def test_names_are_unique_and_the_enabled_node_wins(folder):
    backlight(folder, "lp8555", properties={"status": "disabled"}, name="a@2c")
    backlight(folder, "lp8557", name="b@2c")
    backlight(folder, bus="soc/i2c@9")
    _, devices, notes = imported(folder)
    assert {n: d["chip"] for n, d in devices.items()} == {"panel": "lp8557", "panel-2": "lp8556"}
    assert "commented out" in notes


def test_text_cannot_break_out(folder):
    text = 'x"]\n[device.evil]\r\x1b\\'
    backlight(folder, properties={"bl-name": text, "status": text, text: b""}, name=text)
    configuration, devices, notes = imported(folder)
    assert [*devices] == ["x_device.evil_"]
    assert "\x1b" not in configuration + notes


def test_odd_files_are_noted(folder):
    path = backlight(folder, properties={"pwm-period": bytes(1 << 22), "reg": b"\0\0"})
    os.mkfifo(path / "dev-ctrl")
    os.mkfifo(folder / "soc/compatible")
    (path / "init-brt").symlink_to("init-brt")
    notes = imported(folder)[2]
    for name in ("pwm-period", "reg", "dev-ctrl", "init-brt"):
        assert f"{name} is left out" in notes


def test_what_is_no_usable_tree_is_refused(folder):
    (folder / "blob").write_bytes(b"\xd0\x0d\xfe\xed")
    (folder / "a.dts").write_text("/dts-v1/;")
    (folder / "loop").symlink_to("loop")
    os.mkfifo(folder / "fifo")
    node(folder / "empty", {})
    node(folder / ("deep/" * 100), {})
    for number in range(65):
        backlight(folder / "many", bus=f"{BUS}{number}")
    for name, expected in {
        "blob": "damaged or cut short",
        "a.dts": "dtc says: Error: line 1",
        "loop": "cannot be read",
        "absent": "cannot be read",
        "fifo": "not a folder",
        "empty": "no node",
        "deep": "levels deep",
        "many": "more than 64",
    }.items():
        result = ctl("import-dt", folder / name)
        assert (result.returncode, result.stdout) == (2, "")
        assert expected in result.stderr


NAMES = ["compatible", "reg", "dev-ctrl", "init-brt", "bl-name", "pwms", "pwm-period", "status"]
BYTE = st.binary(min_size=1, max_size=1)
CELL = st.sampled_from([0, 1, 7, 0x2E, 0x30, 50_000, 2**32 - 1])
VALUES = BYTE | st.binary() | st.text() | st.lists(CELL, max_size=5).map(lambda c: cells(*c))
ADDRESSES = st.sampled_from([*range(0x10, 0x17), 0x72, 0x76, 0x98, 0x9E, *range(0xA0, 0xB0)])
NODES = st.tuples(
    st.sampled_from(CHIPS),
    st.dictionaries(ADDRESSES, st.integers(0, 255)),
    st.fixed_dictionaries({}, optional=dict.fromkeys(NAMES, VALUES) | {"dev-ctrl": BYTE}),
)


@settings(max_examples=50)
@given(st.lists(NODES, min_size=1, max_size=3), st.binary(max_size=4))
def test_any_tree_gives_a_valid_configuration_or_a_clear_error(nodes, rom_value):
    with tempfile.TemporaryDirectory() as name:
        for number, (chip, writes, properties) in enumerate(nodes):
            path = backlight(Path(name), chip, writes, properties, name=f"backlight{number}")
            node(path / "rom-x", {"rom-addr": b"\xa3", "rom-val": rom_value})
        try:
            assert imported(Path(name))[1]
        except InputError as error:
            assert "no node is compatible" in str(error)
