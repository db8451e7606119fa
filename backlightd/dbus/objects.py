"""Objects as tables of methods and properties: dispatch, and the standard interfaces."""

import logging
from collections.abc import Callable, Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from backlightd.core.errors import BacklightError, InvalidRequest, NotOwner, TooManyHolds
from backlightd.dbus import names
from backlightd.dbus.transport.connection import BusError, Connection, Variant, refusal
from backlightd.dbus.transport.text import quote
from backlightd.dbus.transport.wire import Received

_STANDARD_ERRORS: dict[type, str] = {
    InvalidRequest: "InvalidArgs",
    NotOwner: "AccessDenied",
    TooManyHolds: "LimitsExceeded",
}

log = logging.getLogger(__name__)


class Method(NamedTuple):
    """`run(target, call, *arguments)` must answer `call`, now or later, or raise.

    It is given only the leading numbers and strings: a container is never decoded.
    """

    run: Callable[..., None]
    takes: Mapping[str, str] = {}  # argument's name: its signature
    gives: Mapping[str, str] = {}
    changes: bool = False  # only for those who may change the light
    reads_chip: bool = False


class Property(NamedTuple):
    signature: str
    get: Callable[[Any], object]
    set: Callable[..., None] | None = None  # as `Method.run`, with the value as its argument


class Interface(NamedTuple):
    name: str
    methods: Mapping[str, Method]
    properties: Mapping[str, Property] = {}
    signals: Mapping[str, Mapping[str, str]] = {}

    def values(self, target: object) -> dict[str, Variant]:
        return {name: Variant(p.signature, p.get(target)) for name, p in self.properties.items()}


class Call:
    """A method call that waits for its answer."""

    __slots__ = ("_connection", "_target", "message", "method", "on_answered")

    def __init__(
        self, connection: Connection, message: Received, method: Method, target: object
    ) -> None:
        self._connection, self._target = connection, target
        self.message, self.method = message, method
        self.on_answered: Callable[[], None] | None = None

    def run(self) -> None:
        try:
            self.method.run(self._target, self, *self.message.plain_arguments())
        except Exception as error:
            self.finish(error)

    def watch_caller(self) -> None:
        self._connection.departures.watch(self.message.sender)

    def reply(self, *body: object) -> None:
        signature = "".join(self.method.gives.values()) if body else ""
        self._connection.reply(self.message, signature, body)
        if self.on_answered:
            self.on_answered()

    def finish(self, error: Exception | None) -> None:
        if error is None:
            self.reply()
            return
        if isinstance(error, BusError):
            name = error.name
        elif type(error) in _STANDARD_ERRORS:
            name = names.STANDARD_ERROR + _STANDARD_ERRORS[type(error)]
        elif isinstance(error, BacklightError):
            name = names.OWN_ERROR + type(error).__name__
        else:
            log.error("a bug in %s: %r", self.message.member, error)
            name = names.STANDARD_ERROR + "Failed"
        self._connection.error(self.message, BusError(name, str(error)))
        if self.on_answered:
            self.on_answered()


# Each interface of an object, with what its methods and properties are given as their target.
Node = dict[str, tuple[Interface, Any]]


class Objects:
    def __init__(self) -> None:
        self._nodes: dict[str, Node] = {}

    def export(self, path: str, *parts: tuple[Interface, Any]) -> None:
        standard = [(interface, self) for interface in (_PEER, _INTROSPECTABLE, _PROPERTIES)]
        self._nodes[path] = {part[0].name: part for part in (*standard, *parts)}

    def unexport(self, path: str) -> list[str]:
        return list(self._nodes.pop(path))

    def describe(self, path: str) -> dict[str, dict[str, Variant]]:
        return {name: part[0].values(part[1]) for name, part in self._nodes[path].items()}

    def find(self, connection: Connection, message: Received) -> Call:
        """Raises BusError."""
        node = self._node(message.path)
        if message.interface and message.interface not in node:
            if message.path not in self._nodes:
                path = quote(message.path)
                text = f"there is no object {path}. `backlightctl list` shows the devices"
                raise refusal("UnknownObject", text)
            raise refusal("UnknownInterface", f"{message.path} has no {quote(message.interface)}")
        for interface, target in [node[message.interface]] if message.interface else node.values():
            if method := interface.methods.get(message.member):
                if message.signature != (wanted := "".join(method.takes.values())):
                    text = f'{message.member} takes "{wanted}", not "{quote(message.signature)}"'
                    raise refusal("InvalidArgs", text)
                call = Call(connection, message, method, target)
                if method is _SET:  # nobody is asked for their rights over what cannot be done
                    self._setter(call, *message.plain_arguments()[:3])
                return call
        raise refusal("UnknownMethod", f"there is no method {quote(message.member)} here")

    def _node(self, path: str) -> Node:
        if node := self._nodes.get(path):
            return node
        bare = (_PEER, _INTROSPECTABLE) if self._children(path) else (_PEER,)
        return {interface.name: (interface, self) for interface in bare}

    def _children(self, path: str) -> list[str]:
        prefix = path.rstrip("/") + "/"
        below = (other.removeprefix(prefix) for other in self._nodes if other.startswith(prefix))
        return sorted({rest.partition("/")[0] for rest in below})

    def _introspect(self, call: Call) -> None:
        path = call.message.path
        lines = [line for part in self._node(path).values() for line in _xml(part[0])]
        lines += [f'<node name="{child}"/>' for child in self._children(path)]
        call.reply("\n".join(["<node>", *lines, "</node>"]))

    def _parts(self, call: Call, interface: str) -> list[tuple[Interface, Any]]:
        path = call.message.path
        if (node := self._nodes.get(path)) is None:
            raise refusal("UnknownObject", f"{path} went away while the call waited")
        if interface and interface not in node:
            raise refusal("UnknownInterface", f"{path} has no {quote(interface)}")
        return [node[interface]] if interface else list(node.values())

    def _values(self, call: Call, interface: str) -> dict[str, Variant]:
        wanted = (part.values(target) for part, target in self._parts(call, interface))
        return {name: value for values in wanted for name, value in values.items()}

    def _property(self, call: Call, interface: str, name: str) -> tuple[Property, Any]:
        for part, target in self._parts(call, interface):
            if found := part.properties.get(name):
                return found, target
        raise refusal("UnknownProperty", f"there is no property {quote(name)} here")

    def _value(self, call: Call, interface: str, name: str) -> Variant:
        found, target = self._property(call, interface, name)
        return Variant(found.signature, found.get(target))

    def _setter(self, call: Call, interface: str, name: str, signature: str) -> Callable[..., None]:
        found, target = self._property(call, interface, name)
        if found.set is None:
            text = f"{name} is read-only. Brightness, Percent and Powered can be set"
            raise refusal("PropertyReadOnly", text)
        if signature != found.signature:
            text = f'{name} takes "{found.signature}", not "{quote(signature)}"'
            raise refusal("InvalidArgs", text)
        return partial(found.set, target, call)

    def _set(self, call: Call, interface: str, name: str, signature: str, value: object) -> None:
        self._setter(call, interface, name, signature)(value)

    def _managed(self, call: Call) -> None:
        prefix = call.message.path + "/"
        call.reply({path: self.describe(path) for path in self._nodes if path.startswith(prefix)})


def _xml(interface: Interface) -> Iterator[str]:
    def arguments(signatures: Mapping[str, str], more: str = "") -> Iterator[str]:
        return (f'<arg name="{name}" type="{kind}"{more}/>' for name, kind in signatures.items())

    yield f'<interface name="{interface.name}">'
    for name, method in interface.methods.items():
        yield f'<method name="{name}">'
        yield from arguments(method.takes, ' direction="in"')
        yield from arguments(method.gives, ' direction="out"')
        yield "</method>"
    for name, prop in interface.properties.items():
        access = "readwrite" if prop.set else "read"
        yield f'<property name="{name}" type="{prop.signature}" access="{access}"/>'
    for name, signatures in interface.signals.items():
        yield from (f'<signal name="{name}">', *arguments(signatures), "</signal>")
    yield "</interface>"


def _machine_id(objects: Objects, call: Call) -> None:
    for path in (Path("/etc/machine-id"), Path("/var/lib/dbus/machine-id")):
        if path.is_file() and (machine_id := path.read_text().strip()):
            call.reply(machine_id)
            return
    raise refusal("FileNotFound", "this machine has no /etc/machine-id")


_PEER = Interface(
    "org.freedesktop.DBus.Peer",
    {
        "Ping": Method(lambda objects, call: call.reply()),
        "GetMachineId": Method(_machine_id, gives={"machine_uuid": "s"}),
    },
)
_INTROSPECTABLE = Interface(
    "org.freedesktop.DBus.Introspectable",
    {"Introspect": Method(Objects._introspect, gives={"xml_data": "s"})},
)
_SET = Method(
    Objects._set, {"interface_name": "s", "property_name": "s", "value": "v"}, changes=True
)
_PROPERTIES = Interface(
    names.PROPERTIES,
    {
        "Get": Method(
            lambda objects, call, *which: call.reply(objects._value(call, *which)),
            {"interface_name": "s", "property_name": "s"},
            {"value": "v"},
        ),
        "GetAll": Method(
            lambda objects, call, interface: call.reply(objects._values(call, interface)),
            {"interface_name": "s"},
            {"properties": "a{sv}"},
        ),
        "Set": _SET,
    },
    signals={"PropertiesChanged": {"interface_name": "s", "changed": "a{sv}", "invalidated": "as"}},
)
OBJECT_MANAGER = Interface(
    names.OBJECT_MANAGER,
    {"GetManagedObjects": Method(Objects._managed, gives={"objects": "a{oa{sa{sv}}}"})},
    signals={
        "InterfacesAdded": {"object_path": "o", "interfaces_and_properties": "a{sa{sv}}"},
        "InterfacesRemoved": {"object_path": "o", "interfaces": "as"},
    },
)
