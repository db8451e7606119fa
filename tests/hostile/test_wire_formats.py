"""Malformed bytes for each reader of a wire format. `make fuzz` runs these for far longer."""

import contextlib
import errno
import socket
import struct
import threading
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from backlightd.daemon.mount_helper import Session
from backlightd.dbus.transport import library, probe, wire
from backlightd.sysfs.fuse import wire as fuse
from backlightd.sysfs.fuse.parse import parse_ulong
from tests.hostile.stranger import field, get, message, set_brightness, signature_of, string


@st.composite
def damaged(draw, samples):
    """A sound message with a few bytes changed or cut, which gets further in than noise does."""
    data = bytearray(draw(st.sampled_from(samples)))
    for _ in range(draw(st.integers(0, 4))):
        at = draw(st.integers(0, len(data)))
        patch = draw(st.binary(max_size=4) | st.sampled_from([b"v", b"a", b"(", b"\xff" * 4]))
        data[at : at + draw(st.sampled_from([len(patch), len(patch), 1]))] = patch
    return bytes(data)


def split(stream, size):
    splitter, found = wire.Splitter(), []
    for at in range(0, len(stream), size):
        splitter.feed(stream[at : at + size])
        found += iter(splitter.take, None)
        assert len(splitter._data) <= wire.LARGEST_REPLY_BYTES + size
    return found


def facts(received):
    return [getattr(received, name) for name in wire.Received.__slots__]


DBUS = [
    message(order=">"),
    set_brightness(7),
    get("Brightness"),
    message(more=[field(42, "(yv)", b"\1" + signature_of("as") + bytes(7), 8)]),
    wire.frame(wire.ERROR, 3, {wire.ERROR_NAME: "a.b", wire.REPLY_SERIAL: 1}, "no"),
]


@given(st.lists(damaged(DBUS) | st.binary(), max_size=3).map(b"".join), st.integers(1, 64))
def test_dbus_is_split_the_same_however_it_arrives_or_else_refused(stream, size):
    outcomes = []
    for pieces in size, len(stream) + 1:
        try:
            found = split(stream, pieces)
        except wire.Malformed:
            found = None
        outcomes.append(found and list(map(facts, found)))
    assert outcomes[0] == outcomes[1]
    for received in found or []:
        for read in wire.Received.plain_arguments, library.decode:
            with contextlib.suppress(wire.Malformed):
                assert isinstance(read(received), list)


TEXT = st.text(st.characters(exclude_characters="\0", codec="utf-8"), max_size=9)
PLAIN = st.one_of(
    st.tuples(st.just("u"), st.integers(0, 2**32 - 1)),
    st.tuples(st.just("i"), st.integers(-(2**31), 2**31 - 1)),
    st.tuples(st.just("b"), st.booleans()),
    st.tuples(st.just("d"), st.floats(allow_nan=False)),
    st.tuples(st.just("s"), TEXT),
)
ANY = st.recursive(
    PLAIN | st.sampled_from([("y", 1), ("n", 1), ("t", 1), ("g", "as"), ("o", "/a")]),
    lambda inner: st.one_of(
        inner.map(lambda one: ("v", library.Variant(*one))),
        st.tuples(inner, st.integers(0, 2)).map(lambda a: (f"a({a[0][0]})", [[a[0][1]]] * a[1])),
        inner.map(lambda one: (f"a{{s{one[0]}}}", {"k": one[1]})),
        st.tuples(inner, inner).map(lambda a: (f"({a[0][0]}{a[1][0]})", [a[0][1], a[1][1]])),
    ),
    max_leaves=6,
)


def marshalled(signature, body):
    data = library.Message("a.b", "/a", "a.b", "C", signature=signature, body=body)._marshall()
    return bytes(data[len(data) - struct.unpack_from("<I", data, 4)[0] :])


@given(st.lists(PLAIN, max_size=5), st.lists(ANY, max_size=3), st.integers(1, 99))
def test_what_the_library_writes_is_read_back_past_any_unknown_field(arguments, unknown, size):
    signature, values = "".join(a[0] for a in arguments), [a[1] for a in arguments]
    more = [marshalled("(yv)", [[99, library.Variant(*value)]]) for value in unknown]
    sent = message("C", signature, marshalled(signature, values), more=more)
    found = split(sent * 2, size)  # the second header is a remembered one
    assert [(m.member, m.plain_arguments(), library.decode(m)) for m in found] == [
        ("C", values, values)
    ] * 2


@pytest.mark.parametrize("sender", [":1.1", ":1.1234", ":1.12345"])
def test_our_own_replies_have_the_librarys_bytes(sender):
    (call,) = split(message(more=[field(wire.SENDER, "s", string(sender))]), 999)
    to_caller = {wire.REPLY_SERIAL: 1, wire.DESTINATION: sender}
    fields = {wire.ERROR_NAME: "a.b", **to_caller}
    for ours, theirs in [
        (wire.frame(wire.RETURN, 5, to_caller), library.Message.new_method_return(call)),
        (wire.frame(wire.ERROR, 5, fields, "né"), library.Message.new_error(call, "a.b", "né")),
    ]:
        theirs.serial, theirs.flags = 5, library.MessageFlag.NO_REPLY_EXPECTED
        assert ours == theirs._marshall()


@given(damaged(DBUS) | st.binary())
def test_noise_from_a_bus_is_no_running_daemon(noise):
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    with ours, theirs, contextlib.suppress(OSError, wire.Malformed):
        for packet in b"OK 0\r\n", noise:
            theirs.send(packet)
        theirs.shutdown(socket.SHUT_WR)
        assert probe._ask(ours, probe.time.monotonic() + 20) is False


FUSE = [
    struct.pack("=IIQQ16x", 40 + len(body), 1, 2, 1) + body
    for body in (b"panel\0", bytes(88), struct.pack("=QQII16x", 1, 0, 2, 0) + b"42")
]
FUSE_READERS = [fuse.header, *(read for name, read in vars(fuse).items() if name.endswith("_in"))]


@given(damaged(FUSE) | st.binary())
def test_a_fuse_request_is_read_or_refused(request_bytes):
    for read in FUSE_READERS:
        with contextlib.suppress(fuse.Malformed):
            assert read(request_bytes) is not None


@given(damaged([b"255\n", b"0x1f", b"+017\0", b"9" * 30]) | st.binary())
def test_a_written_value_is_a_number_or_an_errno(text):
    try:
        assert 0 <= parse_ulong(text) < 2**64
    except OSError as error:
        assert error.errno in (errno.EINVAL, errno.ERANGE)


class Touched(list):
    path = Path("/nowhere")
    touch = list.append

    def attach(self):
        raise OSError("not in this test")

    def detach(self):
        pass


@given(st.lists(damaged([b"touch panel", b"touch ..", b"attach"]).filter(bool), max_size=5))
def test_the_mount_helper_answers_each_packet_and_touches_only_plain_names(packets):
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
    session = Session(theirs, touched := Touched())
    session._attached = True
    (serving := threading.Thread(target=session.serve)).start()
    with theirs:
        with ours:
            ours.settimeout(20)
            for packet in packets:
                ours.send(packet)
                assert ours.recv(1024)
        serving.join()
    assert all(Path("/a", name).parent == Path("/a") and name != ".." for name in touched)
