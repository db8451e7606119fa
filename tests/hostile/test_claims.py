"""A stranger can hold no claim on the hardware or on the bus."""

import fcntl
import socket
import zlib

import pytest

from backlightd.dbus.transport import probe
from tests.hostile.stranger import NOBODY, acting_as, message, string
from tests.support.harness import NAME, PATIENCE_S, Bus, Daemon


@pytest.fixture
def chip(folder):
    """With the modes that the kernel gives."""
    (channel := folder / "pwmchip0/pwm0").mkdir(parents=True)
    for name in ("period", "duty_cycle", "enable"):
        (channel / name).write_text("0\n")
    (channel.parent / "export").touch(0o200)
    return channel.parent


def test_read_locks_on_a_pwm_neither_stop_a_daemon_nor_let_in_a_second(chip, capped, folder):
    with acting_as(NOBODY):
        locked = [file.open() for file in (chip / "pwm0").iterdir()]
        with pytest.raises(PermissionError):
            (chip / "export").open()
    for file in locked:
        fcntl.lockf(file, fcntl.LOCK_SH)
    first = capped(config=f'[device.panel]\nchip = "tps61162a"\npwm = {{ chip = "{chip}" }}')
    assert first.get("State") == "online"
    (elsewhere := folder / "elsewhere").mkdir()
    bus = Bus(elsewhere)
    try:
        second = Daemon(bus, elsewhere, ["--config", first.config, "--no-sysfs"]).start(wait=False)
        assert (second.process.wait(), "driven by another backlightd" in second.log) == (1, True)
    finally:
        bus.stop()


def test_a_stranger_cannot_pass_for_a_running_daemon(bus, stranger, capped, monkeypatch):
    monkeypatch.setattr(probe, "PATIENCE_S", PATIENCE_S)
    body = string(NAME) + bytes(2 + 4)
    the_bus = dict.fromkeys(["destination", "interface"], "org.freedesktop.DBus")
    assert stranger.error(message("RequestName", "su", body, path="/", **the_bus)) == "AccessDenied"
    with socket.socket(socket.AF_UNIX) as squatter:
        squatter.bind(f"\0backlightd/{zlib.crc32(bytes(bus.socket)):08x}")  # an earlier mark
        assert not probe.name_is_taken(bus.address)
        capped("--simulate", "lp8556")
        assert probe.name_is_taken(bus.address)
