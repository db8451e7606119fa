"""A trace's lux and the light that followed it, one above the other."""

from collections.abc import Iterable, Iterator
from itertools import chain, groupby

from backlightd.ctl.automatic.replay_series import Series
from backlightd.policy.lux_curve import decades

_LEFT, _WIDTH, _HEIGHT, _GAP = 70, 900, 180, 45
_DECADES = 5

Points = Iterable[tuple[float, float]]


def draw(trace: Series, moves: Series) -> str:
    start_s, span_s = trace.start_s, max(trace.end_s - trace.start_s, 1.0)

    def across(series: Points) -> Points:
        return (((time_s - start_s) / span_s, share) for time_s, share in series)

    lux = ((time_s, min(1, decades(value) / _DECADES)) for time_s, value in trace if value >= 0)
    light = ((time_s, percent / 100) for time_s, percent in moves)
    lux_labels = ["0", *(str(10**decade) for decade in range(1, _DECADES + 1))]
    bottom = 2 * (_GAP + _HEIGHT)
    lines = [
        f'<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 {_LEFT + _WIDTH + 40} {bottom + 35}"'
        ' font-family="sans-serif" font-size="13">',
        '<rect width="100%" height="100%" fill="white"/>',
        *_chart("Light around the panel, in lux", across(lux), lux_labels, _GAP, "#d08700"),
        *_chart(
            f"The panel, in percent: {len(moves) - 1} moves",
            across(light),
            [str(percent) for percent in range(0, 101, 20)],
            2 * _GAP + _HEIGHT,
            "#1565c0",
        ),
    ]
    for step in range(7):
        x, label = _LEFT + _WIDTH * step / 6, f"{start_s + span_s * step / 6:.0f} s"
        lines.append(f'<text x="{x:g}" y="{bottom + 22}" text-anchor="middle">{label}</text>')
    return "\n".join([*lines, "</svg>\n"])


def _chart(title: str, shares: Points, labels: list[str], top: int, colour: str) -> Iterator[str]:
    yield f'<text x="{_LEFT}" y="{top - 12}" font-weight="bold">{title}</text>'
    for step, label in enumerate(labels):
        y = top + _HEIGHT * (1 - step / (len(labels) - 1))
        yield f'<path d="M{_LEFT} {y:g}h{_WIDTH}" stroke="#ddd"/>'
        yield f'<text x="{_LEFT - 8}" y="{y + 4:g}" text-anchor="end">{label}</text>'
    points = ((_LEFT + _WIDTH * x, top + _HEIGHT * (1 - y)) for x, y in shares)
    first = next(points)
    steps = [step for step, _ in groupby(_steps(chain([first], points)))]
    start = f"M{first[0]:.1f} {first[1]:.1f}"
    yield f'<path d="{start}{"".join(steps)}H{_LEFT + _WIDTH}" fill="none" stroke="{colour}"/>'


def _steps(points: Points) -> Iterator[str]:
    """Points that share an x draw one upright line, so only its ends and the last one count."""
    for x, column in groupby(points, lambda point: f"{point[0]:.1f}"):
        low = high = last = next(column)[1]
        for _, last in column:  # noqa: B031
            low, high = min(low, last), max(high, last)
        yield from (f"H{x}V{y:.1f}" for y in (low, high, last))
