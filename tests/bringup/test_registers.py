import html
import json
import re

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backlightd.backends import LP855X_CHIPS
from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.setup import Setup
from backlightd.bringup import InputError, decode, i2cdump
from tests.bringup.support import HEADER, ctl, dump

BYTES = st.integers(0, 255)
I2C_CHIPS = list(LP855X_CHIPS)
LP8556 = {0x00: 0x80, 0x01: 0x85, 0x02: 0xB4, 0xA2: 0x01, 0xA3: 0x5E, 0xA5: 0x34, 0xA7: 0xFA}
BANNER = """root@board:~# i2cdump 1 0x2c
No size specified (using byte-data access)
WARNING! This program can confuse your I2C bus, cause data loss and worse!
Continue? [Y/n] y
20: -- -- -- -- -- -- -- -- -- -- -- -- 2c -- -- --
"""


@given(
    st.dictionaries(BYTES, BYTES, min_size=1), st.sets(BYTES), st.sampled_from(["", "\t", "> > "])
)
def test_any_dump_reads_back(registers, failed, margin):
    text = BANNER + dump(dict.fromkeys(failed) | registers)
    pasted = "".join(f"{margin}{line.rstrip()}\n" for line in text.split("\n"))
    assert i2cdump.parse(pasted, "dump") == i2cdump.parse(pasted.upper(), "dump") == registers


def test_a_full_row_survives_lost_spacing():
    registers = dict(enumerate(range(0x61, 0x71), 0xA0))
    row = dump(registers).removeprefix(HEADER)
    for gap in (" ", "\t", "  "):
        assert i2cdump.parse(gap.join(row.split()), "dump") == registers


PASTES = {
    "time stamps": lambda text: "".join(f"[12:10:20.030] {line}\n" for line in text.split("\n")),
    "syslog": lambda text: text.replace("\n", "\nDec 20 10:20:30 board sh[10]: "),
    "one line": lambda text: "$ i2cdump -y 1 0x2c " + " ".join(text.split()),
    "one line, spaced": lambda text: text.replace("\n", " "),
    "squeezed": lambda text: re.sub(" +", " ", text),
    "bbcode": lambda text: f"[quote=me][code]{text.rstrip()}[/code][/quote]",
    "markdown": lambda text: f"See:\n```\n{text}```\nat 10: 20 mA",
    "html": lambda text: (
        "<pre><code>"
        + html.escape(text).replace(" ", "&nbsp;").replace("\n", "<br />")
        + "</code></pre>"
    ),
}


@pytest.mark.parametrize("paste", PASTES.values(), ids=PASTES)
@given(st.binary(min_size=256, max_size=256), st.sampled_from([(0, 255), (0x98, 0xAF), (8, 0x23)]))
def test_a_paste_reads_as_the_clean_dump(paste, values, span):
    registers = {register: values[register] for register in range(span[0], span[1] + 1)}
    assert i2cdump.parse(paste(dump(registers)), "dump") == registers


@pytest.mark.parametrize("paste", PASTES.values(), ids=PASTES)
@given(st.binary(min_size=256, max_size=256), BYTES, st.integers(0, 40))
def test_no_value_is_ever_shown_under_the_wrong_register(paste, values, first, more):
    registers = {
        register: values[register] for register in range(first, min(first + more + 1, 256))
    }
    try:
        assert i2cdump.parse(paste(dump(registers)), "dump") == registers
    except InputError as error:
        assert "ambiguous" in str(error) or (len(registers) == 1 and "no row" in str(error))


def test_a_squeezed_range_needs_its_command_line():
    squeezed = "0 1 2 3 4 5 6 7 8 9 a b c d e f\na0: 5e 02 04 80 f7\n"
    with pytest.raises(InputError, match="ambiguous"):
        i2cdump.parse(squeezed, "dump")
    placed = i2cdump.parse(f"# i2cdump -y -r 0xa3-0xa7 1 0x2c\n{squeezed}", "dump")
    assert placed == {0xA3: 0x5E, 0xA4: 0x02, 0xA5: 0x04, 0xA6: 0x80, 0xA7: 0xF7}


@given(
    st.lists(st.sampled_from(["a0:", "08:", " ", " 7f", " XX", "   ", "\n", "1234"]) | st.text())
)
def test_any_text_gives_registers_or_a_clear_error(pieces):
    try:
        registers = i2cdump.parse("".join(pieces), "dump")
    except InputError as error:
        assert str(error).startswith("dump")
    else:
        assert registers and all(0 <= n <= 255 for pair in registers.items() for n in pair)


@pytest.mark.parametrize("chip", I2C_CHIPS)
@given(st.data())
def test_any_registers_decode_without_losing_a_bit(chip, data):
    driver = driver_class(chip)
    values = data.draw(st.binary(min_size=256, max_size=256))
    absent = data.draw(st.sets(st.sampled_from(sorted(driver.MAP.names))))
    registers = {r: value for r, value in enumerate(values) if r not in absent}
    setup = Setup(data.draw(st.sampled_from(driver.CONTROLS)))
    for register in decode.decode(driver, registers, {}, decode.wanted(driver, setup, registers)):
        parts = [field.code << int(field.bits.split(":")[-1]) for field in register.fields]
        assert sum(parts) + register.reserved == registers[register.address]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_dump_is_shown_in_units(folder, encoding):
    (folder / "dump").write_text(dump(LP8556), encoding, newline="\r\n")
    shown = ctl("registers", "--chip", "LP8556", "--from", folder / "dump").stdout
    for expected in (
        "level 128 of 255",
        "slope_ms = 200",
        "pwm_frequency_hz unknown: a resistor decides",
        "boost_current_limit_a unknown: needs 98h",
        "reserved or undocumented bits set: 7, 6, 3",
        "Faults: led-open, over-current",
    ):
        assert expected in shown
    assert max(map(len, shown.splitlines())) <= 100


def test_a_reserved_code_is_unknown():
    result = ctl("registers", "--chip", "lp8555", "--from", "-", stdin=dump({0x12: 0x02}))
    assert "pwm_frequency_hz unknown: reserved code" in result.stdout


def test_a_dump_is_compared_with_a_configuration(folder):
    config = folder / "c.toml"
    config.write_text(
        '[device.p]\nchip = "lp8556"\ni2c = 1\nsettings = {strings = 4, slope_ms = 200}'
    )
    words = ["registers", "--config", config, "--from", "-"]
    assert json.loads(ctl(*words, "--json", stdin=dump(LP8556)).stdout)["Differences"] == [0xA5]
    assert "* configured: 24h" in ctl(*words, stdin=dump(LP8556)).stdout
    assert ctl(*words, "--chip", "lp8551", stdin=dump(LP8556)).returncode == 2


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("     0,8  1,9\n00: 8580 3085 0030 0000 0000 0000 0000 0000\n", "word mode"),
        (dump({0xA0: 1}) + dump({0xA0: 2}), "one dump at a time"),
        (dump({0: None}), "did not answer"),
        (dump({0x50: 1}), "no register of the LP8556"),
        ("a0: 5e 00 34 ^.4", "lost its spacing"),
        ("", "no row"),
        pytest.param("x" * (1 << 20) + "x", "larger than 1 MiB", id="huge"),
    ],
)
def test_a_bad_dump_is_refused(text, expected):
    result = ctl("registers", "--chip", "lp8556", "--from", "-", stdin=text)
    assert (result.returncode, result.stdout) == (2, "")
    assert expected in result.stderr


def test_the_daemon_s_chip_is_shown(start):
    daemon = start(
        config='[device.panel]\nchip = "lp8556"\nsimulate = true\ncontrol = "pwm"\n'
        "settings = {current_ma = 20, strings = 4}"
    )
    daemon.call("FadeTo", "uu", 2000, 0)
    shown = json.loads(daemon.ctl("registers", "--json").stdout)
    assert (shown["Settings"]["current_ma"], shown["Differences"], shown["Faults"]) == (20, [], [])
    daemon.ctl("off")
    assert "Nothing shown differs" in daemon.ctl("registers").stdout
