"""The protocol against a stand-in for the kernel, for what this machine's kernel never sends.

The numbers and layouts here come from linux/fuse.h, not from the code under test.
"""

import asyncio
import errno
import os
import socket
import struct
from pathlib import Path

import pytest

from backlightd.sysfs.fuse.connection import REQUESTS_PER_TURN, FuseConnection
from backlightd.sysfs.fuse.operations import Operations
from backlightd.sysfs.fuse.tree import Tree
from tests.support.harness import PATIENCE_S

LOOKUP, FORGET, GETATTR, WRITE, STATFS, RELEASE = 1, 2, 3, 16, 17, 18
INIT, INTERRUPT, BATCH_FORGET, SYNCFS, STATX = 26, 36, 42, 50, 52


class Kernel:
    def __init__(self):
        self.socket, ours = socket.socketpair(socket.AF_UNIX, socket.SOCK_SEQPACKET)
        self.socket.setblocking(False)
        self.loop, self.descriptor, self.losses = asyncio.get_running_loop(), ours.detach(), []
        self.connection = FuseConnection(self.loop, self.descriptor, self.losses.append)
        self.operations = Operations(self.loop, Tree(Path("/tree")), self.connection.send)
        self.connection.serve(self.operations.handlers())

    def send(self, opcode, body=b"", unique=2):
        self.socket.send(struct.pack("=IIQQ16x", 40 + len(body), opcode, unique, 1) + body)

    async def receive(self):
        return await asyncio.wait_for(self.loop.sock_recv(self.socket, 65536), PATIENCE_S)

    async def ask(self, opcode, body=b"", unique=2):
        """The errno and the body."""
        self.send(opcode, body, unique)
        reply = await self.receive()
        length, error, answered = struct.unpack_from("=IiQ", reply)
        assert (length, answered) == (len(reply), unique)
        return -error, reply[16:]

    async def greet(self, major=7, minor=32):
        more = bytes(48 if minor >= 36 else 0)
        return await self.ask(INIT, struct.pack("=4I", major, minor, 1 << 17, 2**32 - 1) + more)

    async def turns(self, count=5):
        for _ in range(count):
            await asyncio.sleep(0)

    def assert_given_up(self, words):
        assert len(self.losses) == 1 and words in self.losses[0]
        assert self.connection.closed
        assert not self.loop.remove_reader(self.descriptor), "the loop still watches it"


@pytest.fixture
async def kernel():
    kernel = Kernel()
    yield kernel
    kernel.connection.close()
    kernel.socket.close()


@pytest.mark.parametrize(
    ("minor", "agreed"),
    [(27, 27), (32, 31), (37, 31), (41, 31), (999, 31)],
    ids=["older", "Linux 5.10", "Linux 6.1", "Linux 6.12", "future"],
)
async def test_the_lower_version_is_agreed_with_no_optional_feature(kernel, minor, agreed):
    error, body = await kernel.greet(7, minor)
    major, minor, _, flags, max_write = struct.unpack("=4I4xI40x", body)
    assert (error, major, minor, flags) == (0, 7, agreed, 0)
    assert max_write > os.sysconf("SC_PAGESIZE")
    error, body = await kernel.ask(GETATTR, bytes(16))
    assert (error, len(body)) == (0, 104)


async def test_a_later_major_version_is_asked_to_greet_again(kernel):
    error, body = await kernel.greet(8, 0)
    assert (error, body[:4]) == (0, struct.pack("=I", 7))
    assert not kernel.connection.settled.is_set()
    await kernel.greet()
    assert kernel.connection.settled.is_set() and not kernel.losses


@pytest.mark.parametrize("version", [(7, 22), (6, 99)])
async def test_too_old_a_kernel_is_refused_with_the_remedy(kernel, version):
    assert await kernel.greet(*version) == (errno.EPROTO, b"")
    kernel.assert_given_up("Linux 5.10")


@pytest.mark.parametrize("opcode", [0, INTERRUPT, SYNCFS, STATX, 4096, 2**32 - 1])
async def test_unknown_requests_and_interrupts_get_a_bare_enosys(kernel, opcode):
    await kernel.greet()
    assert await kernel.ask(opcode, bytes(8), unique=2**40 + 1) == (errno.ENOSYS, b"")
    assert (await kernel.ask(STATFS))[0] == 0


async def test_forgetting_gets_no_reply(kernel):
    await kernel.greet()
    kernel.send(FORGET, bytes(8), unique=4)
    kernel.send(BATCH_FORGET, bytes(8), unique=6)
    assert (await kernel.ask(STATFS, unique=8))[0] == 0


@pytest.mark.parametrize(("opcode", "body"), [(LOOKUP, b"no end"), (LOOKUP, b"..\0"), (WRITE, b"")])
async def test_a_malformed_body_fails_only_its_request(kernel, opcode, body):
    await kernel.greet()
    assert await kernel.ask(opcode, body) == (errno.EINVAL, b"")
    assert (await kernel.ask(STATFS))[0] == 0


@pytest.mark.parametrize("message", [b"", b"short", struct.pack("=II32x", 99, STATFS)])
async def test_an_end_of_file_or_a_broken_header_cannot_spin_the_loop(kernel, message):
    await kernel.greet()
    kernel.socket.send(message) if message else kernel.socket.shutdown(socket.SHUT_WR)
    await kernel.turns()
    kernel.assert_given_up("/dev/fuse")


@pytest.mark.parametrize("number", [errno.ENODEV, errno.ECONNABORTED, errno.EPERM, errno.EINVAL])
async def test_a_lasting_error_cannot_spin_the_loop(kernel, monkeypatch, number):
    def read(descriptor, size):
        raise OSError(number, os.strerror(number))

    kernel.send(STATFS)  # never read, so the descriptor stays readable
    with monkeypatch.context() as patch:
        patch.setattr(os, "read", read)
        await kernel.turns()
    kernel.assert_given_up("unmounted" if number == errno.ENODEV else os.strerror(number))


async def test_a_refused_reply_ends_the_connection_so_that_no_client_waits(kernel):
    await kernel.greet()
    kernel.socket.shutdown(socket.SHUT_RD)
    kernel.send(RELEASE, bytes(24))
    await kernel.turns()
    kernel.assert_given_up("refused a reply")


async def test_a_flood_leaves_the_loop_its_turns(kernel):
    await kernel.greet()
    for _ in range(3 * REQUESTS_PER_TURN):
        kernel.send(RELEASE, bytes(24))
    await kernel.turns(2)  # the first was already under way
    answered = 0
    with pytest.raises(BlockingIOError):
        while kernel.socket.recv(99):
            answered += 1
    assert answered == REQUESTS_PER_TURN
