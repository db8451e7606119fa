"""Draws light over time with block characters."""

import sys
from bisect import bisect_right
from collections.abc import Sequence
from typing import NamedTuple

from backlightd.ctl.output import paint

COLUMNS = 64
_MARGIN = 9


class Sample(NamedTuple):
    time_s: float
    light: float  # 0 to 1


def _glyphs() -> tuple[str, str]:
    """The cells from empty to full, and the parts of the axes."""
    if sys.stdout.encoding.lower().startswith("utf"):
        return " ▁▂▃▄▅▆▇█", "│└─"
    return " ..::==##", "|+-"


def _columns(samples: Sequence[Sample]) -> list[float]:
    """The latest sample at each column's time: nothing is interpolated."""
    times = [sample.time_s for sample in samples]
    step_s = (times[-1] - times[0]) / (COLUMNS - 1)
    return [samples[bisect_right(times, times[0] + n * step_s) - 1].light for n in range(COLUMNS)]


def plot(samples: Sequence[Sample], rows: int, top: str, bottom: str = "") -> list[str]:
    cells, (wall, _, _) = _glyphs()
    steps = len(cells) - 1
    # The faintest light must not look like darkness.
    heights = [max(light > 0, round(light * rows * steps)) for light in _columns(samples)]
    labels = {0: bottom, rows - 1: top}
    lines = []
    for row in reversed(range(rows)):
        bars = "".join(cells[max(0, min(steps, height - row * steps))] for height in heights)
        label = f"{labels.get(row, ''):>{_MARGIN}} {wall}"
        lines.append(paint(label, "dim") + paint(bars.rstrip(), "yellow"))
    return lines


def time_axis(samples: Sequence[Sample], caption: str) -> list[str]:
    _, (_, corner, floor) = _glyphs()
    end = f"{samples[-1].time_s - samples[0].time_s:.1f} s"
    indent = " " * (_MARGIN + 1)
    return [
        paint(indent + corner + floor * COLUMNS, "dim"),
        paint(f"{indent} 0{caption:^{COLUMNS - 1 - len(end)}}{end}", "dim"),
    ]
