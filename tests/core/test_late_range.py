"""A back end with no registers, whose range only the open device can tell."""

import errno
import sys
from itertools import pairwise

import pytest

from backlightd import backends
from backlightd.backends.contract import Hardware, Output
from backlightd.config import reader
from backlightd.core.driver import Driver, LevelRange, Reading
from backlightd.core.errors import NotSupported
from backlightd.core.host import Host
from backlightd.core.store.places import Places
from backlightd.daemon.devices import Devices
from backlightd.policy.lightness import luminance
from backlightd.policy.pace import Pace
from backlightd.policy.response import Response
from tests.support.virtual_time import Task, VirtualTime, VirtualWorker


class Bulb(Driver, Hardware):
    name, control, setup = "lamp", "dial", None
    response = None
    highest, level = None, 0  # absent, as yet

    def new_driver(self, setup):
        self.written = []
        return self

    def read(self, faults):
        if self.highest is None:
            raise OSError(errno.ENODEV, "it is not there")
        return Reading(
            self.level, True, level_range=LevelRange(1, self.highest), response=self.response
        )

    def apply(self, level):
        self.level = level or 0
        self.written.append(self.level)
        assert self.level <= self.highest
        return False

    def hand_back(self, found, limit):
        raise AssertionError("nothing asks for that")

    def close(self):
        pass


class Lamp(Output):
    KEYS, control, identity = ("lamp",), "dial", "a lamp"

    @classmethod
    def read(cls, table):
        return cls("lamp", False, None)

    def open(self, name, clock, *, trace=False):
        return Bulb()


class Desk:
    def __init__(self, folder, text=""):
        self.time = time = VirtualTime()
        host = Host(time, time, lambda _: VirtualWorker(time))
        self.devices = Devices(host, Places(folder, None, "boot"))
        Task(self.devices.start(reader.loads(f'[device.desk]\nlamp = "a"\n{text}')))
        self.light, self.bulb = self.devices["desk"], self.devices.running["desk"].hardware
        time.run(1)

    def plug(self, highest):
        self.bulb.highest, self.bulb.level = None, 0
        self.time.run(2)
        self.bulb.highest = highest
        self.time.run(3)
        return self.light.status


@pytest.fixture(autouse=True)
def lamps(monkeypatch):
    monkeypatch.setitem(sys.modules, "backlightd.backends.lamp", sys.modules[__name__])
    row = backends.BackEnd("lamp", "Lamp", "lamp")
    monkeypatch.setattr(backends, "BACK_ENDS", (*backends.BACK_ENDS, row))


@pytest.mark.parametrize(("highest", "floor", "level"), [(7, 1, 2), (96_000, 750, 18_294)])
def test_the_initial_percent_is_of_the_range_that_the_device_tells(tmp_path, highest, floor, level):
    desk = Desk(tmp_path, "initial_percent = 50")
    status = desk.plug(highest)
    assert (status.scale[:2], status.requested, desk.bulb.level) == ((floor, highest), level, level)
    with pytest.raises(NotSupported, match="no registers"):
        desk.light.read_chip(print)


def test_a_request_and_a_ceiling_keep_their_light_when_the_range_changes(tmp_path):
    desk = Desk(tmp_path)
    desk.light.request_level(255)
    holds = desk.light.features.hooks["holds"]
    holds.add(":1", 50, "")
    for highest in (31, 4095):
        status = desk.plug(highest)
        assert (status.requested, desk.bulb.level) == (highest, status.scale.level(50))
    holds.drop(":1")
    desk.time.run(1)
    assert desk.bulb.level == 4095


def test_a_saved_level_waits_for_the_device_unharmed(tmp_path):
    desk = Desk(tmp_path)
    desk.plug(96_000)
    desk.light.request_level(12_345)
    Task(desk.devices.stop())
    desk.time.run(1)
    desk = Desk(tmp_path)
    assert desk.light.status.requested == desk.plug(96_000).actual == 12_345


CURVED = Response(tuple(range(0, 4001, 40)), tuple(map(luminance, range(101))))


@pytest.mark.parametrize(
    ("to_percent", "fade_s", "most"), [(100, 1, 31), (100, 20, 161), (22, 5, 5)]
)
def test_a_paced_fade_writes_rarely_and_nothing_that_cannot_be_seen(
    tmp_path, to_percent, fade_s, most
):
    desk = Desk(tmp_path, "initial_percent = 20")
    desk.bulb.response, desk.bulb.PACE = CURVED, Pace(1 / 30, 0.5)
    scale = desk.plug(4000).scale
    desk.bulb.written.clear()
    desk.light.request_level(goal := scale.level(to_percent), fade_s)
    desk.time.run(fade_s + 0.1)
    written = desk.bulb.written
    assert most / 2 < len(written) <= most and written[-1] == goal
    assert all(after - before >= 20 for before, after in pairwise(written[:-1]))
    assert not desk.light.status.gliding
