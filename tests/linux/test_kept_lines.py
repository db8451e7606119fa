"""EN from one daemon to the next. A socket of the test's own plays systemd's descriptor store."""

import ctypes
import errno
import os
import select
import socket
import struct
import subprocess
import sys
from types import SimpleNamespace

import pytest

from backlightd.backends.tps6116x.driver import Tps6116xDriver
from backlightd.backends.tps6116x.setup import Control, Ports, Setup
from backlightd.linux import gpio, gpio_store, systemd
from backlightd.linux.uart import LinuxUart
from backlightd.sim.clock import ManualClock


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
def chip(monkeypatch):
    """A GPIO controller that notes each request of a line, and each value."""
    chip = SimpleNamespace(requests=0, values=[], error=0)

    def request(_, line, direction, **options):
        chip.requests += 1
        chip.values.append(direction == "high")
        return os.open(os.devnull, os.O_RDONLY), False

    def ioctl(_, number, values):
        if chip.error:
            ctypes.set_errno(chip.error)
            return -1
        if number.value == gpio._V2_REQUESTS[1]:
            chip.values.append(bool(struct.unpack_from("Q", values)[0]))
        struct.pack_into("Q", values, 0, chip.values[-1])
        return 0

    monkeypatch.setattr(gpio, "_request", request)
    monkeypatch.setattr(gpio, "_libc", SimpleNamespace(ioctl=ioctl))
    return chip


def drive(high, line=17, open_drain=False):
    pin = gpio.TimedPin("/dev/gpiochip0", line, open_drain)
    pin.set(high)
    pin.close()
    return pin


def test_en_is_requested_once_across_a_reload_and_a_restart(manager, chip):
    old = drive(True)
    drive(True)
    old.give_up()
    manager.next_process()
    drive(True)
    manager.store.release_unreserved()
    assert (chip.requests, set(chip.values), len(manager.stored())) == (1, {True}, 1)


def test_a_line_that_no_device_wants_is_freed(manager, chip):
    drive(True).give_up()
    assert not manager.stored()
    drive(True)
    manager.next_process()
    manager.store.release_unreserved()
    assert not manager.stored()


def test_a_new_drive_or_a_lost_controller_gets_a_new_request(manager, chip):
    drive(True)
    drive(True, open_drain=True)
    chip.error = errno.ENODEV
    drive(True, open_drain=True)
    assert (chip.requests, len(manager.stored())) == (3, 1)


@pytest.mark.parametrize("high", [False, True])
def test_the_next_daemon_reads_the_line_without_driving_it(manager, chip, high):
    drive(high)
    manager.next_process()
    pin = gpio.TimedPin("/dev/gpiochip0", 17)
    assert (pin.kept_low(), chip.values) == (not high, [high])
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
