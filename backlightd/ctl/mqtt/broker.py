"""The connection to the broker: paho-mqtt 1.6 or 2, driven by the event loop."""

import asyncio
import contextlib
import socket
import ssl
import threading
from collections.abc import Callable, Sequence
from typing import Any

import paho.mqtt.client as paho
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.properties import Properties

from backlightd.ctl.mqtt.log import complain, say
from backlightd.ctl.mqtt.options import Options

_LARGEST_PACKET_BYTES = 4096  # the broker drops what is larger; MQTT 3 cannot ask for that
_KEEPALIVE_S = 30
_LONGEST_PAUSE_S = 30.0
_REMEDIES = {
    0x84: "The bridge needs a broker with MQTT 5",
    0x86: "Check --username and the password",
    0x87: "Check --username and the password",
}


class Broker:
    """It sends nothing twice and queues nothing: after `on_connect`, say everything anew."""

    def __init__(
        self,
        options: Options,
        will: tuple[str, str],
        subscriptions: Sequence[str],
        on_connect: Callable[[], None],
        on_message: Callable[[str, bytes, bool], None],
    ) -> None:
        """`on_message` gets the topic, the payload, and whether the broker had stored it."""
        self._options, self._will, self._subscriptions = options, will, subscriptions
        self._on_connect, self._on_message = on_connect, on_message
        self._where = f"the broker at {options.host}:{options.port}"
        self._loop = asyncio.get_running_loop()
        self._client: paho.Client | None = None
        self._accepted = self._refused = False
        self._ended = asyncio.Event()

    @property
    def connected(self) -> bool:
        return self._accepted and self._client is not None

    @property
    def congested(self) -> bool:
        """Some of what was published has not left yet."""
        return self._client is not None and self._client.want_write()

    def publish(self, topic: str, payload: str) -> None:
        """Retained. An empty payload deletes the topic."""
        if self._client and self._accepted:
            self._client.publish(topic, payload, retain=True)

    async def run(self) -> None:
        pause_s = 1.0
        while True:
            began_s = self._loop.time()
            try:
                await self._session()
            except ssl.SSLCertVerificationError as error:
                remedy = "Check the host's name and this machine's clock, or give --ca-file"
                complain("trust", f"cannot trust {self._where}: {error.verify_message}. {remedy}")
            except OSError as error:
                why = error.strerror or error
                complain("reach", f"cannot reach {self._where}: {why}. Trying again")
            if self._loop.time() - began_s > 2 * _LONGEST_PAUSE_S:
                pause_s = 1.0
            await asyncio.sleep(pause_s)
            pause_s = min(2 * pause_s, _LONGEST_PAUSE_S)

    async def _session(self) -> None:
        client = self._new_client()
        await self._connect(client)
        link: Any = client.socket()
        if link is None:
            raise ConnectionError("it closed the connection")
        descriptor = link.fileno()

        def closed(*_: object) -> None:
            self._loop.remove_reader(descriptor)
            self._loop.remove_writer(descriptor)
            self._client = None
            self._ended.set()

        def write_soon(*_: object) -> None:
            if self._client is client:
                self._loop.add_writer(descriptor, self._step, client.loop_write)

        self._client, self._ended = client, asyncio.Event()
        client.on_socket_close = closed
        client.on_socket_register_write = write_soon
        client.on_socket_unregister_write = lambda *_: self._stop_writing(client, descriptor)
        self._loop.add_reader(descriptor, self._read, client)
        if client.want_write():
            write_soon()
        try:
            while not self._ended.is_set():
                self._step(client.loop_misc)
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(_KEEPALIVE_S / 6):
                        await self._ended.wait()
            if self._accepted:
                hint = "If this repeats, check that no other machine has the same --id"
                complain("lost", f"lost {self._where}. {hint}")
            elif not self._refused:
                hint = "Check the port, and whether it takes mqtt:// or mqtts://"
                complain("mute", f"{self._where} did not answer in MQTT 5. {hint}")
        finally:
            # With no DISCONNECT, so that the broker publishes the will after a clean stop too.
            if self._client:
                closed()
            client.on_socket_close = client.on_socket_unregister_write = None
            self._accepted = False
            link.close()

    def _stop_writing(self, client: paho.Client, descriptor: int) -> None:
        if self._client is client:
            self._loop.remove_writer(descriptor)

    def _new_client(self) -> paho.Client:
        options, version = self._options, getattr(paho, "CallbackAPIVersion", None)
        since_2: dict[str, Any] = {"callback_api_version": version.VERSION2} if version else {}
        name = f"backlightd-{options.machine}"
        client = paho.Client(client_id=name, protocol=paho.MQTTv5, **since_2)
        if options.tls:
            client.tls_set_context(options.tls)
        if options.username:
            password: Any = options.password  # paho takes bytes too
            client.username_pw_set(options.username, password)
        client.will_set(*self._will, retain=True)
        client.on_connect, client.on_message = self._connected, self._received
        client.on_subscribe = self._subscribed
        self._refused = False
        return client

    async def _connect(self, client: paho.Client) -> None:
        """It blocks, in a thread that an exit does not wait for, as it would for `to_thread`."""
        properties = Properties(PacketTypes.CONNECT)  # type: ignore[no-untyped-call]
        properties.MaximumPacketSize = _LARGEST_PACKET_BYTES
        host, port = self._options.host, self._options.port
        done, errors = asyncio.Event(), list[Exception]()

        def connect() -> None:
            try:
                client.connect(host, port, _KEEPALIVE_S, clean_start=True, properties=properties)
            except Exception as error:
                errors.append(error)
            with contextlib.suppress(RuntimeError):  # the loop has closed
                self._loop.call_soon_threadsafe(done.set)

        threading.Thread(target=connect, daemon=True).start()
        await done.wait()
        if errors:
            raise errors[0]
        if isinstance(link := client.socket(), socket.socket):
            link.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)

    def _read(self, client: paho.Client) -> None:
        """One packet at a time, so that a flood waits in the broker and starves nothing here."""
        if self._client is client:
            self._step(client.loop_read)
            link = client.socket()
            if isinstance(link, ssl.SSLSocket) and link.pending():  # the descriptor does not tell
                self._loop.call_soon(self._read, client)

    def _step(self, work: Callable[[], object]) -> None:
        try:
            failed = work()
        except Exception as error:  # paho raises all kinds at a packet that it cannot parse
            complain("packet", f"the exchange with {self._where} failed: {type(error).__name__}")
            failed = True
        if failed:
            self._ended.set()

    def _connected(self, client: paho.Client, _: object, flags: object, *rest: Any) -> None:
        reason = rest[0]
        if reason.value:
            self._refused = True
            remedy = _REMEDIES.get(reason.value, "See its log")
            complain("refused", f"{self._where} refuses the bridge: {reason}. {remedy}")
            return
        say(f"connected to {self._where}")
        self._accepted = True
        client.subscribe([(topic, 0) for topic in self._subscriptions])
        self._on_connect()

    def _subscribed(self, client: paho.Client, _: object, number: int, *rest: Any) -> None:
        for topic, reason in zip(self._subscriptions, rest[0], strict=False):
            if reason.value >= 0x80:
                say(f"{self._where} refuses a subscription to {topic}: {reason}. Check its ACL")

    def _received(self, client: paho.Client, _: object, message: paho.MQTTMessage) -> None:
        self._on_message(message.topic, bytes(message.payload), bool(message.retain))
