"""Single messages that an unprivileged user can have the bus deliver."""

import struct

import pytest

from backlightd.dbus.transport import wire
from tests.hostile.stranger import (
    connections_of,
    field,
    get,
    message,
    signature_of,
    string,
    strings,
)
from tests.support.harness import NAME, USES_BROKER

MIB = 1 << 20
# dbus-broker's bound is a user's share of its quota.
LARGEST_MIB = 30


def variants(size_bytes):
    """An `av` of single bytes, the slowest thing to decode."""
    return struct.pack("<I", size_bytes) + b"\1y\0\7" * (size_bytes // 4)


def test_new_signatures_are_not_kept(daemon, stranger):
    for number in range(4000):
        signature = f"{number:0240b}".replace("0", "u").replace("1", "i")
        assert stranger.error(message("Ping", signature, bytes(960))) == "InvalidArgs"
    assert daemon.growth_mb() < 4


def test_nor_are_those_inside_a_variant(daemon, stranger):
    for number in range(1000):
        name, refusal = [("Name", "PropertyReadOnly"), ("Brightness", "InvalidArgs")][number % 2]
        body = strings(f"{NAME}.Device", name)
        body += signature_of(f"({number:0240b})".replace("0", "u").replace("1", "i"))
        body += bytes(-len(body) % 8 + 960)
        call = message("Set", "ssv", body, interface="org.freedesktop.DBus.Properties")
        assert stranger.error(call) == refusal
    assert daemon.growth_mb() < 4


@pytest.mark.parametrize("size_mib", [4, LARGEST_MIB])
def test_a_large_body_is_refused_unread(daemon, stranger, size_mib):
    reply = stranger.ask(message("Ping", "av", variants(size_mib * MIB)))
    assert reply.error_name.endswith("LimitsExceeded")
    assert str(wire.LARGEST_CALL_BYTES) in reply.plain_arguments()[0]
    assert stranger.error(message()) == ""
    assert daemon.growth_mb() < 2


@pytest.mark.parametrize("size_bytes", [2000, LARGEST_MIB * MIB])
def test_so_is_a_long_path(daemon, stranger, size_bytes):
    assert stranger.error(message(path="/" + "a" * size_bytes)) == "LimitsExceeded"
    assert daemon.growth_mb() < 2


def test_a_large_signal_is_ignored_on_each_of_the_daemons_connections(daemon, stranger, bus):
    ours = connections_of(daemon)
    for name in ours:
        stranger.send(message("C", "av", variants(4 * MIB), kind=4, destination=name))
    assert stranger.error(message()) == ""
    for name in ours:  # root may call, and so knows that the signal has been read
        bus.busctl("call", name, "/", "org.freedesktop.DBus.Peer", "Ping")
    assert ours and daemon.growth_mb() < 2


@pytest.mark.parametrize(
    "unknown",
    [
        field(42, "s", string("hello")),
        field(200, "(yv)", b"\1" + signature_of("t") + bytes(4 + 8), 8),
        field(255, "av", variants(4000)),
        field(11, "a{sv}", bytes(8)),
    ],
    ids=["string", "structure", "array", "empty dictionary"],
)
def test_an_unknown_header_field_is_ignored(daemon, stranger, unknown):
    assert stranger.error(message(more=[unknown])) == ""


def test_a_header_of_countless_fields_costs_nothing(daemon, stranger):
    stranger.send(message(more=[field(42, "y", b"\0", 1)] * (100_000 if USES_BROKER else 300)))
    assert stranger.error(message()) == ""
    assert daemon.growth_mb() < 2


def test_unknown_flags_and_the_other_byte_order_are_served(daemon, stranger):
    assert stranger.error(message(flags=0xF8)) == ""
    assert stranger.error(message(order=">")) == ""


@pytest.mark.parametrize("text", ["x" * 60_000, "\x1b[2J\n<0>\u202e" * 1000], ids=["long", "odd"])
def test_a_callers_text_comes_back_short_and_escaped(daemon, stranger, text):
    for call in get(text), get("Brightness", text):
        (said,) = stranger.ask(call).plain_arguments()
        assert said.isprintable() and len(said) < 400


def test_text_as_long_as_the_bus_allows_is_not_quoted(daemon, stranger):
    assert stranger.error(get("x" * (LARGEST_MIB * MIB))) == "LimitsExceeded"


def test_nor_is_a_trusted_callers(daemon):
    said = daemon.attempt("SetFault", "sb", "\x1b" * 50_000, "true", interface="Simulator").stderr
    assert "has no fault" in said and "\x1b" not in said and len(said) < 1000
