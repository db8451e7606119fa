"""Interface 1 of the kernel module: a new daemon may meet an old module, and the other way round."""

import ctypes
import os

import pytest

from backlightd.sysfs.module import wire
from tests.support.harness import ROOT
from tests.support.module_header import INTERFACE_1, Header

THEN = Header(INTERFACE_1)


def layout(struct):
    fields = [(name, getattr(struct, name)) for name, _ in struct._fields_]
    return ctypes.sizeof(struct), [(name, field.offset, field.size) for name, field in fields]


def message(kind, **fields):
    header = THEN.structs["header"](THEN.numbers["VERSION"], THEN.numbers[kind.upper()])
    return bytes(THEN.structs[kind](header, **fields))


@pytest.fixture
def pipe():
    ends = os.pipe()
    yield ends
    for end in ends:
        os.close(end)


def test_the_frozen_header_is_read_whole():
    sizes = {name: ctypes.sizeof(struct) for name, struct in THEN.structs.items()}
    assert sizes == {"header": 8, "setup": 84, "request": 20, "report": 224}
    assert (len(THEN.numbers), THEN.numbers["VERSION"], THEN.numbers["BLANKED"]) == (14, 1, 4)


def test_today_s_header_has_the_same_numbers_and_layouts():
    now = Header(ROOT / "kernel/ubacklight.h")
    assert {name: now.numbers.get(name) for name in THEN.numbers} == THEN.numbers
    for name, struct in THEN.structs.items():
        assert layout(now.structs[name]) == layout(struct), name


def test_the_daemon_has_the_same_flags():
    for name in "ASKED_BRIGHTNESS", "ASKED_POWER", "BLANKED", "FAILING", "NOTIFY", "UEVENT":
        assert getattr(wire, name) == THEN.numbers[name], name


def test_the_daemon_writes_the_same_setup(pipe):
    wire.set_up(pipe[1], "panel", 4095, 77, 4)
    expected = message("setup", name=b"panel", max_brightness=4095, brightness=77, power=4)
    assert os.read(pipe[0], 4096) == expected


def test_the_daemon_reads_the_same_request(pipe):
    fields = {"sequence": 0xFFFFFFFF, "flags": 5, "brightness": 77, "power": 4, "actual": 30}
    os.write(pipe[1], bytes(THEN.structs["request"](**fields)))
    assert wire.read(pipe[0]) == wire.ClientRequest(**fields)


def test_the_daemon_writes_the_same_report_and_ends_its_texts_inside_their_fields(pipe):
    fields = {"sequence": 9, "flags": 6, "brightness": 77, "power": 4, "actual": 30, "limit": 50}
    wire.report(pipe[1], wire.LightReport(**fields, chip_id="c" * 200, faults="f" * 200))
    chip_id = b"c" * (THEN.numbers["ID_SIZE"] - 1)
    faults = b"f" * (THEN.numbers["FAULTS_SIZE"] - 1)
    assert os.read(pipe[0], 4096) == message("report", **fields, chip_id=chip_id, faults=faults)
