"""Asks root, at a reload, to look at its configuration again. See `handover_helper`."""

import asyncio
import contextlib
import logging
import os
import socket
from collections.abc import AsyncIterator, Iterable

from backlightd.config.model import DeviceConfig

log = logging.getLogger(__name__)

SOCKET_VARIABLE = "BACKLIGHTD_HANDOVER_SOCKET"
_PATIENCE_S = 20.0


@contextlib.asynccontextmanager
async def during_reload(old_and_new: Iterable[DeviceConfig]) -> AsyncIterator[None]:
    """New devices are ours before the block. Old ones are taken back if it succeeds."""
    path = os.environ.get(SOCKET_VARIABLE)
    if not (path and any(device.output.chip == "kernel" for device in old_and_new)):
        yield
        return
    loop = asyncio.get_running_loop()
    with socket.socket(socket.AF_UNIX) as channel:
        channel.setblocking(False)
        try:
            async with asyncio.timeout(_PATIENCE_S):
                await loop.sock_connect(channel, path)
                await loop.sock_recv(channel, 1)
        except OSError as error:
            why = error.strerror or "no answer"
            log.warning("%s: %s. If a new backlight stays offline, restart the service", path, why)
        yield
        with contextlib.suppress(OSError):
            channel.send(b".", socket.MSG_NOSIGNAL)
            async with asyncio.timeout(_PATIENCE_S):  # or it might undo the next reload's work
                await loop.sock_recv(channel, 1)
