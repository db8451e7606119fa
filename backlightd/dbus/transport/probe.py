"""Asks a bus whether a daemon is already on it, without the library's import in the light's way."""

import os
import socket
import time
from urllib.parse import unquote_to_bytes

from backlightd.dbus import names
from backlightd.dbus.transport import wire

# At a boot the bus's socket can come before the bus.
PATIENCE_S = 0.25
_QUESTION = 2  # its serial


def name_is_taken(address: str) -> bool:
    """False where the bus does not say so in time. Its policy decides who can own the name."""
    transport, _, rest = address.partition(";")[0].partition(":")
    keys = dict(pair.partition("=")[::2] for pair in rest.split(","))
    if transport != "unix":
        return False
    where = keys.get("path") or "\0" + keys.get("abstract", "")
    try:
        with socket.socket(socket.AF_UNIX) as bus:
            bus.settimeout(PATIENCE_S)
            bus.connect(unquote_to_bytes(os.fsencode(where)))
            return _ask(bus, time.monotonic() + PATIENCE_S)
    except (OSError, wire.Malformed):
        return False


def _ask(bus: socket.socket, deadline_s: float) -> bool:
    def receive() -> bytes:
        bus.settimeout(max(0, deadline_s - time.monotonic()))
        if not (data := bus.recv(4096)) or time.monotonic() > deadline_s:
            raise TimeoutError
        return data

    bus.sendall(b"\0AUTH EXTERNAL %b\r\n" % str(os.geteuid()).encode().hex().encode())
    if not receive().startswith(b"OK "):
        return False
    bus.sendall(b"BEGIN\r\n" + _call(1, "Hello") + _call(_QUESTION, "NameHasOwner", names.BUS_NAME))
    splitter = wire.Splitter()
    while True:
        if (message := splitter.take()) is None:
            splitter.feed(receive())
        elif (message.sender, message.reply_serial) == (names.BUS[0], _QUESTION):
            return message.plain_arguments() == [True]


def _call(serial: int, member: str, text: str | None = None) -> bytes:
    codes = wire.DESTINATION, wire.PATH, wire.INTERFACE, wire.MEMBER
    return wire.frame(wire.CALL, serial, dict(zip(codes, (*names.BUS, member), strict=True)), text)
