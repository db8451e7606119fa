"""Signals from a GPIO line, on the event loop and a real thread, and from files."""

import asyncio
import os
import select
import tempfile
from functools import partial
from pathlib import Path

import pytest

from backlightd.core.host import Host
from backlightd.core.threads import ThreadWorker
from backlightd.features import signals
from backlightd.linux.signal_ports import SignalFile
from backlightd.ports import SystemClock
from tests.support.fake_gpio import KERNELS, FakeGpio
from tests.support.harness import PATIENCE_S


async def until(condition):
    async with asyncio.timeout(PATIENCE_S):
        while not condition():
            await asyncio.sleep(0.002)


@pytest.mark.parametrize("kernel", KERNELS)
@pytest.mark.parametrize("interrupts", [True, False])
async def test_two_signals_share_a_line_which_may_go_and_return(
    tmp_path, monkeypatch, kernel, interrupts
):
    for name in ("_POLL_S", "_LOSS_S"):
        monkeypatch.setattr(signals, name, 0.01)
    monkeypatch.setattr(signals, "_POLL_WITH_EDGES_S", 9999)
    loop = asyncio.get_running_loop()
    host = Host(loop, SystemClock(), partial(ThreadWorker, loop))
    with FakeGpio(tmp_path, monkeypatch, kernel) as chip:
        chip.has_interrupts, line, source = interrupts, chip.lines[5], signals.Source(chip.path, 5)
        both = [
            signals.Signal("", signals.SignalRules(source, i, 0.01), host, None)
            for i in (False, True)
        ]
        for signal in both:
            signal.listen(lambda: None)
        for high in (False, True, False):
            line.pulled_high = high
            if line.watched:
                line.end.send(bytes(48))
            await until(lambda high=high: [signal.on for signal in both] == [high, not high])
        assert (line.output, line.watched) == (False, "falling and rising" if interrupts else None)
        chip.error = 5
        chip.replug()
        await until(lambda: "line 5" in both[0].problem)
        chip.error = 0
        await until(lambda: not both[0].problem)
        for signal in both:
            signal.close()
        await until(lambda: not line.held)


def test_a_file_is_on_unless_it_holds_0(tmp_path):
    path = tmp_path / "online"
    for text, on in (("0\n", False), ("1\n", True), ("Charging", True), (" 0 ", False)):
        path.write_text(text)
        assert SignalFile(str(path)).read() == on
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(OSError, match="not a plain file"):
        SignalFile(str(tmp_path / "pipe")).read()


def test_a_file_in_memory_tells_of_each_write_and_of_its_replacement():
    with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
        (path := Path(folder, "presence")).write_text("0")
        port, new = SignalFile(str(path)), path.with_suffix(".new")
        for change in (
            lambda: path.write_text("1"),
            lambda: new.write_text("0") and new.replace(path),
        ):
            before = port.read()
            assert not select.select([port.descriptor], [], [], 0)[0]
            change()
            assert select.select([port.descriptor], [], [], 0)[0] and port.read() != before
        port.close()
