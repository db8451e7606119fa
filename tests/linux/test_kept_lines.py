"""EN from one daemon to the next. A socket of the test's own plays systemd's descriptor store."""

import os
import select
import socket
import subprocess
import sys

import pytest

from backlightd.backends.tps6116x.driver import Tps6116xDriver
from backlightd.backends.tps6116x.setup import Control, Ports, Setup
from backlightd.config import reader
from backlightd.linux import gpio, gpio_store, systemd
from backlightd.linux.uart import LinuxUart
from backlightd.sim.clock import ManualClock
from tests.support.fake_gpio import FakeGpio


class Manager:
    def __init__(self, folder, monkeypatch):
        self.folder, self.held = folder, {}
        self.socket = socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM)
        self.socket.bind(str(folder / "notify"))
        self.store = gpio_store.LineStore({})
        (folder / "cgroup").write_text("0::/system.slice/backlightd.service\n")
        self.job("stop")
        monkeypatch.setenv("NOTIFY_SOCKET", str(folder / "notify"))
        monkeypatch.setenv("PATH", str(folder))
        monkeypatch.setattr(systemd, "CGROUP", folder / "cgroup")
        monkeypatch.setattr(systemd, "_ANSWER_S", 30)
        monkeypatch.setattr(gpio_store, "store", lambda: self.store)

    def job(self, kind):
        (self.folder / "systemctl").write_text(f'#!/bin/sh\necho "7 $4 {kind} running"\n')
        (self.folder / "systemctl").chmod(0o755)

    def stored(self):
        while select.select([self.socket], [], [], 0)[0]:
            text, descriptors, *_ = socket.recv_fds(self.socket, 999, 1)
            fields = dict(line.split("=") for line in text.decode().split())
            if "FDSTORE" in fields:
                self.held[fields["FDNAME"]] = descriptors[0]
            else:
                os.close(self.held.pop(fields["FDNAME"]))
        return self.held

    def next_process(self):
        for kept in self.store._kept.values():
            os.close(kept.descriptor)
        self.store = gpio_store.LineStore({name: os.dup(fd) for name, fd in self.stored().items()})


@pytest.fixture
def manager(folder, monkeypatch):
    manager = Manager(folder, monkeypatch)
    yield manager
    for key in list(manager.store._kept):
        manager.store.release(key)
    assert not manager.stored()
    manager.socket.close()


@pytest.fixture
def chip(manager, tmp_path, monkeypatch):
    with FakeGpio(tmp_path, monkeypatch, own_store=False) as chip:
        yield chip


def drive(chip, high, line=17, open_drain=False):
    pin = gpio.TimedPin(chip.path, line, open_drain)
    pin.set(high)
    pin.close()
    return pin


def test_en_is_requested_once_across_a_reload_and_a_restart(manager, chip):
    old = drive(chip, True)
    drive(chip, True)
    old.give_up()
    manager.next_process()
    drive(chip, True)
    manager.store.release_unreserved()
    assert (chip.requests, set(chip.lines[17].levels), len(manager.stored())) == (1, {True}, 1)


def test_a_line_that_no_device_wants_is_freed(manager, chip):
    drive(chip, True).give_up()
    assert not manager.stored()
    drive(chip, True)
    manager.next_process()
    manager.store.release_unreserved()
    assert not manager.stored()


def test_a_new_drive_keeps_the_line_and_a_lost_controller_gets_a_new_request(manager, chip):
    drive(chip, True)
    drive(chip, True, open_drain=True)
    assert (chip.requests, chip.lines[17].open_drain) == (1, True)
    chip.replug()
    drive(chip, True, open_drain=True)
    assert (chip.requests, len(manager.stored())) == (2, 1)


@pytest.mark.parametrize("high", [False, True])
def test_the_next_daemon_reads_the_line_without_driving_it(manager, chip, high):
    drive(chip, high)
    manager.next_process()
    pin = gpio.TimedPin(chip.path, 17)
    assert (pin.kept_low(), chip.lines[17].levels) == (not high, [high])
    assert not pin.passes_on()
    manager.job("restart")
    assert pin.passes_on()
    pin.close()


@pytest.mark.parametrize("job", ["restart", "stop"])
def test_a_uart_in_standby_sends_nothing_across_a_restart(manager, job):
    far, near = os.openpty()

    def daemon():
        ports = Ports(ManualClock(), uart=LinuxUart(os.ttyname(near)))
        return Tps6116xDriver("tps61163a", Setup(Control.EASYSCALE), ports)

    def sent():
        os.write(near, b"END")
        data = b""
        while not data.endswith(b"END"):
            data += os.read(far, 999)
        return data[:-3]

    driver = daemon()
    driver.apply(None)
    assert (len(sent()), len(manager.stored())) == (13, 1)
    manager.job(job)
    driver.close()
    manager.next_process()
    driver = daemon()
    if job == "restart":
        driver.apply(None)
        assert sent() == b""
        driver.apply(0x1E4)
    assert (sent()[:2], manager.stored()) == (b"\x00\xff", {})  # the entry
    driver.close()
    os.close(far), os.close(near)


@pytest.mark.parametrize(("pid", "found"), [("$$", "{'line-a': 4}"), ("1", "{}")])
def test_only_descriptors_that_were_passed_to_this_process_are_taken(pid, found):
    code = "from backlightd.linux import systemd; print(systemd.stored('line-'))"
    script = (
        f"LISTEN_PID={pid} LISTEN_FDS=2 LISTEN_FDNAMES=other:line-a"
        ' exec "$0" -c "$1" 3</dev/null 4</dev/null'
    )
    output = subprocess.check_output(["sh", "-c", script, sys.executable, code], text=True)
    assert output.strip() == found


@pytest.mark.parametrize("level", [None, 0x1E4])
def test_the_pwm_pin_and_word_of_the_entry_go_to_the_next_daemon(manager, chip, level):
    far, near = os.openpty()
    text = f'uart = "{os.ttyname(near)}"\npwm_gpio = {{ chip = "{chip.path}", line = 27 }}'
    output = reader.loads(f'[device.panel]\nchip = "tps61163a"\n{text}')["panel"].output
    entries = []
    for _ in range(2):
        driver = (hardware := output.open("panel", ManualClock())).new_driver(output.setup)
        manager.store.release_unreserved()
        driver.apply(level)
        driver.close()
        os.write(near, b"END")
        sent = b""
        while not sent.endswith(b"END"):
            sent += os.read(far, 999)
        entries.append(sent.count(b"\x00\xff"))
        if len(entries) == 1:
            manager.next_process()
    assert (entries, chip.requests) == ([1, 0] if level else [0, 0], 1)
    assert chip.lines[27].levels == [False, bool(level)]
    hardware.unwatch(lambda _, give_up: give_up())
    assert not manager.stored()
    os.close(far), os.close(near)
