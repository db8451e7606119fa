"""A configuration as people save and type it, and as nobody should."""

import os
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from backlightd.backends import CHIPS, LP855X_CHIPS, all_keys
from backlightd.backends.lp855x.chips import driver_class
from backlightd.config import device, reader, text, thermal
from backlightd.keys import ConfigError

CLEAN = '# café\n[device.panel]\nchip = "lp8556"\ni2c = 1\naddress = 0x2c\n[device.panel.registers]\n0xa7 = 0xfa\n'


def load(tmp_path, data):
    (tmp_path / "a.toml").write_bytes(data)
    return reader.load(tmp_path / "a.toml")


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "latin-1", "cp437"],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_as_saved(tmp_path, encoding, newline):
    assert load(tmp_path, CLEAN.replace("\n", newline).encode(encoding)) == reader.loads(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed"),
    [
        *(('"lp8556"', chip) for chip in ('"LP8556"', '"ti,lp8556"', '" TI,LP8556 "')),
        *(("0x2c", address) for address in ('"0x2C"', '"2Ch"', '"0X2c"', "44")),
        *(("= 1", f"= {bus}") for bus in ('"1"', '"i2c-1"', '"I2C-1"', '"/dev/i2c-1"', "1.0")),
        *(("0xa7 = 0xfa", pair) for pair in ('A7h = "FAh"', '"0xA7" = 250')),
    ],
)
def test_as_typed(clean, typed):
    assert reader.loads(CLEAN.replace(clean, typed)) == reader.loads(CLEAN)


@pytest.mark.parametrize(
    ("clean", "typed", "message"),
    [
        ("address", "adress", 'Did you mean "address"'),
        ("lp8556", "lp8565", 'Did you mean "lp855'),
        ("[device.", "[devices.", 'Did you mean "device"'),
        ("registers]\n0xa7 = 0xfa", "settings]\ncurrent = 20", 'Did you mean "current_ma"'),
        ("0x2c", "0x58", "58h is the 8-bit form of 2Ch"),
        ("0x2c", '"58h"', "58h is the 8-bit form of 2Ch"),
        ("0x2c", "58", "58h is the 8-bit form of 2Ch"),
        ("0x2c", '"2c"', "0x2c"),
        ("0xfa", "256", "0xa7: cannot be 256. Allowed: a whole number from 0 to 255"),
        (
            "registers]\n0xa7 = 0xfa",
            'thermal]\nsensor = "chip"',
            "LP8556 has no temperature sensor",
        ),
        (
            "# café",
            '[device.b]\nchip = "lp8551"\ni2c = "i2c-1"',
            "0x2c on /dev/i2c-1 is already used by device.b",
        ),
        *(
            ("panel", name, "unfit for a path")
            for name in ('"a/b"', '".."', '""', '"a b"', '"é"', '"a\\n"', "x" * 64)
        ),
        (
            "i2c = 1",
            "i2c = 1\nsettings = { current_ma = 20, iset_kohm = 0 }",
            "iset_kohm: 0 is not",
        ),
        ("# café", '["line 99"]\n["line 99"]', 'The line is: ["line 99"]'),
        ('"lp8556"', "lp8556", "straight quotes"),
        ('"lp8556"', "“lp8556”", "straight quotes"),
        ("[device.panel]", "[device]", "as in [device.panel]"),
    ],
)
def test_refused_by_name(clean, typed, message):
    with pytest.raises(ConfigError, match=re.escape(message)):
        reader.loads(CLEAN.replace(clean, typed))


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (b"#" * (1 << 20) + b"\n", "larger than 1 MiB"),
        (b"a = " + b"[" * 100_000, "nested too deeply"),
        (b"a = " + b"{a=" * 100_000, "nested too deeply"),
        (b"a" + b".a" * 400_000 + b" = 1", "nested too deeply"),
        (b'"#"' + b'.","' * 200_000 + b" = 1", "nested too deeply"),
        (b"x = {" + b" " * 5000 + b"a." * 400_000 + b"a = 1}", "nested too deeply"),
        (b"[" + b"a." * 400_000 + b"a]", "nested too deeply"),
        (b"a = " + b"9" * 100_000, "not valid TOML"),
        (b"".join(b"[device.d%d]\n" % n for n in range(65)), "more than 64 devices"),
        (b"\xff\xfe\x00\xd8", "damaged UTF-16"),
    ],
    ids=lambda value: str(value[:12]),
)
def test_absurd_files(tmp_path, data, message):
    with pytest.raises(ConfigError, match=message):
        load(tmp_path, data)


def test_dots_in_comments_and_curves_are_no_nesting():
    points = ", ".join(f"[{40 + n}.5, {99 - n}.5]" for n in range(40))
    lines = f'# {"." * 80}\n# {"a." * 10}\nthermal = {{ sensor = "/t", curve = [{points}] }}\n'
    assert (
        len(reader.loads(CLEAN.replace("i2c", lines + "i2c"))["panel"].behaviour.thermal.curve)
        == 40
    )


def test_things_that_are_no_files(tmp_path):
    os.mkfifo(tmp_path / "fifo")
    assert reader.load(tmp_path / "fifo") == {}
    for path, message in ((tmp_path, "Is a directory"), (tmp_path / "zero", "larger than")):
        (tmp_path / "zero").is_symlink() or (tmp_path / "zero").symlink_to("/dev/zero")
        with pytest.raises(ConfigError, match=message):
            reader.load(path)


def accepted_or_refused(source):
    try:
        configuration = reader.loads(source)
    except ConfigError as error:
        assert all(line.isprintable() for line in str(error).split("\n"))
    else:
        assert all(device.output.chip in CHIPS for device in configuration.values())


VALUES = st.sampled_from(
    """0 1 -1 4 20 0x2c 0.5 1e308 1e-320 nan inf true "" "1" "x" "chip" "/t" "pwm" "easyscale" "\\u0000"
    "\\u001b[2J" [] [[]] [[1,2]] [[nan,1]] [[true,"a"]] {} {a=1} {chip=0,line=1} {chip=0.5} {chip="/"}
    1979-05-27 07:32:00 0xffffffffffffffffffffffff""".split()  # noqa: SIM905
)


@settings(max_examples=600)
@given(st.sampled_from(sorted(CHIPS)), st.data())
def test_fuzz_any_value_under_any_key(chip, data):
    keys = [
        *all_keys(),
        *device.KEYS,
        *(f"thermal.{key}" for key in thermal.KEYS),
        "registers.0xa0",
        'registers."\\u0000"',
    ]
    if chip in LP855X_CHIPS:
        keys += [f"settings.{key}" for key in driver_class(chip).MAP.settings]
    pairs = {"chip": f'"{chip}"', "simulate": "true"}
    pairs |= data.draw(st.dictionaries(st.sampled_from(keys), VALUES, max_size=3))
    accepted_or_refused("[device.a]\n" + "".join(f"{k} = {v}\n" for k, v in pairs.items()))


@settings(max_examples=400)
@given(st.integers(0, len(CLEAN)), st.integers(0, 8), st.binary(max_size=8))
def test_fuzz_damaged_bytes(where, cut, junk):
    data = CLEAN.encode()
    try:
        source = text.decode(data[:where] + junk + data[where + cut :], "a.toml")
    except ConfigError as error:
        assert "damaged" in str(error)
    else:
        accepted_or_refused(source)
