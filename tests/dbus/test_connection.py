"""One test for each trap of dbus-next that `backlightd.dbus.transport.library` closes."""

import asyncio
import signal
import socket
import sys

import pytest

from backlightd.dbus.transport import connection as module
from backlightd.dbus.transport import library, wire
from backlightd.dbus.transport.connection import BUS, BusError, Connection
from tests.support.harness import PATIENCE_S, run
from tests.support.peers import connect


@pytest.fixture
async def connection(bus):
    connection = await Connection.open(bus.address)
    yield connection
    connection.close()


async def test_a_full_socket_does_not_end_the_connection(bus, connection):
    bus.send_signal(signal.SIGSTOP)
    for _ in range(2000):
        connection.signal("/a", "a.b", "C", "s", "x" * 1000)
    assert connection.congested
    bus.send_signal(signal.SIGCONT)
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
    assert max(map(arrivals.count, arrivals)) <= library.MESSAGES_PER_TURN


async def test_an_error_reply_is_raised(connection):
    with pytest.raises(BusError, match=r"no such name|does not exist"):
        await connection.call(BUS, "GetConnectionCredentials", "s", ":1.999")


async def test_a_call_ends_when_the_bus_is_silent_or_gone(bus, connection, monkeypatch):
    bus.send_signal(signal.SIGSTOP)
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
    code = "import typing; vars(typing).pop('no_type_check_decorator', 0); import backlightd.dbus.transport.connection"
    assert run(sys.executable, "-W", "error", "-c", code).stderr == ""


async def test_the_cache_of_signatures_is_bounded(connection):
    heard = asyncio.Queue()
    connection.on_signal = heard.put_nowait
    await connection.call(BUS, "AddMatch", "s", "interface='a.b'")
    for count in range(1, 200):
        connection.signal("/a", "a.b", "C", "y" * count, *bytes(count))
    while len((await heard.get()).body) < 199:
        pass
    assert library.SignatureTree._get.cache_info().currsize <= library.MOST_SIGNATURES


async def test_a_handler_that_fails_does_not_end_the_reading(connection):
    bugs = []
    asyncio.get_running_loop().set_exception_handler(lambda _, context: bugs.append(context))
    connection.on_signal = lambda signal: 1 / 0
    await connection.call(BUS, "AddMatch", "s", "interface='a.b'")
    for _ in range(100):
        connection.signal("/a", "a.b", "C", "")
    assert await connection.call(BUS, "GetId")
    assert len(bugs) == 100


async def test_a_strangers_signal_and_descriptors_are_not_taken(bus, monkeypatch):
    ours = await Connection.open(bus.address, descriptors=True)
    heard, taken, receive = [], [], socket.recv_fds
    ours.on_signal = heard.append
    monkeypatch.setattr(socket, "recv_fds", lambda *a: taken.append(receive(*a)) or taken[-1])
    stranger = await connect(bus, lambda message: None)
    sent = library.Message.new_signal("/a", "a.b", "C", "h", [0], [0])
    sent.destination = ours._bus.unique_name
    await stranger.send(sent)
    await stranger.call(library.Message(*BUS, "GetId"))
    assert await ours.call(BUS, "GetId")
    assert (heard, [descriptors for _, descriptors, *_ in taken]) == ([], [[]])


async def test_only_the_bus_can_answer_for_the_bus(bus, connection):
    bus.send_signal(signal.SIGSTOP)
    asking = asyncio.create_task(connection.call(BUS, "GetId"))
    await asyncio.sleep(0)
    fields = {wire.REPLY_SERIAL: connection._bus._serial, wire.SENDER: ":1.99"}
    (splitter := wire.Splitter()).feed(wire.frame(wire.RETURN, 1, fields, "forged"))
    connection._receive(splitter.take())
    bus.send_signal(signal.SIGCONT)
    assert await asking != ["forged"]


async def test_a_bus_that_stops_listening_is_given_up(bus, connection, monkeypatch):
    monkeypatch.setattr(library, "STALL_CHECK_S", 0.01)
    connection.abandon_if_stalled()
    bus.send_signal(signal.SIGSTOP)
    for _ in range(2000):
        connection.signal("/a", "a.b", "C", "s", "x" * 1000)
    await asyncio.wait_for(connection.closed.wait(), PATIENCE_S)
    assert connection.abandoned
