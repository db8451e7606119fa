"""Stand-ins for logind and polkit on a test's private bus. The real ones are in the guest tests."""

import asyncio
import os
import select

from backlightd.dbus.connection import Message, MessageBus
from backlightd.dbus.logind import LOGIND


async def serve(bus, name, handler):
    peer = await MessageBus(bus.address, negotiate_unix_fd=True).connect()
    peer.add_message_handler(handler)
    if name:
        await peer.request_name(name)
    return peer


class Logind:
    async def start(self, bus):
        self.inhibitors = asyncio.Queue()
        self.peer = await serve(bus, None, self._handle)
        await self.peer.request_name(LOGIND[0])  # the daemon calls at once, and that needs `peer`
        return self

    def _handle(self, call):
        if call.member != "Inhibit":
            return False
        assert (call.body[0], call.body[3]) == ("sleep", "delay")
        ours, theirs = os.pipe()
        sent = self.peer.send(Message.new_method_return(call, "h", [0], [theirs]))
        sent.add_done_callback(lambda _: (os.close(theirs), self.inhibitors.put_nowait(ours)))
        return True

    async def announce(self, sleeping, destination=None):
        signal = Message.new_signal(*LOGIND[1:], "PrepareForSleep", "b", [sleeping])
        signal.destination = destination
        await self.peer.send(signal)


def released(inhibitor):
    return bool(select.select([inhibitor], [], [], 0)[0])
