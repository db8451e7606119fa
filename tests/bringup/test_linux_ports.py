"""The commands on Linux's own ports, with a simulated chip behind the faked ioctls."""

import os

import pytest

from backlightd import sim
from backlightd.ctl import main as command_line
from backlightd.ctl.bringup import direct
from backlightd.sim.clock import ManualClock
from tests.support.fake_gpio import KERNELS, FakeGpio
from tests.support.fake_i2c import BYTE_DATA, READ, FakeAdapter


class Adapter(FakeAdapter):
    def _transfer(self, descriptor, transfer):
        register = transfer.command
        count = 1 if transfer.size == BYTE_DATA else transfer.data.contents[0]
        if transfer.read_write == READ:
            os.pwrite(descriptor, self.chip.i2c.read(register, count), register)
        super()._transfer(descriptor, transfer)
        if transfer.read_write != READ:
            self.chip.i2c.write(register, os.pread(descriptor, count, register))


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize(
    ("command", "model", "control", "writes"),
    [
        (["selftest", "--yes"], "lp8556", "register", [(0x01, 0x85), (0xA1, 0x9F), (0x00, 200)]),
        (["selftest", "--yes"], "lp8556", "register+pwm", [(1, 0x83), (0xA1, 0x9F), (0, 200)]),
        (["selftest", "--yes"], "lp8556", "register", []),
        (["eeprom", "read"], "lp8551", "register", [(0x01, 0x05), (0xA0, 0x40), (0x00, 200)]),
        (["eeprom", "read"], "lp8551", "register", []),
    ],
)
def test_en_and_the_firmware_s_current_stay(
    folder, monkeypatch, kernel, command, model, control, writes
):
    """A chip with `writes` is lit. One without has its EN low."""
    clock, adapter = ManualClock(), Adapter(folder / "i2c-7")
    chip = adapter.chip = sim.create(model, clock)
    adapter.plug({})
    adapter.install(monkeypatch.setattr)
    monkeypatch.setattr(direct, "SystemClock", lambda: clock)
    with FakeGpio(folder, monkeypatch, kernel) as gpio:
        line = gpio.lines[3]
        line.on_level = chip.enable.set
        line.configure({"output"}, bool(writes))
        chip.pwm.set_duty(float(control == "register+pwm"))
        for write in writes:
            chip.poke(*write)
            clock.sleep(1)
        before = chip.target_light(), chip.current_ma()
        (folder / "c.toml").write_text(
            f'[device.panel]\nchip = "{model}"\ni2c = "{adapter.node}"\ncontrol = "{control}"\n'
            f'enable_gpio = {{chip = "{gpio.path}", line = 3}}\n'
        )
        options = ["--bus", f"unix:path={folder}/none", "--config", str(folder / "c.toml")]
        monkeypatch.setattr("sys.argv", ["backlightctl", *command, *options])
        assert command_line.main() == 0
        assert (chip.target_light(), chip.current_ma()) == before
        assert line.levels == [True] if writes else (True in line.levels and not line.level)
