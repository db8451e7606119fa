"""Stand-ins for logind and polkit on a test's private bus. The real ones are in the guest tests."""

import asyncio
import os
import select

from backlightd.dbus.connection import Message, MessageBus
from backlightd.dbus.logind import LOGIND
from tests.harness import eventually


async def connect(bus, handler):
    peer = await MessageBus(bus.address, negotiate_unix_fd=True).connect()
    peer.add_message_handler(handler)
    return peer


async def serve(bus, name, handler):
    peer = await connect(bus, handler)
    await peer.request_name(name)
    return peer


class Logind:
    async def start(self, bus):
        self._inhibitors = []
        self.peer = await connect(bus, self._handle)
        await self.peer.request_name(LOGIND[0])  # the daemon calls at once, and that needs `peer`
        return self

    def _handle(self, call):
        if call.member != "Inhibit":
            return False
        assert (call.body[0], call.body[3]) == ("sleep", "delay")
        ours, theirs = os.pipe()
        sent = self.peer.send(Message.new_method_return(call, "h", [0], [theirs]))
        self._inhibitors.append(ours)
        sent.add_done_callback(lambda _: os.close(theirs))
        return True

    async def announce(self, sleeping, destination=None):
        signal = Message.new_signal(*LOGIND[1:], "PrepareForSleep", "b", [sleeping])
        signal.destination = destination
        await self.peer.send(signal)

    def delayed(self):
        """Any inhibitor will do: the daemon may replace its own."""
        released = select.select(self._inhibitors, [], [], 0)[0]
        return len(released) < len(self._inhibitors)

    async def until_delayed(self, wanted):
        await asyncio.to_thread(eventually, self.delayed, wanted)
