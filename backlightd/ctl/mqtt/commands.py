"""What Home Assistant may ask for, and the short queue in which that waits."""

import json
from typing import NamedTuple

BRIGHTNESS_SCALE = 255  # Home Assistant's own, so that it rounds nothing
_LARGEST_BYTES = 256
_LONGEST_TRANSITION_S = 3600  # the daemon's limit
_QUEUE_LENGTH = 8


class Command(NamedTuple):
    kind: str  # "power", "level", "automatic", "profile" or "wake"
    value: bool | int | str = True
    fade_ms: int | None = None


def parse(entity: str, payload: bytes) -> Command:
    """Raises ValueError, with words that repeat nothing of the payload."""
    if len(payload) > _LARGEST_BYTES:
        raise ValueError(f"it is longer than {_LARGEST_BYTES} bytes")
    text = payload.decode("ascii", "replace")
    match entity, text:
        case "light", _:
            return _parse_light(text)
        case "automatic", "ON" | "OFF":
            return Command("automatic", text == "ON")
        case "wake", "PRESS":
            return Command("wake")
        case "profile", _ if text and text.isprintable():
            return Command("profile", text)
    raise ValueError("automatic takes ON or OFF, wake takes PRESS, and profile takes a name")


def _parse_light(text: str) -> Command:
    try:
        fields = json.loads(text)
    except ValueError:
        fields = None
    if not isinstance(fields, dict) or fields.get("state") not in ("ON", "OFF"):
        raise ValueError('a light takes a JSON object whose "state" is "ON" or "OFF"')
    fade_ms = None
    if "transition" in fields:
        seconds = fields["transition"]
        if type(seconds) not in (int, float) or not 0 <= seconds < float("inf"):
            raise ValueError('"transition" must be a number of seconds')
        fade_ms = round(min(seconds, _LONGEST_TRANSITION_S) * 1000)
    brightness = fields.get("brightness", BRIGHTNESS_SCALE)
    if type(brightness) is not int or not 0 <= brightness <= BRIGHTNESS_SCALE:
        raise ValueError(f'"brightness" must be a whole number from 0 to {BRIGHTNESS_SCALE}')
    on = fields["state"] == "ON" and brightness > 0
    if on and "brightness" in fields:
        return Command("level", brightness, fade_ms)
    return Command("power", on, fade_ms)


def enqueue(queue: list[Command], command: Command) -> None:
    """A full queue loses the oldest command that a later one of its kind replaces."""
    queue.append(command)
    if len(queue) > _QUEUE_LENGTH:
        kinds = [waiting.kind for waiting in queue]
        del queue[next(i for i, kind in enumerate(kinds) if kind in kinds[i + 1 :])]
