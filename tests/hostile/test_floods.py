"""A user who floods the daemon gets in the way of only their own calls."""

import asyncio
import contextlib
import os
import resource
import select
import signal

import pytest

from backlightd.dbus import gate
from backlightd.dbus.transport.library import Message
from backlightd.sysfs.fuse import open_files
from tests.hostile.stranger import (
    NOBODY,
    SEAT,
    SYSTEM_BUS,
    Stranger,
    acting_as,
    get,
    message,
    set_brightness,
)
from tests.support.harness import NAME, PATH, PATIENCE_S, USES_BROKER, devices, eventually
from tests.support.peers import serve
from tests.support.virtual import THERMAL

PANEL = devices("panel")
INTROSPECT = message("Introspect", interface="org.freedesktop.DBus.Introspectable")
EVERYTHING = message("GetManagedObjects", path=PATH, interface="org.freedesktop.DBus.ObjectManager")


class Polkit:
    """Allows the seat at once, and never answers about anyone else."""

    async def start(self, bus, seat, verdict=("(bba{ss})", [[True, False, {}]])):
        self.unanswered, self._seat, self._verdict = 0, seat, verdict
        self.peer = await serve(bus, "org.freedesktop.PolicyKit1", self._handle)
        return self

    def _handle(self, call):
        if call.member != "CheckAuthorization":
            return False
        if call.body[0][1]["name"].value == self._seat.name:
            return Message.new_method_return(call, *self._verdict)
        self.unanswered += 1
        return True


async def test_the_seat_and_the_thermal_limit_go_on(capped, bus):
    daemon, seat = capped(config=PANEL + THERMAL), Stranger(bus, SEAT)
    polkit = await Polkit().start(bus, seat)
    flooders = [Stranger(bus) for _ in range(200)]
    daemon.sim("SetTemperature", "d", 90)
    for flooder in flooders:
        flooder.send(set_brightness(1, flags=1), times=150)
    assert await asyncio.to_thread(seat.error, set_brightness(200)) == ""
    daemon.becomes("ActualBrightness", 51)
    assert daemon.get("Brightness") == 200
    assert polkit.unanswered <= 2, "one question at a time, for each of which we wait 10 s"
    assert daemon.growth_mb() < 8


@pytest.mark.parametrize(
    "verdict", [("", []), ("s", ["yes"]), ("(bs)", [[True, ""]]), ("ay", [bytes(2 << 20)])]
)
async def test_an_odd_answer_from_polkit_is_a_no(daemon, bus, verdict):
    seat = Stranger(bus, SEAT)
    await Polkit().start(bus, seat, verdict)
    for _ in range(2):
        assert await asyncio.to_thread(seat.error, set_brightness(200)) == "AccessDenied"


def test_users_take_turns(daemon, bus):
    """The seat's call arrives last, and is answered before most of the flood."""
    flooders, seat = [Stranger(bus) for _ in range(10)], Stranger(bus, SEAT)
    for caller in [*flooders, seat]:
        caller.ask(message())
    daemon.process.send_signal(signal.SIGSTOP)
    serials = [flooder.send(EVERYTHING, times=50) for flooder in flooders]
    bus.busctl("list")  # the bus has passed those on
    ours = seat.send(get("Brightness"))
    daemon.process.send_signal(signal.SIGCONT)
    lasts = [f.reply_to(serial).serial for f, serial in zip(flooders, serials, strict=True)]
    assert max(lasts) - seat.reply_to(ours).serial > 250


def test_large_calls_that_wait_are_bounded_too(daemon, bus):
    flooders = [Stranger(bus) for _ in range(4)]
    for flooder in flooders:
        flooder.send(message("GetRegisters", interface=f"{NAME}.Device"), times=10)
    serials = [flooder.send(get("x" * 60_000), times=80) for flooder in flooders]
    for flooder, serial in zip(flooders, serials, strict=True):
        assert flooder.reply_to(serial).error_name
    assert daemon.growth_mb() < 2 + gate.MOST_WAITING_BYTES / 2**20


def test_callers_that_come_and_go_leave_nothing(daemon, bus):
    for _ in range(2000):
        caller = Stranger(bus)
        caller.send(set_brightness(1), times=3)
        caller.socket.close()
    assert Stranger(bus).error(message()) == ""
    assert daemon.get("Brightness") != 1
    # On a slow machine, all the callers that may wait do so at once.
    assert daemon.growth_mb() < 4 + gate.MOST_WAITING_BYTES / 2**20


def test_a_caller_that_never_reads_cannot_silence_the_daemon(capped, bus):
    """dbus-daemon charges unread replies to their sender, and then stops reading from it."""
    bus.stop()
    small = '<limit name="max_incoming_bytes">1000000</limit></busconfig>'
    bus.config.write_text(SYSTEM_BUS.format(socket=bus.socket).replace("</busconfig>", small))
    bus.start()
    daemon, deaf = capped("--simulate", "lp8556"), Stranger(bus)
    with contextlib.suppress(ConnectionError, TimeoutError):  # dbus-broker drops the caller
        for _ in range(40):
            deaf.send(INTROSPECT, times=100)
            # Served in turn with that user's other calls, so it ends after them, or in the stall.
            with (pacer := Stranger(bus)).socket:
                pacer.socket.settimeout(2)
                pacer.reply_to(pacer.send(message(), times=100))
    if not USES_BROKER:
        eventually(lambda: "stopped listening" in daemon.log and "on the bus again" in daemon.log)
    eventually(lambda: Stranger(bus, SEAT).error(get("Brightness")), "")


def test_files_opened_without_end_lock_nobody_out(capped, folder, may_mount):
    (tree := folder / "tree").mkdir()
    daemon = capped("--sysfs", tree, config=PANEL)
    file = tree / "panel/actual_brightness"
    most = min(15_000, resource.getrlimit(resource.RLIMIT_NOFILE)[1] - 100)
    resource.setrlimit(
        resource.RLIMIT_NOFILE, (most + 100, resource.getrlimit(resource.RLIMIT_NOFILE)[1])
    )
    with contextlib.ExitStack() as stack:
        with acting_as(NOBODY):
            held = [os.open(file, os.O_RDONLY) for _ in range(most)]
        for descriptor in held:
            stack.callback(os.close, descriptor)
        with acting_as(SEAT):
            seat = stack.enter_context(file.open("rb", buffering=0))
        seat.read()
        (poll := select.poll()).register(seat, select.POLLPRI)
        (tree / "panel/brightness").write_text("99")
        assert poll.poll(PATIENCE_S * 1000)
        assert {os.pread(descriptor, 9, 0) for descriptor in held} == {b"99\n"}
        assert daemon.growth_mb() < 1.5


def test_nor_do_many_users_grow_the_table_of_open_files():
    files = open_files.OpenFiles()
    handles = [files.add(open_files.OpenFile(None, "", n // 1100)) for n in range(400_000)]
    assert len(files.by_handle) == open_files.MOST
    for handle in handles:
        files.remove(handle)
    assert not (files.by_handle or files._held)
