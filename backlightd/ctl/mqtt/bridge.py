"""Keeps the broker's retained topics equal to what the daemon shows, and routes commands."""

import asyncio
import re

from backlightd.ctl.mqtt.broker import Broker
from backlightd.ctl.mqtt.commands import parse
from backlightd.ctl.mqtt.control import Control
from backlightd.ctl.mqtt.daemon import Daemon, Sight
from backlightd.ctl.mqtt.discovery import Topics
from backlightd.ctl.mqtt.log import complain, say
from backlightd.ctl.mqtt.options import Options
from backlightd.ctl.mqtt.panel import Panel

_MOST_PANELS = 256  # bounds those that only the broker names
_RETRY_S = 0.1
_BIRTH_DELAY_S = 1.0  # also the most that a flood of births can ask for


class Bridge:
    def __init__(self, options: Options) -> None:
        self._loop = asyncio.get_running_loop()
        self._topics = topics = Topics(options.machine, options.discovery_prefix)
        self._daemon = Daemon(options.buses, options.devices, self._daemon_changed)
        subscriptions = topics.of("+", "+/set"), topics.of("+", "availability"), topics.birth
        will = topics.availability, "offline"
        self._broker = Broker(options, will, subscriptions, self._say_all_again, self._received)
        self._sights: dict[str, Sight] | None = None
        self._panels: dict[str, Panel] = {}
        self._controls: dict[str, Control] = {}
        self._published: dict[str, str] = {}
        self._timer: asyncio.TimerHandle | None = None
        self._birth: asyncio.TimerHandle | None = None

    async def run(self, stop: asyncio.Event) -> None:
        async with asyncio.TaskGroup() as group:
            tasks = [group.create_task(side.run()) for side in (self._daemon, self._broker)]
            await stop.wait()
            for task in tasks:
                task.cancel()

    def _daemon_changed(self, sights: dict[str, Sight] | None) -> None:
        self._sights = sights
        for name in sights or ():
            self._add(name)
        self._update_panels()
        self._publish()

    def _add(self, name: str) -> None:
        if name not in self._panels:
            self._panels[name] = Panel(name, self._topics)
            self._controls[name] = Control(name, self._daemon)

    def _update_panels(self) -> None:
        for name, panel in self._panels.items():
            if self._sights is None:
                panel.lose_sight()
                self._controls[name].drop_commands()
            else:
                panel.see(self._sights.get(name), self._loop.time())

    def _received(self, topic: str, payload: bytes, stored: bool) -> None:
        if topic == self._topics.birth:
            if payload == b"online" and not stored and self._birth is None:
                self._birth = self._loop.call_later(_BIRTH_DELAY_S, self._answer_birth)
            return
        match topic.split("/")[2:]:
            case [name, "availability"] if stored:
                self._found_on_broker(name)
            case [_, _, "set"] if stored:
                complain("stored", "ignored a retained command. Publish commands without retain")
            case [name, entity, "set"]:
                self._command(name, entity, payload)

    def _found_on_broker(self, name: str) -> None:
        """An earlier run left it. If the daemon no longer has it, it is removed like any other."""
        known = name in self._panels
        if not known and len(self._panels) < _MOST_PANELS and re.fullmatch(r"[!-~]{1,63}", name):
            self._add(name)
            self._update_panels()
            self._publish_at(self._loop.time())

    def _command(self, name: str, entity: str, payload: bytes) -> None:
        if self._sights is None or name not in self._controls:
            complain("absent", "ignored a command for a device that is not there")
            return
        try:
            self._controls[name].submit(parse(entity, payload))
        except ValueError as error:
            complain("malformed", f"{name}: ignored a command: {error}")

    def _answer_birth(self) -> None:
        self._birth = None
        self._say_all_again()

    def _say_all_again(self) -> None:
        self._published.clear()
        self._publish_at(self._loop.time())

    def _publish_at(self, due_s: float) -> None:
        if self._timer:
            self._timer.cancel()
        self._timer = self._loop.call_at(due_s, self._publish)

    def _publish(self) -> None:
        now_s = self._loop.time()
        if not self._broker.connected:
            return
        if self._broker.congested:  # only the latest is worth sending
            self._publish_at(now_s + _RETRY_S)
            return
        for name, panel in [*self._panels.items()]:
            if self._controls[name].echo_is_due and self._sights:
                continue  # its command ends with a new reading
            messages = panel.messages(self._controls[name].echo, now_s)
            self._send(messages)
            if panel.is_gone(now_s):
                say(f"removed {name} from Home Assistant, as the daemon no longer has it")
                del self._panels[name], self._controls[name]
                for topic in messages:
                    del self._published[topic]
        self._send({self._topics.availability: "offline" if self._sights is None else "online"})
        removals_s = (panel.next_removal_s(now_s) for panel in self._panels.values())
        if due_s := min(filter(None, removals_s), default=None):
            self._publish_at(due_s)

    def _send(self, messages: dict[str, str]) -> None:
        for topic, payload in messages.items():
            if self._published.get(topic) != payload:
                self._published[topic] = payload
                self._broker.publish(topic, payload)
