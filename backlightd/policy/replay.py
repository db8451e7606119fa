"""The ambient policy over a recorded trace, sampled as the daemon would sample it."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from backlightd.policy.ambient import BRIGHTEST_LUX, SAMPLE_S, Ambient, AmbientRules

_LONGEST_CHANGE_S = 700.0  # by then, a steady reading has had every effect that it can

Pair = tuple[float, float]


class Replay(NamedTuple):
    moves: list[tuple[float, float]]  # seconds and percent; the first is the start
    mean_distance: float  # from the curve, in points, over the time with a reading


def replay(trace: Iterable[Pair], rules: AmbientRules) -> Replay:
    """For a trace whose moves are few enough to hold."""
    moves: list[Pair] = []
    return Replay(moves, follow(trace, rules, moves.append))


def follow(trace: Iterable[Pair], rules: AmbientRules, on_move: Callable[[Pair], None]) -> float:
    """Returns the mean distance. No move is made if no reading is usable."""
    policy = Ambient(rules)
    start_s: float | None = None
    percent: float | None = None
    area = weighed_s = 0.0
    for time_s, end_s, lux in _spans(trace):
        start_s = time_s if start_s is None else start_s
        first, last = (math.ceil((at_s - start_s) / SAMPLE_S - 1e-6) for at_s in (time_s, end_s))
        around_lux = lux * rules.lux_factor
        goal = policy.curve.percent(around_lux) if 0 <= around_lux <= BRIGHTEST_LUX else None
        for tick in range(first, last):
            now_s = start_s + tick * SAMPLE_S
            if move := policy.sample(lux, now_s):
                on_move((start_s if percent is None else now_s, move.percent))
                percent = move.percent
            settled = (policy.at_rest and not move) or now_s - time_s > _LONGEST_CHANGE_S
            if percent is not None and goal is not None:
                span_s = SAMPLE_S * (last - tick if settled else 1)
                area, weighed_s = area + abs(goal - percent) * span_s, weighed_s + span_s
            if settled:
                break
    return area / weighed_s if weighed_s else 0.0


def _spans(trace: Iterable[Pair]) -> Iterator[tuple[float, float, float]]:
    """Each reading holds until the next: from when, until when, and its lux."""
    held = None
    for reading in trace:
        if held:
            yield held[0], reading[0], held[1]
        held = reading
    if held:
        yield held[0], held[0] + SAMPLE_S / 2, held[1]
