"""Descriptors that a user sends along. Letting go of one can block for as long as its sender likes."""

import contextlib
import grp
import os
import signal
import socket
import struct
import subprocess

import pytest

from backlightd.dbus.names import BUS
from tests.hostile.stranger import NOBODY, SEAT, Stranger, connections_of, field, message
from tests.support.harness import USES_BROKER, devices, eventually
from tests.support.virtual import THERMAL

VIDEO = {"user": NOBODY, "group": NOBODY, "extra_groups": [grp.getgrnam("video").gr_gid]}


def lingering(server):
    """A socket whose last close waits until `server` reads or goes."""
    sender = socket.create_connection(server.getsockname())
    sender.setblocking(False)
    with contextlib.suppress(BlockingIOError):
        while True:
            sender.send(bytes(1 << 16))
    sender.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 3600))
    return sender


def send_along(stranger, name, descriptor):
    one = field(9, "u", struct.pack("<I", 1))
    data = message("Take", "h", bytes(4), kind=4, destination=name, more=[one])
    socket.send_fds(stranger.socket, [data], [descriptor])
    for _ in range(2):  # by now the bus has passed it on, and closed its own
        stranger.ask(message("GetId", destination=BUS[0], path=BUS[1], interface=BUS[2]))


@pytest.mark.parametrize("ending", ["it is released", "the daemon is stopped"])
def test_one_that_is_slow_to_close_does_not_stall_the_daemon(capped, bus, folder, ending):
    (sensor := folder / "temp").write_text("25000\n")
    daemon = capped(config=devices("panel") + THERMAL.replace("simulator", str(sensor)))
    stranger = Stranger(bus, descriptors=True)
    daemon.call("SetBrightness", "u", 200, **VIDEO)
    names = connections_of(daemon)
    with socket.create_server(("127.0.0.1", 0)) as server:
        daemon.process.send_signal(signal.SIGSTOP)  # so that the last copy is the daemon's
        sockets = [lingering(server) for _ in names]
        for name, one in zip(names, sockets, strict=True):
            send_along(stranger, name, one.fileno())
        # Where the bus has refused one, ours is the last copy. Only an exit frees that at once.
        with subprocess.Popen(["sleep", "60"], pass_fds=[one.fileno() for one in sockets]) as child:
            for one in sockets:
                one.close()
            child.kill()
        sensor.write_text("90000\n")
        daemon.process.send_signal(signal.SIGCONT)
        eventually(lambda: "limiting the light" in daemon.log)
        if not USES_BROKER:  # which keeps the last copy, and so stalls itself
            daemon.becomes("ActualBrightness", 51)
            assert Stranger(bus, SEAT).error(message()) == ""
        if ending == "the daemon is stopped":
            assert daemon.stop() == 0
            return
    daemon.call("SetBrightness", "u", 9, **VIDEO)


def test_none_is_kept(daemon, bus):
    def held():
        return len(os.listdir(f"/proc/{daemon.process.pid}/fd"))

    stranger = Stranger(bus, descriptors=True)
    daemon.call("SetBrightness", "u", 200, **VIDEO)
    before = held()
    with open(os.devnull) as file:
        for name in connections_of(daemon) * 20:
            send_along(stranger, name, file.fileno())
    for level in range(20):  # some buses send a descriptor with each caller's groups
        daemon.call("SetBrightness", "u", level, **VIDEO)
    eventually(lambda: held() <= before + 1)
