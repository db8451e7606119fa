"""Sources, compiled trees and overlays, in the kernel's spelling and in vendors'."""

import json
import random
import tomllib

import pytest

from backlightd.bringup import InputError
from backlightd.bringup.convert import convert
from tests.bringup.support import ctl
from tests.bringup.test_import_dt import imported, simulate
from tests.support.harness import succeed, tool

BOARD = """/dts-v1/;
/ {{
    aliases {{ i2c1 = &bus; }};
    pwm: pwm {{ #pwm-cells = <2>; }};
    bus: i2c {{
        #address-cells = <1>;
        #size-cells = <0>;
        light: backlight@2c {{ reg = <0x2c>; {node} }};
        {beside}
    }};
    {top}
}};"""
LP8556 = 'compatible = "ti,lp8556"; dev-ctrl = /bits/ 8 <0x85>;'


def rom(register, value):
    return (
        f"rom-{register:x} {{ rom-addr = /bits/ 8 <{register}>; rom-val = /bits/ 8 <{value}>; }};"
    )


@pytest.fixture
def source(folder):
    def source(node, beside="", top=""):
        (folder / "board.dts").write_text(BOARD.format(node=node, beside=beside, top=top))
        return folder / "board.dts"

    return source


def compiled(path):
    succeed(tool("dtc"), "-q", "-@", "-o", path.with_suffix(".dtb"), path)
    return path.with_suffix(".dtb")


def test_a_source_its_blob_and_a_pipe_give_the_same(source):
    path = source(LP8556 + rom(0xA3, 0x5E))
    text, devices, _ = imported(path)
    assert (devices["panel"]["i2c"], devices["panel"]["settings"]["slope_ms"]) == (1, 200)
    assert imported(compiled(path))[0] == text
    assert ctl("import-dt", "/dev/stdin", stdin=path.read_text()).stdout == text
    path.write_text(path.read_text(), "utf-16", newline="\r\n")
    assert imported(path)[0] == text


@pytest.mark.parametrize(("target", "bus"), [("&i2c3", 3), ("&{/soc/i2c}", 0)])
def test_an_overlay(folder, target, bus):
    node = 'compatible = "ti,lp8556"; reg = <0x2c>; pwms = <&pwm4 1 50000>;'
    (path := folder / "a.dtso").write_text(f"/dts-v1/; /plugin/; {target} {{ bl {{ {node} }}; }};")
    _, devices, notes = imported(compiled(path))
    assert (devices["panel"]["i2c"], devices["panel"]["pwm"]["channel"]) == (bus, 1)
    assert "is a GUESS" in notes and "&pwm4" in notes


@pytest.mark.parametrize(
    "text",
    [
        '/dts-v1/;\n#include "soc.dtsi"\n/ { };',
        '/dts-v1/;\n/include/ "soc.dtsi"\n',
        '/dts-v1/;\n&i2c1 { status = "okay"; };',
        "/dts-v1/;\n/ { a = <GPIO_ACTIVE_HIGH>; };",
        "/ { };",
    ],
)
def test_a_source_that_needs_more_is_told_how_to_build(folder, text):
    (folder / "a.dts").write_text(text)
    result = ctl("import-dt", folder / "a.dts")
    assert result.returncode == 2 and "make dtbs" in result.stderr


def test_a_damaged_blob_gives_a_result_or_a_clear_error(source):
    path = compiled(source(LP8556 + rom(0xA3, 0x5E)))
    whole, chance, refused = path.read_bytes(), random.Random(0), 0
    for _ in range(200):
        data = bytearray(whole)
        data[chance.randrange(4, len(data))] = chance.randrange(256)
        path.write_bytes(data[: chance.choice([len(data), len(data), chance.randrange(4, 500)])])
        try:
            tomllib.loads(convert(str(path)).configuration)
        except InputError as error:
            refused += str(error).startswith(str(path))
    assert 50 < refused < 200


@pytest.mark.parametrize(
    ("node", "registers"),
    [
        (
            'compatible = "ti,lp8557"; dev-ctrl = <0>; max_br = <0xfff>; init_br = <0x320>;'
            " e@10 { addr = <0x10>; data = <1>; }; e@11 { addr = <0x11>; data = <2>; };",
            {0x10: 0x01, 0x11: 0x02, 0x04: 0x32},
        ),
        (
            'compatible = "Texas Instruments,lp855x"; chip_name = "lp8556"; init_br = <0x3f>;'
            " cfg3_reg = <0x5e>; e@a1 { addr = <0xa1>; data = <0x3f>; };",
            {0x00: 0x3F, 0xA1: 0x3F, 0xA3: 0x5E},
        ),
        (
            'compatible = "ti,lp8557_led"; eeprom_data = /bits/ 8 <0x14 0xcf 0x11 0x01>;',
            {0x14: 0xCF, 0x11: 0x01},
        ),
        ('compatible = "lp8557"; eprom-data = <0x14 0xcf>;', {0x14: 0xCF}),
        ('compatible = "ti,lp8557";' + rom(0x16, 0xA0), {0x16: 0xA0}),
    ],
)
def test_a_vendor_s_values_reach_the_chip(source, node, registers):
    rig = simulate(source(node))
    assert {register: rig.chip.peek(register) for register in registers} == registers


def test_whatever_is_left_out_is_named_with_its_value(source):
    odd = "led_current = <20>; eeprom_data = [14 cf 13]; a { addr = <0xa1>; value = <7>; };"
    odd += "b { addr = <0xa3>; data = <1>; mask = <3>; };"
    notes = imported(source(LP8556 + odd))[2]
    for expected in (
        "led_current",
        "[00 00 00 14]",
        "[14 cf 13]",
        "value = [00 00 00 07]",
        "b/mask",
    ):
        assert expected in notes


@pytest.mark.parametrize(
    "stranger",
    [
        'compatible = "ti,lp855x";',
        'compatible = "ti,lp8554";',
        'compatible = "ti,lp8555"; chip_name = "lp8557";',
        'compatible = "acme,light"; dev-ctrl = <1>;',
        'compatible = "ti,tps61163a";',
    ],
)
def test_a_node_that_is_not_understood_is_named(source, stranger):
    stranger += " c { addr = <0x11>; data = <7>; };"
    alone = ctl("import-dt", source(stranger))
    path = source(LP8556, beside=f"other@2e {{ {stranger} }}; lp8556-pins {{ }};")
    beside = ctl("import-dt", path)
    assert (alone.returncode, beside.returncode) == (2, 0)
    assert "/i2c/backlight@2c" in alone.stderr
    for text in (alone.stderr, beside.stderr, beside.stdout):
        assert "is not imported" in text and "c/data = [00 00 00 07]" in text
    (listed,) = json.loads(ctl("import-dt", path, "--json").stdout)["NotUnderstood"]
    assert listed["Node"] == "/i2c/other@2e"


@pytest.mark.parametrize("mode", [0x00, 0x06])
@pytest.mark.parametrize("pwm", ["", "pwms = <&pwm 0 50000>;"])
def test_an_lp8551s_direct_mode_is_imported_where_there_is_a_pwm(source, mode, pwm):
    rig = simulate(source(f'compatible = "ti,lp8551"; dev-ctrl = /bits/ 8 <{mode}>; {pwm}'))
    rig.set(100)
    assert (rig.level, rig.chip.peek(0x01) & 0x06) == (100, mode if pwm else 0x04)


@pytest.mark.parametrize("mode", [0x00, 0x82, 0x85])
@pytest.mark.parametrize("pwm", ["", "pwms = <&pwm 0 50000>;"])
def test_pwm_direct_leaves_the_light_under_control(source, mode, pwm):
    path = source(
        f'compatible = "ti,lp8556"; dev-ctrl = /bits/ 8 <{mode}>; {pwm}' + rom(0xA5, 0xA0)
    )
    _, devices, notes = imported(path)
    assert devices["panel"]["control"] == ("pwm" if pwm else "register")
    assert "WARNING" in notes and "BRT_MODE" not in notes.replace("BRT_MODE = 0", "")
    rig = simulate(path)
    rig.set(100)
    assert (rig.level, rig.status.state) == (100, ("online", ""))


def test_the_notes_agree_and_are_true(source):
    _, devices, notes = imported(source('compatible = "ti,lp8550"; dev-ctrl = /bits/ 8 <2>;'))
    assert devices["panel"]["control"] == "register" and "needs" not in notes
    notes = imported(source(LP8556 + rom(0x98, 0x80) + rom(0xA5, 0x54)))[2]
    assert "older kernels silently drop the write to 98h" in notes and "tied outputs" in notes


def test_a_panel_gets_a_warning_and_an_overlay_that_applies(source, folder):
    assert "no picture" not in imported(source(LP8556))[2]
    path = source(LP8556, top="panel { backlight = <&light>; };")
    assert "/panel has this node as its backlight" in imported(path)[2]
    (folder / "free.dts").write_text(ctl("import-dt", "--overlay", path).stdout)
    merged = folder / "merged.dtb"
    succeed("fdtoverlay", "-i", compiled(path), "-o", merged, compiled(folder / "free.dts"))
    assert succeed("fdtget", merged, "/i2c/backlight@2c", "status") == "disabled\n"
    assert succeed("fdtget", merged, "/backlightd-0", "label") == "panel\n"
    own = succeed("fdtget", merged, "/backlightd-0", "phandle")
    assert succeed("fdtget", merged, "/panel", "backlight") == own
