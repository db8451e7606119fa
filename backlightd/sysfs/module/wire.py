"""The kernel module's messages, as `kernel/ubacklight.h` defines them."""

import os
import struct
from typing import NamedTuple

VERSION = 1
ASKED_BRIGHTNESS, ASKED_POWER, BLANKED = 1, 2, 4
NEW_BRIGHTNESS = 8  # early modules never set it
FAILING, NOTIFY, UEVENT = 1, 2, 4

SETUP = struct.Struct("=2I64s3I")
REQUEST = struct.Struct("=5I")
REPORT = struct.Struct("=8I64s128s")


class ClientRequest(NamedTuple):
    sequence: int
    flags: int
    brightness: int
    power: int
    actual: int


class LightReport(NamedTuple):
    sequence: int
    flags: int
    brightness: int
    power: int
    actual: int
    limit: int
    chip_id: str
    faults: str


def set_up(descriptor: int, name: str, max_level: int, level: int, power: int) -> None:
    os.write(descriptor, SETUP.pack(VERSION, 1, name.encode(), max_level, level, power))


def read(descriptor: int) -> ClientRequest:
    return ClientRequest(*REQUEST.unpack(os.read(descriptor, REQUEST.size)))


def report(descriptor: int, state: LightReport) -> None:
    texts = state.chip_id.encode()[:63], state.faults.encode()[:127]
    os.write(descriptor, REPORT.pack(VERSION, 2, *state[:6], *texts))
