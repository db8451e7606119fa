"""KDE's real root helper, a KAuth service, on a private bus with a stand-in for polkit."""

import asyncio
import os
import re
import struct
import subprocess
from pathlib import Path

import pytest

from backlightd.dbus.transport.library import Message, MessageBus
from tests.support.harness import PATIENCE_S, eventually, lacking
from tests.support.peers import serve

HELPER = "org.kde.powerdevil.backlighthelper"
ACTIVATION = Path(f"/usr/share/dbus-1/system-services/{HELPER}.service")
QT_INT = 2


def qt_map(**numbers):
    """A QVariantMap of integers, as QDataStream writes one."""
    data = struct.pack(">I", len(numbers))
    for key, number in numbers.items():
        text = key.encode("utf-16-be")
        data += struct.pack(">I", len(text)) + text + struct.pack(">I?i", QT_INT, False, number)
    return data


def allow(call):
    if call.member == "CheckAuthorization":
        return Message.new_method_return(call, "(bba{ss})", [[True, False, {}]])
    return False


@pytest.fixture
async def perform(daemon, bus):
    """Gives a function that has the helper perform an action, and returns its reply."""
    if not ACTIVATION.exists():
        lacking("powerdevil")
    program = re.search(r"^Exec=(.*)", ACTIVATION.read_text(), re.MULTILINE)[1]
    polkit = await serve(bus, "org.freedesktop.PolicyKit1", allow)
    caller = await MessageBus(bus.address).connect()
    helper = subprocess.Popen([program], env=os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": bus.address})

    def description():
        return bus.busctl("--auto-start=no", "introspect", HELPER, "/").stdout

    async def perform(action, **numbers):
        body = [f"{HELPER}.{action}", caller.unique_name.encode(), {}, qt_map(**numbers)]
        body += [{}] if signature.endswith("a{sh}") else []
        call = Message(HELPER, "/", interface, "performAction", signature=signature, body=body)
        return (await asyncio.wait_for(caller.call(call), PATIENCE_S)).body[0]

    try:
        await asyncio.to_thread(eventually, lambda: "performAction" in description())
        # Both depend on the release of KAuth.
        interface, signature = re.search(
            r"(org\.kde\.\w+) .*?\.performAction +method +(\S+)",
            await asyncio.to_thread(description),
            re.DOTALL,
        ).groups()
        yield perform
    finally:
        helper.kill()
        helper.wait()
        caller.disconnect()
        polkit.disconnect()


async def test_the_helper_reads_sets_and_animates(daemon, perform):
    top = daemon.get("MaxBrightness")
    assert (await perform("brightnessmax")).startswith(qt_map(brightnessmax=top))
    daemon.call("SetBrightness", "u", 42)
    assert (await perform("brightness")).startswith(qt_map(brightness=42))
    await perform("setbrightness", brightness=99)
    daemon.becomes("ActualBrightness", 99)
    await perform("setbrightness", brightness=top, animationDuration=100)
    daemon.becomes("ActualBrightness", top)
