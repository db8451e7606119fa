"""Which request a light starts with, before and after it has seen the chip."""

from backlightd.core.store.saved import Saved
from backlightd.policy.lightness import Scale
from backlightd.policy.request import Origin, Request, Requests

_SAME_LIGHT = 0.003  # a PWM's duty reads back rounded, and a chip may change its range


def recalled(saved: Saved | None, scale: Scale, initial_percent: float) -> Requests:
    """What a dark chip is given."""
    if saved is None or not (saved.chosen or saved.boot_id):
        request = Request(scale.level(initial_percent), Origin.DEFAULT)
        return Requests(request, request, None, 0)
    saved = saved.scaled(scale.max_level)
    level = max(saved.level_in_force, scale.min_level) if saved.level_in_force else 0
    if saved.found_level is not None:
        request = Request(level, Origin.FIRMWARE)
    else:
        request = Request(level, Origin.USER if saved.chosen else Origin.DEFAULT)
    return Requests(request, request, saved.level if saved.chosen else None, saved.visible_level)


def is_ours(light: float, saved: Saved | None) -> bool:
    """Whether the daemon itself may have left this light on the chip, or is to overrule it."""
    if saved is None:
        return False
    if saved.held_back or saved.boot_id or saved.left is None:
        return saved.held_back
    # A chip that kept its supply through a reboot. The firmware lights it alike each time.
    if saved.firmware_light is not None and abs(light - saved.firmware_light) <= _SAME_LIGHT:
        return False
    return saved.left[0] - _SAME_LIGHT <= light <= saved.left[1] + _SAME_LIGHT


def found_on_chip(lit: int, recalled: Request, limit: int, saved: Saved | None) -> Request | None:
    """The request that a level which is not ours stands for. It is never a user's choice."""
    if recalled.cause:
        return None  # a user has asked since
    if saved and saved.chosen and max(lit, limit) < recalled.level:
        return None  # older formats do not tell of the heat's glide
    return recalled if lit == recalled.level else Request(lit, Origin.FIRMWARE)
