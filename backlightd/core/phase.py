"""A light's life, from its start to its stop. `docs/architecture.md` draws it."""

from enum import Enum, auto

from backlightd.core.link_state import WRITABLE, State


class Phase(Enum):
    STARTING = auto()  # waits for the first word from the chip and from the sensor
    AWAITING_CHIP = auto()  # started, but the chip has never answered, so it may be lit
    RUNNING = auto()  # the only phase in which the chip is written
    STOPPED = auto()
    GOING_DOWN = auto()  # stopped, and the system stops too


ENDED = (Phase.STOPPED, Phase.GOING_DOWN)


def next_phase(phase: Phase, link: State, sensor_answered: bool) -> Phase:
    """Nothing is written until it is known what the chip shows, and how hot the panel is."""
    if phase in (Phase.RUNNING, *ENDED) or link is State.SEARCHING or not sensor_answered:
        return phase
    return Phase.RUNNING if link in WRITABLE else Phase.AWAITING_CHIP
