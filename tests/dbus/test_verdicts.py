"""How long a verdict of polkit's holds."""

import asyncio

from backlightd.dbus.transport.library import Message
from tests.hostile.stranger import Stranger, message, set_brightness
from tests.support.harness import NAME
from tests.support.peers import serve


async def test_a_session_that_keeps_calls_waiting_loses_its_right_all_the_same(
    start, bus, real_root
):
    session = {"active": True}

    def authority(call):
        if call.member != "CheckAuthorization":
            return None
        return Message.new_method_return(call, "(bba{ss})", [[session["active"], False, {}]])

    def change_before_and_after_leaving_the_seat():
        user = Stranger(bus)
        with user.socket:
            first = user.send(set_brightness(10))
            # The daemon rests between these, so the user's queue does not run empty.
            user.send(message("GetRegisters", interface=f"{NAME}.Device"), times=40)
            before = user.reply_to(first).error_name
            session["active"] = False
            return before, user.error(set_brightness(20))

    await serve(bus, "org.freedesktop.PolicyKit1", authority)
    daemon = start("--simulate", "lp8556")
    assert await asyncio.to_thread(change_before_and_after_leaving_the_seat) == ("", "AccessDenied")
    assert daemon.get("Brightness") == 10
