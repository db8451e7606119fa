"""Which request a light starts with, before and after it has seen the chip."""

from typing import NamedTuple

from backlightd.core.driver import Driver
from backlightd.core.store.saved import Saved
from backlightd.policy.lightness import Scale
from backlightd.policy.motion import LIMIT_RAMP_S, Motion
from backlightd.policy.request import Origin, Request, Requests

_SAME_LIGHT = 0.003  # a PWM's duty reads back rounded, and a chip may change its range


def recalled(saved: Saved | None, scale: Scale, initial_percent: float) -> Requests:
    """What a dark chip is given."""
    if saved is None or not (saved.chosen or saved.boot_id):
        request = Request(scale.level(initial_percent), Origin.DEFAULT)
        return Requests(request, request, None, 0)
    saved = saved.scaled(scale.full_level)
    level = max(saved.level_in_force, scale.min_level) if saved.level_in_force else 0
    if saved.found_level is not None:
        request = Request(level, Origin.FIRMWARE)
    else:
        request = Request(level, Origin.USER if saved.chosen else Origin.DEFAULT)
    choice = saved.level if saved.chosen else None
    requests = Requests(request, request, choice, saved.visible_level)
    return requests.converted(lambda level: min(level, scale.max_level))


class Sight(NamedTuple):
    """What a start makes of the level on the chip."""

    scale: Scale
    saved: Saved | None
    lit: int  # but no more than the maximum, so that no glide begins above that
    shown: bool  # it is lit, and at a level that means something
    foreign: bool  # and another has put that there
    firmware_light: float | None  # if that was the firmware


def look_at(lit: int, scale: Scale, saved: Saved | None, driver: Driver) -> Sight:
    light = lit / scale.full_level
    other_range = saved is not None and saved.max_level != scale.full_level
    shown = lit > 0 and not (other_range and driver.LEVEL_REGISTER_PER_RANGE)
    foreign = shown and not is_ours(light, saved)
    firmware_light = light if foreign and not (saved and saved.boot_id) else None
    return Sight(scale, saved, min(lit, scale.max_level), shown, foreign, firmware_light)


def take_over(
    sight: Sight,
    requests: Requests,
    motion: Motion,
    now_s: float,
    *,
    may_switch_on: bool,
    level_is_coming: bool,
) -> Requests:
    """Keep a lit chip's level, or set `motion` to glide from it to the one that was saved."""
    latest, standing, *_ = requests
    lit, min_level = sight.lit, sight.scale.min_level
    if sight.foreign and (found := found_on_chip(lit, standing, motion.limit, sight.saved)):
        standing = found
        if may_switch_on:
            motion.switch(True, lit, now_s, 0.0)
    requests = requests.then(standing, min_level)
    # A ceiling may be all that keeps the chip under the sensor's last level.
    dimmed = latest.origin is Origin.SENSOR and latest.level > lit >= motion.decision.most
    if sight.shown and level_is_coming and not dimmed:
        requests = requests.then(Request(lit, Origin.SENSOR), min_level)
    elif latest.origin is Origin.SENSOR:
        requests = requests.then(latest, min_level)
    if sight.shown and not (latest.cause and latest.origin is Origin.USER):
        motion.request(requests.latest.level, lit, now_s, LIMIT_RAMP_S)
    motion.glide_under_ceilings(lit, now_s)
    return requests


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
