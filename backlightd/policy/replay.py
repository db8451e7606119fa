"""The ambient policy over a recorded trace, sampled as the daemon would sample it."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from backlightd.policy.ambient import BRIGHTEST_LUX, SAMPLE_S, Ambient, AmbientRules

_LONGEST_CHANGE_S = 700.0  # by then, a steady reading has had every effect that it can


class Replay(NamedTuple):
    moves: list[tuple[float, float]]  # seconds and percent; the first is the start
    mean_distance: float  # from the curve, in points, over the time with a reading


def replay(trace: Sequence[tuple[float, float]], rules: AmbientRules) -> Replay:
    """Each reading holds until the next. No move is made if none is usable."""
    policy, start_s = Ambient(rules), trace[0][0]
    moves: list[tuple[float, float]] = []
    area = weighed_s = 0.0
    ends_s = [time_s for time_s, _ in trace[1:]] + [trace[-1][0] + SAMPLE_S / 2]
    for (time_s, lux), end_s in zip(trace, ends_s, strict=True):
        first, last = (math.ceil((at_s - start_s) / SAMPLE_S - 1e-6) for at_s in (time_s, end_s))
        goal = policy.curve.percent(lux * rules.lux_factor) if 0 <= lux <= BRIGHTEST_LUX else None
        for tick in range(first, last):
            now_s = start_s + tick * SAMPLE_S
            if move := policy.sample(lux, now_s):
                moves.append((now_s if moves else start_s, move.percent))
            settled = (policy.at_rest and not move) or now_s - time_s > _LONGEST_CHANGE_S
            if moves and goal is not None:
                span_s = SAMPLE_S * (last - tick if settled else 1)
                area, weighed_s = area + abs(goal - moves[-1][1]) * span_s, weighed_s + span_s
            if settled:
                break
    return Replay(moves, area / weighed_s if weighed_s else 0.0)
