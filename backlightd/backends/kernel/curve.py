"""How much light each of a kernel device's levels gives."""

from itertools import accumulate, pairwise

from backlightd.policy.lightness import luminance
from backlightd.policy.response import Response
from backlightd.ports import KernelLight

SCALES = ("linear", "perceptual")
# Where the kernel does not say: a few levels are mostly spaced for the eye, and many are a duty.
_LEAST_LINEAR_LEVELS = 100
_MOST_POINTS = 256


def response_of(light: KernelLight, scale: str) -> tuple[Response, str]:
    """With where it comes from, in words. `scale` is the configured one, or empty."""
    if scale:
        return _plain(light.highest, scale), f"{scale}, as configured"
    if response := _from_table(light):
        return response, "by the device tree's table"
    if scale := {"linear": "linear", "non-linear": "perceptual"}.get(light.scale, ""):
        return _plain(light.highest, scale), f"{scale}, as the kernel says"
    scale = "linear" if light.highest >= _LEAST_LINEAR_LEVELS else "perceptual"
    return _plain(light.highest, scale), f"{scale}, by a guess"


def _plain(highest: int, scale: str) -> Response:
    if scale == "linear":
        return Response((0, highest), (0.0, 1.0))
    count = min(highest, _MOST_POINTS)
    levels = tuple(highest * point // count for point in range(count + 1))
    return Response(levels, tuple(luminance(100 * level / highest) for level in levels))


def _from_table(light: KernelLight) -> Response | None:
    """None if there is no table, or the driver evidently does not go by it."""
    table, steps = light.table, light.steps
    if steps and (len(table) - 1) * steps == light.highest:
        # In whole numbers, as the kernel does, so that the first few may all be 0.
        between = (a + int((b - a) * n / steps) for a, b in pairwise(table) for n in range(steps))
        table = (*between, table[-1])
    if len(table) != light.highest + 1 or table[0] == table[-1]:
        return None
    if table[0] > table[-1]:  # for an input that inverts
        top = max(table)
        table = tuple(top - duty for duty in table)
    # Level 0 is off, whatever its entry. A dip counts as none, so that a ceiling errs low.
    duties = list(accumulate((0, *table[1:]), max))
    return Response(tuple(range(len(duties))), tuple(duty / duties[-1] for duty in duties))
