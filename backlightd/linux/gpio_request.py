"""Requests for one line of a GPIO character device, in versions 2 and 1 of <linux/gpio.h>.

Version 2 came with Linux 5.10. An older kernel answers it with EINVAL, and gets version 1.
"""

import errno
import fcntl
import os
import struct
from typing import NamedTuple

_CONSUMER = b"backlightd"

# struct gpio_v2_line_request: the first offset, consumer, config, num_lines and fd.
_V2_GET_LINE, _V2_LINE = 0xC250B407, struct.Struct("=I252x32s272sI24xi")
# struct gpio_v2_line_config: flags, num_attrs, and the first attribute's id, values and mask.
_V2_SET_CONFIG, _V2_CONFIG = 0xC110B40D, struct.Struct("=QI20xI4xQQ216x")
_V2_INPUT, _V2_OUTPUT, _V2_OPEN_DRAIN = 1 << 2, 1 << 3, 1 << 6
_V2_RISING, _V2_FALLING = 1 << 4, 1 << 5
_V2_OUTPUT_VALUES = 2

# struct gpiohandle_request: the first offset, flags, the first value, consumer, lines and fd.
_V1_GET_HANDLE, _V1_HANDLE = 0xC16CB403, struct.Struct("=I252xIB63x32sIi")
# struct gpiohandle_config: flags and the first value.
_V1_SET_CONFIG, _V1_CONFIG = 0xC054B40A, struct.Struct("=IB79x")
# struct gpioevent_request: offset, handle flags, event flags, consumer and fd.
_V1_GET_EVENT, _V1_EVENT = 0xC030B404, struct.Struct("=III32si")
_V1_INPUT, _V1_OUTPUT, _V1_OPEN_DRAIN = 1 << 0, 1 << 1, 1 << 3
_V1_RISING, _V1_FALLING = 1 << 0, 1 << 1

# To get and to set a line's value, by the version.
VALUE_REQUESTS = {1: (0xC040B408, 0xC040B409), 2: (0xC010B40E, 0xC010B40F)}
QUEUE_BYTES = 16 * 48  # all that the kernel queues for one line


class Line(NamedTuple):
    descriptor: int
    version: int


def as_it_is(chip: str, line: int) -> Line:
    """With no direction named, the kernel changes neither that nor the value."""
    handle = _V1_HANDLE.pack(line, 0, 0, _CONSUMER, 1, 0)
    return _request(chip, line, bytes(_V2_CONFIG.size), _V1_GET_HANDLE, handle)


def output(chip: str, line: int, high: bool, open_drain: bool) -> Line:
    handle = _V1_HANDLE.pack(line, _v1_output(open_drain), high, _CONSUMER, 1, 0)
    return _request(chip, line, _v2_output(high, open_drain), _V1_GET_HANDLE, handle)


def falling_edges(chip: str, line: int) -> Line:
    config = _V2_CONFIG.pack(_V2_INPUT | _V2_FALLING, 0, 0, 0, 0)
    event = _V1_EVENT.pack(line, _V1_INPUT, _V1_FALLING, _CONSUMER, 0)
    return _request(chip, line, config, _V1_GET_EVENT, event)


def both_edges(chip: str, line: int) -> Line:
    config = _V2_CONFIG.pack(_V2_INPUT | _V2_RISING | _V2_FALLING, 0, 0, 0, 0)
    event = _V1_EVENT.pack(line, _V1_INPUT, _V1_RISING | _V1_FALLING, _CONSUMER, 0)
    return _request(chip, line, config, _V1_GET_EVENT, event)


def plain_input(chip: str, line: int) -> Line:
    handle = _V1_HANDLE.pack(line, _V1_INPUT, 0, _CONSUMER, 1, 0)
    return _request(chip, line, _V2_CONFIG.pack(_V2_INPUT, 0, 0, 0, 0), _V1_GET_HANDLE, handle)


def is_high(line: Line) -> bool:
    request, _ = VALUE_REQUESTS[line.version]
    if line.version == 1:
        fcntl.ioctl(line.descriptor, request, values := bytearray(64))
        return bool(values[0])
    fcntl.ioctl(line.descriptor, request, values := bytearray(struct.pack("=QQ", 0, 1)))
    return bool(struct.unpack_from("=Q", values)[0] & 1)


def make_output(line: Line, high: bool, open_drain: bool) -> None:
    """Without freeing it. Raises EINVAL before Linux 5.5."""
    if line.version == 1:
        request, config = _V1_SET_CONFIG, _V1_CONFIG.pack(_v1_output(open_drain), high)
    else:
        request, config = _V2_SET_CONFIG, _v2_output(high, open_drain)
    fcntl.ioctl(line.descriptor, request, bytearray(config))


def _v1_output(open_drain: bool) -> int:
    return _V1_OUTPUT | (_V1_OPEN_DRAIN if open_drain else 0)


def _v2_output(high: bool, open_drain: bool) -> bytes:
    flags = _V2_OUTPUT | (_V2_OPEN_DRAIN if open_drain else 0)
    return _V2_CONFIG.pack(flags, 1, _V2_OUTPUT_VALUES, high, 1)


def _request(chip: str, line: int, v2_config: bytes, v1_request: int, v1_data: bytes) -> Line:
    try:
        try:
            return Line(
                _ask(chip, _V2_GET_LINE, _V2_LINE.pack(line, _CONSUMER, v2_config, 1, 0)), 2
            )
        except OSError as error:
            if error.errno != errno.EINVAL:
                raise
        return Line(_ask(chip, v1_request, v1_data), 1)
    except OSError as error:
        remedy = {
            errno.EBUSY: "Another program or a kernel driver holds it: `gpioinfo` names it",
            errno.EACCES: "Run as root, or as a member of the group that owns it",
        }.get(error.errno or 0, "Check the chip and the line against `gpioinfo`")
        problem = f"cannot use line {line} of {chip} ({error.strerror}). {remedy}"
        raise OSError(error.errno, problem) from None


def _ask(chip: str, request: int, data: bytes) -> int:
    """The new descriptor, which ends each of these structures."""
    answer = bytearray(data)
    descriptor = os.open(chip, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
    try:
        fcntl.ioctl(descriptor, request, answer)
    finally:
        os.close(descriptor)
    return int(struct.unpack("=i", answer[-4:])[0])
