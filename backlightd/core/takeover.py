"""Which request a light starts with, before and after it has seen the chip."""

from backlightd.core.store.saved import Saved
from backlightd.policy.lightness import Scale
from backlightd.policy.request import Origin, Request, Requests


def recalled(saved: Saved | None, scale: Scale, initial_percent: float) -> Requests:
    """What a dark chip is given."""
    if saved is None:
        request = Request(scale.level(initial_percent), Origin.DEFAULT)
        return Requests(request, request, 0)
    saved = saved.scaled(scale.max_level)
    level = max(saved.level, scale.min_level) if saved.level else 0
    request = Request(level, Origin.USER if saved.chosen else Origin.DEFAULT)
    return Requests(request, request, saved.visible_level)


def found_on_chip(lit: int, recalled: Request, saved: Saved | None, limit: int) -> Request | None:
    """The request that a lit chip's level stands for. None if the recalled one is to replace it."""
    if saved is None:
        return Request(lit, Origin.FIRMWARE)
    # What the firmware, heat or a fade left on the chip is not what the user asked for.
    if saved.held_back or max(lit, limit) < recalled.level:
        return None
    if lit == recalled.level:
        return recalled
    return Request(lit, Origin.USER)  # asked for, but never saved
