"""Light sensors, connectors, the clock and input devices, on files that stand in for the kernel's."""

import os
import time

import pytest

from backlightd.linux import drm, evdev, light_sensor, wall_clock


def files(folder, **texts):
    folder.mkdir(parents=True, exist_ok=True)
    for name, text in texts.items():
        (folder / name).write_text(f"{text}\n")


@pytest.mark.parametrize(
    ("channel", "lux"),
    [
        ({"in_illuminance_input": 12.5, "in_illuminance_raw": 1, "in_illuminance_scale": 9}, 12.5),
        ({"in_illuminance0_input": 7}, 7),
        ({"in_illuminance_raw": 90, "in_illuminance_offset": 10, "in_illuminance_scale": 0.5}, 50),
        ({"in_illuminance_raw": 3}, 3),
        ({"in_intensity_both_raw": 3}, "no channel in lux"),
        ({"in_illuminance_input": "dark"}, "not lux"),
    ],
)
def test_an_iio_sensor(folder, monkeypatch, channel, lux):
    monkeypatch.setattr(light_sensor, "IIO_DEVICES", folder)
    files(folder / "iio:device0", name="adc")
    files(folder / "iio:device3", name="opt3001", **channel)
    if isinstance(lux, str):
        with pytest.raises(OSError, match=lux):
            light_sensor.read_lux("iio:opt3001")
    else:
        assert light_sensor.read_lux("iio:opt3001").lux == lux
    with pytest.raises(OSError, match="Present: adc, opt3001"):
        light_sensor.read_lux("iio:other")


def test_a_connector(folder, monkeypatch):
    monkeypatch.setattr(drm, "DRM_CLASS", folder)
    connector = drm.Connector("DSI-1")
    with pytest.raises(OSError, match="no connector"):
        connector.is_on()
    for dpms, enabled in (("On", "enabled"), ("Off", "enabled"), ("On", "disabled")):
        files(folder / "card1-DSI-1", dpms=dpms, enabled=enabled)
        assert connector.is_on() == ((dpms, enabled) == ("On", "enabled"))


def time_of_day(proven=False):
    now = wall_clock.local_time(proven)
    return now if isinstance(now, str) else now.hour * 3600 + now.minute * 60 + now.second


@pytest.fixture
def clock(folder, monkeypatch):
    def set_to(now_s, zone="UTC0"):
        monkeypatch.setattr(time, "time", lambda: now_s)
        monkeypatch.setenv("TZ", zone)
        return time_of_day()

    monkeypatch.setattr(wall_clock, "ROOT", folder)
    yield set_to
    monkeypatch.undo()
    time.tzset()


def test_local_time_follows_the_zone_and_daylight_saving(clock):
    change_s, berlin = 1_774_746_000, "CET-1CEST,M3.5.0,M10.5.0/3"  # 2026-03-29 01:00 UTC
    hours = [clock(change_s), clock(change_s - 1800, berlin), clock(change_s, berlin)]
    assert [seconds / 3600 for seconds in hours] == [1, 1.5, 3]


def test_a_clock_that_cannot_be_believed(clock, folder):
    now_s = 1_800_000_000
    assert "1970" in clock(100)
    files(folder / "usr/lib", **{"clock-epoch": ""})
    built_s = now_s - time.clock_gettime(time.CLOCK_BOOTTIME) + 5
    os.utime(folder / "usr/lib/clock-epoch", (built_s, built_s))
    assert "was built" in clock(now_s)
    files(folder / "run/systemd/timesync")
    assert "no time server" in clock(now_s + 9999)
    files(folder / "run/systemd/timesync", synchronized="")
    assert clock(now_s) == now_s % 86_400


@pytest.mark.parametrize("restorer", ["var/lib/systemd/timesync/clock", "etc/fake-hwclock.data"])
@pytest.mark.parametrize(
    ("rtc_ahead_s", "synchronised", "proven"),
    [
        (None, False, False),
        (-1_800_000_000, False, False),  # it has no battery
        (3, False, True),
        (3600, False, True),  # it is kept in local time
        (7.5 * 3600, False, False),  # it is right, and the clock is not
        (None, True, True),
    ],
)
def test_a_restored_clock_needs_proof(
    clock, folder, monkeypatch, restorer, rtc_ahead_s, synchronised, proven
):
    now_s, path = 1_800_000_000, folder / restorer
    monkeypatch.setattr(wall_clock, "_kernel_is_synchronised", lambda: synchronised)
    assert isinstance(clock(now_s, "CET-1"), float | int)
    files(path.parent, **{path.name: ""})
    if rtc_ahead_s is not None:
        files(folder / "sys/class/rtc/rtc0", since_epoch=int(now_s + rtc_ahead_s))
    assert "last shutdown" in clock(now_s, "CET-1")
    assert wall_clock.seek_proof(patiently=False) == proven
    assert time_of_day(proven=True) == (now_s + 3600) % 86_400


def test_a_panel_in_self_refresh_is_on(folder, monkeypatch):
    monkeypatch.setattr(drm, "DRM_CLASS", folder)
    files(folder / "card0-eDP-1", dpms="Off", enabled="enabled")
    assert [drm.Connector("eDP-1", psr).is_on() for psr in (False, True)] == [False, True]
    files(folder / "card0-eDP-1", enabled="disabled")
    assert not drm.Connector("eDP-1", self_refresh=True).is_on()


@pytest.mark.parametrize(
    ("quality", "keys", "relative", "absolute", "kinds"),
    [
        ([1], [330], [], [0, 1, 0x35], {"touch"}),
        ([], [330], [], [0, 1], {"touch"}),
        ([0], [272, 325, 330], [], [0, 1], {"pointer"}),
        ([], [272], [0, 1], [], {"pointer"}),
        ([], [116], [], [], {"keys"}),
        ([6], [], [], [0, 1, 2], set()),
        ([], [], [], [0, 1, 2], set()),
        ([], [304, 158], [], [0, 1], set()),
    ],
    ids=["screen", "old screen", "pad", "mouse", "button", "tilt", "old tilt", "gamepad"],
)
def test_only_devices_that_people_work_count(monkeypatch, quality, keys, relative, absolute, kinds):
    bits = {0x09: quality, 0x21: keys, 0x22: relative, 0x23: absolute, 0x25: []}
    monkeypatch.setattr(
        evdev.InputDevice, "_bits", lambda _, request: sum(1 << bit for bit in bits[request])
    )
    monkeypatch.setattr(evdev.InputDevice, "_ask_axes", lambda _: None)
    device = evdev.InputDevice(os.devnull)
    device.close()
    assert device.kinds == kinds
