"""The bridge's arguments, checked. No error repeats one that might hold a password."""

import os
import re
import socket
import ssl
from argparse import Namespace
from dataclasses import dataclass, field
from urllib.parse import urlsplit

from backlightd.ctl.client import buses_to_try
from backlightd.ctl.output import UsageError

_CREDENTIAL = "mqtt-password"
_PORTS = {"mqtt": 1883, "mqtts": 8883}
_LONGEST_LOGIN_BYTES = 65535  # MQTT's own limit
_WORD = r"[A-Za-z0-9_-]{1,64}"


@dataclass(frozen=True)
class Options:
    host: str
    port: int
    tls: ssl.SSLContext | None
    username: str | None
    password: bytes | None = field(repr=False)
    machine: str
    discovery_prefix: str
    buses: list[str]
    devices: list[str]  # empty for all


def read_options(arguments: Namespace) -> Options:
    scheme, host, port = _broker(arguments.broker)
    password, username = _password(arguments.password_file), arguments.username
    if password and not username:
        raise UsageError("there is a password, but no name to go with it. Add --username")
    if username and not (username.isprintable() and len(username) <= 256):
        raise UsageError("--username must be printable text of at most 256 characters")
    if arguments.ca_file is not None and scheme != "mqtts":
        raise UsageError("--ca-file has no effect without TLS. Begin --broker with mqtts://")
    machine = _host_name() if arguments.id is None else arguments.id
    if not re.fullmatch(_WORD, machine):
        raise UsageError(f"the id cannot be {machine!r}. Give --id 1 to 64 letters, digits, _ or -")
    prefix = arguments.discovery_prefix
    if not (re.fullmatch(r"[^/+#]+(/[^/+#]+)*", prefix) and prefix.isprintable()) or prefix[256:]:
        raise UsageError(
            f"--discovery-prefix cannot be {prefix!r}. Give a short topic with no + or #,"
            " such as homeassistant"
        )
    tls = _tls(arguments.ca_file) if scheme == "mqtts" else None
    buses = buses_to_try(arguments.bus)
    return Options(host, port, tls, username, password, machine, prefix, buses, arguments.devices)


def _host_name() -> str:
    return socket.gethostname().partition(".")[0]


def _broker(url: str) -> tuple[str, str, int]:
    if "@" in url:
        raise UsageError(
            "--broker must hold no name or password, since every user can read a command line."
            " Use --username and --password-file"
        )
    try:
        parts = urlsplit(url)
        host, port = parts.hostname, parts.port
        bare = parts.path in ("", "/") and not (parts.query or parts.fragment)
        if parts.scheme in _PORTS and host and host.encode("idna") and port != 0 and bare:
            return parts.scheme, host, port or _PORTS[parts.scheme]
    except ValueError:
        pass
    raise UsageError("--broker must be mqtt://HOST[:PORT], or mqtts://HOST[:PORT] for TLS")


def _password(path: str | None) -> bytes | None:
    if path is not None:
        if password := _read_password(path):
            return password
        raise UsageError("the password file is empty. Write the password into it")
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and os.path.exists(credential := os.path.join(folder, _CREDENTIAL)):
        return _read_password(credential) or None  # the unit's default is an empty line
    return None


def _read_password(path: str) -> bytes:
    try:
        with open(path, "rb") as file:
            password = file.read(_LONGEST_LOGIN_BYTES + 1)
    except OSError as error:
        # Without the path: argparse takes `--password SECRET` for `--password-file SECRET`.
        raise UsageError(
            f"cannot read the password file: {error.strerror}."
            " Give --password-file the path of a file that holds the password"
        ) from None
    if len(password) > _LONGEST_LOGIN_BYTES:
        raise UsageError("the password file is too large. It must hold the password alone")
    return password.rstrip(b"\r\n")


def _tls(ca_file: str | None) -> ssl.SSLContext:
    """It verifies the chain and the host's name."""
    if ca_file == "":
        raise UsageError("--ca-file is empty. Give a file of PEM certificates")
    try:
        return ssl.create_default_context(cafile=ca_file)
    except OSError as error:
        why = "it holds no certificate" if isinstance(error, ssl.SSLError) else error.strerror
        raise UsageError(f"cannot use {ca_file}: {why}. Give a file of PEM certificates") from None
