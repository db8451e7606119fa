"""Feeds systemd's watchdog while the loop and the tree answer, and every poll completes or fails."""

import asyncio
import logging
from collections.abc import Awaitable, Callable, Mapping

from backlightd.core.light import Light
from backlightd.linux import systemd

log = logging.getLogger(__name__)


async def feed(
    timeout_s: float, lights: Mapping[str, Light], tree_answers: Callable[[], Awaitable[bool]]
) -> None:
    hung_before = ""
    while True:
        hung = ", ".join(
            f"the polls of {name}" for name, light in lights.items() if light.status.stalled
        )
        if not hung and not await tree_answers():
            hung = "the sysfs tree"
        if not hung:
            systemd.notify("WATCHDOG=1")
        elif not hung_before:
            log.error("not feeding the watchdog, as this hangs: %s", hung)
        hung_before = hung
        await asyncio.sleep(timeout_s / 3)
