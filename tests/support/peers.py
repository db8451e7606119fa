"""Stand-ins for logind, polkit and systemd on a test's private bus. The real ones are in the guest tests."""

import asyncio
import os
import select

from backlightd.dbus.logind import LOGIND
from backlightd.dbus.transport.library import Message, MessageBus, Variant
from tests.support.harness import eventually


async def connect(bus, handler):
    peer = await MessageBus(bus.address, negotiate_unix_fd=True).connect()
    peer.add_message_handler(handler)
    return peer


async def serve(bus, name, handler):
    peer = await connect(bus, handler)
    await peer.request_name(name)
    return peer


class Logind:
    async def start(self, bus, refuses=lambda call: False):
        self._inhibitors, self._refuses = [], refuses
        self.peer = await connect(bus, self._handle)
        await self.peer.request_name(LOGIND[0])  # the daemon calls at once, and that needs `peer`
        return self

    def _handle(self, call):
        if call.member != "Inhibit":
            return False
        assert (call.body[0], call.body[3]) == ("sleep", "delay")
        if self._refuses(call):
            return Message.new_error(call, "org.freedesktop.DBus.Error.AccessDenied", "Denied")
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


class Systemd:
    """Shows `unit` as backlightd.service. Like the real one, it tells no caller of a failure."""

    async def start(self, bus, **unit):
        self.unit = {
            "Job": [0, "/"],
            "LoadState": "loaded",
            "ActiveState": "inactive",
            "SubState": "dead",
            "Result": "success",
            "ExecMainStatus": 0,
            "ExecMainStartTimestamp": 0,
            "StatusText": "",
        } | unit
        self.asked = 0
        self.peer = await serve(bus, "org.freedesktop.systemd1", self._handle)
        return self

    def _handle(self, call):
        if call.member != "Get":
            return False
        assert call.path.endswith("/backlightd_2eservice")
        self.asked += 1
        value = self.unit[call.body[1]]
        signature = {list: "(uo)", int: "t", str: "s"}[type(value)]
        return Message.new_method_return(call, "v", [Variant(signature, value)])
