"""One test for each trap of dbus-next that `backlightd.dbus.connection` closes."""

import asyncio
import signal
import socket
import sys

import pytest

from backlightd.dbus import connection as module
from backlightd.dbus.connection import BUS, BusError, Connection
from tests.harness import PATIENCE_S, run


@pytest.fixture
async def connection(bus):
    connection = await Connection.open(bus.address)
    yield connection
    connection.close()


async def test_a_full_socket_does_not_end_the_connection(bus, connection):
    bus.process.send_signal(signal.SIGSTOP)
    for _ in range(2000):
        connection.signal("/a", "a.b", "C", "s", "x" * 1000)
    assert connection.congested
    bus.process.send_signal(signal.SIGCONT)
    assert await connection.call(BUS, "GetId")


async def test_the_loop_gets_a_turn_between_every_few_messages(connection):
    turns, arrivals, done = [0], [], asyncio.Event()

    def count():
        turns[0] += 1
        if not done.is_set():
            asyncio.get_running_loop().call_soon(count)

    def on_signal(message):
        if message.member == "C":
            arrivals.append(turns[0])
        if len(arrivals) == 200:
            done.set()

    await connection.call(BUS, "AddMatch", "s", "interface='a.b'")
    connection.on_signal = on_signal
    for _ in range(200):
        connection.signal("/a", "a.b", "C", "")
    count()
    await asyncio.wait_for(done.wait(), PATIENCE_S)
    assert max(map(arrivals.count, arrivals)) <= module.MESSAGES_PER_TURN


async def test_an_error_reply_is_raised(connection):
    with pytest.raises(BusError, match="no such name"):
        await connection.call(BUS, "GetConnectionCredentials", "s", ":1.999")


async def test_a_call_ends_when_the_bus_is_silent_or_gone(bus, connection, monkeypatch):
    bus.process.send_signal(signal.SIGSTOP)
    with monkeypatch.context() as patch:
        patch.setattr(module, "PATIENCE_S", 0.01)
        with pytest.raises(BusError, match="did not answer"):
            await connection.call(BUS, "GetId")
    bus.stop()
    for _ in range(2):
        with pytest.raises(BusError, match="gone away"):
            await connection.call(BUS, "GetId")


async def test_a_bus_that_hangs_up_during_authentication(folder):
    async def hang_up(reader, writer):
        await reader.readline()
        writer.close()

    async with await asyncio.start_unix_server(hang_up, folder / "a b"):
        with pytest.raises(BusError, match="hung up"):
            await Connection.open(f"unix:path={folder}/a b")


async def test_serials_wrap_at_32_bits(connection):
    connection._bus._serial = 2**32 - 2
    assert len({(await connection.call(BUS, "GetId"))[0] for _ in range(3)}) == 1


def test_it_imports_where_typing_has_no_no_type_check_decorator():
    code = "import typing; vars(typing).pop('no_type_check_decorator', 0); import backlightd.dbus.connection"
    assert run(sys.executable, "-W", "error", "-c", code).stderr == ""


def test_repeated_headers_decode_as_the_library_would_however_the_bytes_arrive():
    calls = [
        ("u", [1]),
        ("u", [2]),
        ("uu", [3, 4]),
        ("d", [0.5]),
        ("d", [1.5]),
        ("s", ["x"]),
        ("", []),
    ] * 2
    sent = [
        module.Message("a.b", "/a", "a.b", "C", signature=signature, body=body, serial=serial)
        for serial, (signature, body) in enumerate(calls, 1)
    ]
    stream = b"".join(message._marshall() for message in sent)
    for size in (1, 7, len(stream)):
        ours, theirs = socket.socketpair()
        with ours, theirs:
            ours.setblocking(False)
            reader, received = module._Reader(ours), []
            for at in range(0, len(stream), size):
                theirs.send(stream[at : at + size])
                received += iter(reader.unmarshall, None)
        assert [m._marshall() for m in received] == [m._marshall() for m in sent]


@pytest.mark.parametrize("sender", [":1.1", ":1.1234", ":1.12345"])
def test_the_short_cut_for_an_empty_reply_gives_the_librarys_bytes(sender):
    call = module.Message("a.b", "/a", "a.b", "C", sender=sender, serial=77)
    reply = module.Message.new_method_return(call)
    reply.serial, reply.flags = 5, module.MessageFlag.NO_REPLY_EXPECTED
    assert module._empty_reply(call, 5) == reply._marshall()
