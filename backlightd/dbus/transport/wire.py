"""D-Bus's framing, as far as it takes to judge a message without decoding or holding it.

Any user can have the bus send us 128 MiB in one message, in the header as well as in the body, so
both are walked as they arrive. Nothing here does I/O or imports the D-Bus library.
"""

import struct
from collections.abc import Generator, Iterator
from typing import Any, NamedTuple

CALL, RETURN, ERROR, SIGNAL = 1, 2, 3, 4
PATH, INTERFACE, MEMBER, ERROR_NAME, REPLY_SERIAL, DESTINATION, SENDER, SIGNATURE = range(1, 9)

LARGEST_CALL_BYTES = 1 << 16  # and signal
LARGEST_REPLY_BYTES = 1 << 20
LONGEST_PATH_BYTES = 1024  # the specification bounds every other field
MOST_HEADER_VALUES = 256

_NO_REPLY_EXPECTED = 1
_FIXED_BYTES = 16
_LONGEST_STEP_BYTES = LONGEST_PATH_BYTES + 32  # a field's code, type, length, text and padding
_MOST_HEADERS, _LARGEST_REMEMBERED_BYTES = 64, 512

_ORDERS = {ord("l"): "<", ord("B"): ">"}
_FIELD_TYPES = dict(zip(range(PATH, SIGNATURE + 1), "osssussg", strict=True))
_FIXED_SIZES = {
    "y": 1,
    **dict.fromkeys("nq", 2),
    **dict.fromkeys("biuh", 4),
    **dict.fromkeys("xtd", 8),
}
_ALIGNMENTS = {**_FIXED_SIZES, **dict.fromkeys("soa", 4), **dict.fromkeys("({", 8)}
_NUMBER_FORMATS = {"b": "I", "u": "I", "i": "i", "d": "d"}


class Malformed(Exception):
    """No bus delivers such bytes."""


class _Header(NamedTuple):
    order: str
    kind: int
    expects_reply: bool
    path: str = ""
    interface: str = ""
    member: str = ""
    error_name: str = ""
    reply_serial: int = 0
    destination: str = ""
    sender: str = ""
    signature: str = ""


class Received:
    """A message whose body has not been looked at. `body` is None if it is over a limit."""

    __slots__ = (
        "body",
        "destination",
        "error_name",
        "expects_reply",
        "interface",
        "kind",
        "member",
        "order",
        "path",
        "reply_serial",
        "sender",
        "serial",
        "signature",
        "size_bytes",
    )

    def __init__(self, header: _Header, serial: int, size_bytes: int, body: bytes | None) -> None:
        self.order, self.kind, self.expects_reply, self.path, self.interface = header[:5]
        self.member, self.error_name, self.reply_serial = header[5:8]
        self.destination, self.sender, self.signature = header[8:]
        self.serial, self.size_bytes, self.body = serial, size_bytes, body

    def plain_arguments(self) -> list[Any]:
        """The leading numbers and strings. No method of ours reads more. Raises Malformed.

        A variant comes as its signature, and then its value if that is plain too.
        """
        body, at = self.body or b"", 0
        values: list[Any] = []
        try:
            for kind in self.signature:
                if kind == "v":
                    values.append(kind := body[at + 1 : at + 1 + body[at]].decode())
                    at += body[at] + 2
                if kind not in ("u", "d", "s", "b", "i"):
                    break
                at += -at % _ALIGNMENTS[kind]
                (value,) = struct.unpack_from(self.order + _NUMBER_FORMATS.get(kind, "I"), body, at)
                at += _ALIGNMENTS[kind]
                if kind == "s":
                    values.append(body[at : at + value].decode())
                    at += value + 1
                else:
                    values.append(bool(value) if kind == "b" else value)
        except (struct.error, UnicodeError, IndexError):
            raise Malformed("the body does not fit its signature") from None
        return values


class Splitter:
    """Bytes in, messages out. It holds one message within the limits, and one `feed`."""

    def __init__(self) -> None:
        self._data = b""
        self._at = 0  # beyond the data while bytes are to be thrown away
        self._end = 0  # of what is known to belong to the present message
        self._known: dict[bytes, _Header] = {}  # a slider sends one header again and again
        self._messages = self._split()

    def feed(self, data: bytes) -> None:
        used = min(self._at, len(self._data))
        self._data = self._data[used:] + data
        self._at -= used
        self._end -= used

    def take(self) -> Received | None:
        """None until more is fed. Raises Malformed, after which the stream is lost."""
        return next(self._messages)

    @property
    def between_messages(self) -> bool:
        return self._at == len(self._data) == self._end

    @property
    def missing_bytes(self) -> int:
        """So many can be fed without passing the end of a message."""
        missing = self._end - len(self._data)
        return missing if missing > 0 else missing + _FIXED_BYTES

    def _split(self) -> Iterator[Received | None]:
        while True:
            while len(self._data) < self._at + _FIXED_BYTES:
                yield None
            if (order := _ORDERS.get(self._data[self._at])) is None:
                raise Malformed("not a D-Bus message")
            body_bytes, serial, fields_bytes = struct.unpack_from(
                order + "III", self._data, self._at + 4
            )
            header_bytes = _FIXED_BYTES + fields_bytes + -fields_bytes % 8
            size_bytes = header_bytes + body_bytes
            self._end = self._at + size_bytes
            key = b""
            if header_bytes <= _LARGEST_REMEMBERED_BYTES:
                while len(self._data) < self._at + header_bytes:
                    yield None
                data, at = self._data, self._at
                key = data[at : at + 4] + data[at + 12 : at + header_bytes]
            header = self._known.get(key)
            if header is None:
                header = yield from self._read_header(order, _FIXED_BYTES + fields_bytes)
                if key and header:
                    if len(self._known) >= _MOST_HEADERS:
                        self._known.clear()
                    self._known[key] = header
            if header is None:
                self._at = self._end
            elif _is_too_large(header, size_bytes):
                self._at = self._end
                yield Received(header, serial, size_bytes, None)
            else:
                self._at = self._end - body_bytes
                while len(self._data) < self._end:
                    yield None
                body, self._at = self._data[self._at : self._end], self._end
                yield Received(header, serial, size_bytes, body)

    def _read_header(self, order: str, size_bytes: int) -> Generator[None, None, _Header | None]:
        """None if the message is to be ignored: of an unknown type, or too involved to walk."""
        kind, flags = self._data[self._at + 1 : self._at + 3]
        walk = _FieldWalk(order)
        self._at += _FIXED_BYTES
        for _ in range(MOST_HEADER_VALUES):
            left_bytes = size_bytes - walk.offset
            if left_bytes <= 0:
                break
            while len(self._data) < self._at + min(left_bytes, _LONGEST_STEP_BYTES):
                yield None
            before = walk.offset
            try:
                walk.step(self._data, self._at - before)
            except (struct.error, LookupError):
                return None
            if walk.offset > size_bytes:
                return None
            self._at += walk.offset - before
        if walk.offset < size_bytes or not CALL <= kind <= SIGNAL:
            return None
        expects_reply = kind == CALL and not flags & _NO_REPLY_EXPECTED
        return _Header(order, kind, expects_reply, *walk.fields)


def _is_too_large(header: _Header, size_bytes: int) -> bool:
    if header.kind in (RETURN, ERROR):
        return size_bytes > LARGEST_REPLY_BYTES
    return size_bytes > LARGEST_CALL_BYTES or not header.path


class _FieldWalk:
    """Keeps the known header fields, and steps over any other, as the specification asks."""

    def __init__(self, order: str) -> None:
        self.offset = _FIXED_BYTES  # from the message's start, by which all is aligned
        self.fields: list[Any] = ["", "", "", "", 0, "", "", ""]
        self._number = struct.Struct(order + "I")
        self._to_skip = ""  # the types that are left of an unknown field's value

    def step(self, data: bytes, start: int) -> None:
        """One value. The message begins at `start`, which may lie before the data."""
        if self._to_skip:
            self._skip(data, start)
            return
        self.offset += -self.offset % 8 + 1
        code, kind = data[start + self.offset - 1], self._signature(data, start)
        if kind != _FIELD_TYPES.get(code):
            self._to_skip = kind
        elif kind == "g":
            self.fields[code - 1] = self._signature(data, start)
        elif kind == "u":
            self.fields[code - 1] = self._uint32(data, start)
        else:
            length = self._uint32(data, start)
            if length <= LONGEST_PATH_BYTES:
                at = start + self.offset
                self.fields[code - 1] = data[at : at + length].decode("latin-1")
            self.offset += length + 1

    def _skip(self, data: bytes, start: int) -> None:
        kind, self._to_skip = self._to_skip[0], self._to_skip[1:]
        self.offset += -self.offset % _ALIGNMENTS.get(kind, 1)
        if kind in "vg":
            signature = self._signature(data, start)
            self._to_skip = (signature if kind == "v" else "") + self._to_skip
        elif kind in "so":
            length = self._uint32(data, start)
            self.offset += length + 1
        elif kind == "a":
            length = self._uint32(data, start)
            self.offset += -self.offset % _ALIGNMENTS.get(self._to_skip[0], 1) + length
            self._to_skip = _after_one_type(self._to_skip)
        else:
            self.offset += _FIXED_SIZES.get(kind, 0)
        self._to_skip = self._to_skip.lstrip(")")

    def _uint32(self, data: bytes, start: int) -> int:
        self.offset += -self.offset % 4 + 4
        return int(self._number.unpack_from(data, start + self.offset - 4)[0])

    def _signature(self, data: bytes, start: int) -> str:
        at = start + self.offset + 1
        length = data[at - 1]
        self.offset += length + 2
        return data[at : at + length].decode("latin-1")


def _after_one_type(types: str) -> str:
    depth = 0
    for at, kind in enumerate(types, 1):
        if kind in "({":
            depth += 1
        elif kind in ")}":
            depth -= 1
        if not depth and kind != "a":
            return types[at:]
    return ""


def frame(kind: int, serial: int, fields: dict[int, str | int], text: str | None = None) -> bytes:
    """A message with no body or one string, at a small part of the library's cost."""
    header = b""
    for code, value in fields.items():
        header += bytes(-len(header) % 8) + b"%c\1%b\0" % (code, _FIELD_TYPES[code].encode())
        header += _string(value) if isinstance(value, str) else struct.pack("<I", value)
    body = b"" if text is None else _string(text)
    if body:
        header += bytes(-len(header) % 8) + b"%c\1g\0\1s\0" % SIGNATURE
    flags = 0 if kind == CALL else _NO_REPLY_EXPECTED
    fixed = struct.pack("<cBBBIII", b"l", kind, flags, 1, len(body), serial, len(header))
    return fixed + header + bytes(-len(header) % 8) + body


def _string(text: str) -> bytes:
    data = text.encode()
    return struct.pack("<I", len(data)) + data + b"\0"


def empty_reply(call: Received, serial: int) -> bytes:
    """The commonest message of all. `frame` takes three times as long over it."""
    fields = struct.pack("<4sI4s", b"\5\1u\0", call.serial, b"\6\1s\0") + _string(call.sender)
    fixed = struct.pack("<4sIII", b"l\2\1\1", 0, serial, len(fields))
    return fixed + fields + bytes(-len(fields) % 8)
