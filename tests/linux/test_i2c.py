"""The bytes that reach the kernel through smbus2. Every expected byte is from a datasheet."""

import errno
import os
from types import SimpleNamespace

import pytest
import pyudev

from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.linux import i2c
from backlightd.linux.claim import Claimed
from backlightd.sim.clock import ManualClock
from tests.support.fake_i2c import ADDRESS, FakeAdapter
from tests.support.harness import ROOT

# After power-up. The LP8556's factory EPROM is not published, so it is blank here.
DARK = {
    "lp8551": {0x03: 0xFC} | dict(enumerate(bytes.fromhex("7F B5 AE 7B 20 09 00 05"), 0xA0)),
    "lp8555": {0x10: 0x64, 0x11: 0x05, 0x12: 0x2B, 0x13: 0x01, 0x14: 0xBF, 0x15: 0x20, 0x19: 0x3F},
    "lp8556": {0x16: 0x3F},
}
# As a boot loader leaves them: on, following the register, at LIT_LEVEL.
LIT = {
    "lp8551": DARK["lp8551"] | {0x00: 0x5A, 0x01: 0x05},
    "lp8555": DARK["lp8555"] | {0x00: 0x01, 0x03: 0x30, 0x04: 0x5A, 0x10: 0x65},
    "lp8556": DARK["lp8556"] | {0x00: 0x5A, 0x01: 0x85, 0x02: 0x30},
}
LIT_LEVEL = {"lp8551": 0x5A, "lp8555": 0x5A3, "lp8556": 0x5A}


@pytest.fixture
def adapter(folder, monkeypatch):
    adapter = FakeAdapter(folder / "i2c-7")
    adapter.plug({})
    adapter.install(monkeypatch.setattr)
    return adapter


@pytest.fixture
def port(adapter):
    ports = []

    def port(bus=adapter.node, address=ADDRESS):
        ports.append(i2c.LinuxI2c(str(bus), address))
        return ports[-1]

    yield port
    for each in ports:
        each.close()


@pytest.fixture
def drive(adapter, port):
    """Gives a function that applies a level (None is off) and returns the writes it took."""

    def drive(chip, registers):
        adapter.plug(registers)
        driver = driver_class(chip)(Setup(), Ports(ManualClock(), i2c=port()))

        def apply(level):
            driver.apply(level)
            return adapter.take_writes()

        return apply

    return drive


@pytest.fixture
def name_adapters(monkeypatch):
    def name_adapters(*names):
        devices = [
            SimpleNamespace(sys_name=f"i2c-{number}", attributes={"name": name.encode()})
            for number, name in enumerate(names)
        ]
        udev = SimpleNamespace(list_devices=lambda subsystem: {"i2c-dev": devices}[subsystem])
        monkeypatch.setattr(pyudev, "Context", lambda: udev)

    return name_adapters


def test_lp8551_bytes(drive):
    apply = drive("lp8551", DARK["lp8551"])
    # 01h: BRT_MODE = 10b in bits 2:1, BL_CTL in bit 0. The level goes first, or it would flash.
    assert apply(0x80) == ["01 05", "00 80"]
    assert apply(0xFF) == ["00 FF"]
    assert apply(None) == ["01 04"]
    assert apply(0x21) == ["00 00", "01 05", "00 21"]


def test_lp8555_bytes(drive):
    apply = drive("lp8555", DARK["lp8555"])
    # 10h: BRTMODE = 01b beside the factory's bits, before ON in 00h locks it.
    assert apply(0x800) == ["10 65", "00 01", "03 00 80"]
    # The datasheet's example: BRTLO holds bits 3:0 in its high half, and BRTHI applies both.
    assert apply(0xFC9) == ["03 90 FC"]
    assert apply(None) == ["00 00"]
    assert apply(0x001) == ["03 00 00", "00 01", "03 10 00"]


def test_lp8556_bytes(drive):
    apply = drive("lp8556", DARK["lp8556"])
    # 01h as on the LP8551, plus FAST in bit 7, without which a turn-on reloads the EPROM.
    # First it must read back, in the mode that the chip is in.
    assert apply(0x80) == ["01 81", "01 84", "01 85", "00 80"]
    assert apply(0xFF) == ["00 FF"]
    assert apply(None) == ["01 84"]
    assert apply(0x21) == ["00 00", "01 85", "00 21"]


def test_an_adapter_without_block_transfers_gets_single_bytes_low_first(adapter, drive):
    adapter.blocks = False
    apply = drive("lp8555", LIT["lp8555"])
    assert apply(LIT_LEVEL["lp8555"]) == []
    assert apply(0xFC9) == ["03 90", "04 FC"]


@pytest.mark.parametrize("chip", LIT)
def test_the_daemon_adopts_stops_and_restarts_without_a_write(chip, adapter, folder, start):
    adapter.plug(LIT[chip])
    (folder / "sitecustomize.py").write_text(
        f"from tests.support.fake_i2c import FakeAdapter\nFakeAdapter({str(adapter.node)!r}).install()\n"
    )
    daemon = start(
        config=f'[device.panel]\nchip = "{chip}"\ni2c = "{adapter.node}"\n',
        env=os.environ | {"PYTHONPATH": f"{folder}:{ROOT}"},
    )
    daemon.becomes("ActualBrightness", LIT_LEVEL[chip])
    assert adapter.take_writes() == []

    daemon.call("FadeTo", "uu", 0xC9, 0)
    assert adapter.take_writes() == ["03 90 0C" if chip == "lp8555" else "00 C9"]

    assert daemon.stop() == 0
    assert adapter.take_writes() == []

    daemon.start().becomes("ActualBrightness", 0xC9)
    assert daemon.get("State") == "online"
    assert daemon.stop() == 0
    assert adapter.take_writes() == []


def test_a_busy_address_names_the_driver_and_its_release(adapter, port, folder, monkeypatch):
    adapter.busy = True
    client = folder / "devices/7-002c"
    client.mkdir(parents=True)
    (folder / "lp855x").mkdir()
    (client / "driver").symlink_to(folder / "lp855x")
    monkeypatch.setattr(i2c, "SYS_DEVICES", client.parent)
    with pytest.raises(OSError, match="held by the kernel driver lp855x") as raised:
        port().write(0x00, b"\x01")
    assert raised.value.errno == errno.EBUSY
    assert "echo 7-002c > /sys/bus/i2c/drivers/lp855x/unbind" in str(raised.value)
    assert adapter.take_writes() == []


def test_a_node_that_is_no_adapter_leaks_no_descriptor(port, folder):
    plain = folder / "plain"  # not the fake's node, so the real kernel answers
    plain.touch()
    with pytest.raises(OSError, match="not an I2C adapter") as raised:
        port(plain).read(0x00, 1)
    assert raised.value.errno == errno.ENOTTY
    held = [os.path.realpath(f"/proc/self/fd/{fd}") for fd in os.listdir("/proc/self/fd")]
    assert str(plain.resolve()) not in held


def test_a_missing_node_names_the_module_and_is_used_once_it_appears(adapter, port):
    adapter.node.unlink()
    chip = port()
    with pytest.raises(FileNotFoundError, match="modprobe i2c-dev"):
        chip.read(0x03, 1)
    adapter.plug(DARK["lp8551"])
    assert chip.read(0x03, 1) == b"\xfc"


def test_a_wrong_address_gets_no_answer(port):
    with pytest.raises(OSError, match="no answer from 0x2e"):
        port(address=0x2E).read(0x00, 1)


def test_an_adapter_is_found_by_its_name(name_adapters):
    name_adapters("HDMI DDC", "Panel bus")
    assert i2c.find_node("Panel bus") == "/dev/i2c-1"


def test_an_unknown_or_ambiguous_name_lists_the_choices(name_adapters):
    name_adapters("DesignWare", "DesignWare")
    with pytest.raises(OSError, match='Present: "DesignWare"'):
        i2c.find_node("Panel bus")
    with pytest.raises(OSError, match="/dev/i2c-0 and /dev/i2c-1 are all named"):
        i2c.find_node("DesignWare")


def test_an_address_has_one_owner_at_a_time(adapter, port):
    first, second = port(), port()
    first.open()
    port(address=0x2E).open()  # its neighbour is free
    with pytest.raises(Claimed, match="another backlightd"):
        second.write(0x00, b"\x01")
    first.close()
    second.write(0x00, b"\x02")
    assert adapter.take_writes() == ["00 02"]
