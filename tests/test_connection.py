"""One test for each trap of dbus-next that `backlightd.dbus.connection` closes."""

import asyncio
import signal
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
