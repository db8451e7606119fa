"""An unprivileged user of a private system bus, who writes the messages by hand."""

import contextlib
import os
import socket
import struct

from backlightd.dbus.names import BUS
from backlightd.dbus.transport import wire
from tests.support.harness import NAME, PATH, PATIENCE_S, ROOT

NOBODY, SEAT = 65534, 1  # dbus-daemon lets in only users that exist
PEER = "org.freedesktop.DBus.Peer"
PANEL = f"{PATH}/panel"

# The default policy and limits of a system bus, and the project's own file.
SYSTEM_BUS = f"""<busconfig>
  <type>system</type>
  <listen>unix:path={{socket}}</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow user="*"/> <deny own="*"/> <deny send_type="method_call"/>
    <allow send_type="signal"/>
    <allow send_requested_reply="true" send_type="method_return"/>
    <allow send_requested_reply="true" send_type="error"/>
    <allow receive_sender="*"/> <allow send_destination="org.freedesktop.DBus"/>
  </policy>
  <policy user="root"> <allow own="*"/> <allow send_destination="*"/> </policy>
  <include>{ROOT}/dbus/org.backlightd.Backlight1.conf</include>
</busconfig>"""


@contextlib.contextmanager
def acting_as(uid):
    groups = os.getgroups()
    os.setgroups([])
    os.setegid(uid)
    os.seteuid(uid)
    try:
        yield
    finally:
        os.seteuid(0)
        os.setegid(0)
        os.setgroups(groups)


def string(text, order="<"):
    data = text.encode()
    return struct.pack(order + "I", len(data)) + data + b"\0"


def strings(*texts):
    body = b""
    for text in texts:
        body += bytes(-len(body) % 4) + string(text)
    return body


def signature_of(types):
    return bytes([len(types)]) + types.encode() + b"\0"


def field(code, types, value, alignment=4):
    start = bytes([code]) + signature_of(types)
    return start + bytes(-len(start) % alignment) + value


def message(
    member="Ping",
    signature="",
    body=b"",
    *,
    path=PANEL,
    interface=PEER,
    destination=NAME,
    kind=1,
    flags=0,
    more=(),
    order="<",
):
    """With serial 1. `more` are header fields that come first."""
    fields = [*more, field(1, "o", string(path, order))]
    for code, text in [(2, interface), (3, member), (6, destination)]:
        fields.append(field(code, "s", string(text, order)))
    fields.append(field(8, "g", signature_of(signature), 1))
    header = b"".join(one + bytes(-len(one) % 8) for one in fields[:-1]) + fields[-1]
    mark = b"l" if order == "<" else b"B"
    fixed = struct.pack(order + "cBBBIII", mark, kind, flags, 1, len(body), 1, len(header))
    return fixed + header + bytes(-len(header) % 8) + body


def set_brightness(level, **options):
    return message(
        "SetBrightness", "u", struct.pack("<I", level), interface=f"{NAME}.Device", **options
    )


def get(name, interface=f"{NAME}.Device"):
    body = strings(interface, name)
    return message("Get", "ss", body, interface="org.freedesktop.DBus.Properties")


def connections_of(daemon):
    listed = daemon.bus.busctl("list", "--unique", "--no-legend").stdout.splitlines()
    return [line.split()[0] for line in listed if line.split()[1] == str(daemon.process.pid)]


class Stranger:
    def __init__(self, bus, uid=NOBODY, descriptors=False):
        self.socket = socket.socket(socket.AF_UNIX)
        self.socket.settimeout(PATIENCE_S)
        with acting_as(uid):
            self.socket.connect(str(bus.socket))
        self.socket.sendall(b"\0AUTH EXTERNAL %b\r\n" % str(uid).encode().hex().encode())
        assert self.socket.recv(256).startswith(b"OK")
        if descriptors:
            self.socket.sendall(b"NEGOTIATE_UNIX_FD\r\n")
            assert self.socket.recv(256).startswith(b"AGREE")
        self.socket.sendall(b"BEGIN\r\n")
        self._splitter, self._serial = wire.Splitter(), 0
        hello = message("Hello", destination=BUS[0], path=BUS[1], interface=BUS[2])
        (self.name,) = self.ask(hello).plain_arguments()

    def send(self, data, times=1):
        """Returns the last serial."""
        order, batch = "<" if data[:1] == b"l" else ">", []
        for _ in range(times):
            self._serial += 1
            batch += data[:8], struct.pack(order + "I", self._serial), data[12:]
        self.socket.sendall(b"".join(batch))
        return self._serial

    def receive(self):
        while (received := self._splitter.take()) is None:
            data = self.socket.recv(1 << 16)
            if not data:
                raise ConnectionResetError("the bus hung up")
            self._splitter.feed(data)
        return received

    def reply_to(self, serial):
        while (received := self.receive()).reply_serial != serial:
            pass
        return received

    def ask(self, data):
        return self.reply_to(self.send(data))

    def error(self, data):
        """The last word of the error's name, or "" for a success."""
        return self.ask(data).error_name.rpartition(".")[2]
