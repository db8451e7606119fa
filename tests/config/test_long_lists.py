"""A list is refused for what is wrong with it."""

import pytest

from backlightd.config import reader
from backlightd.keys import ConfigError

PANEL = '[device.panel]\nchip = "lp8556"\ni2c = 1\n[device.panel.'
LISTS = {
    'ambient]\nsensor = "/run/lux"\ncurve = ': lambda n: [[lux, 50] for lux in range(n)],
    "schedule]\npoints = ": lambda n: [[f"{at // 60}:{at % 60:02}", 50] for at in range(n)],
}


@pytest.mark.parametrize("start", LISTS)
def test_a_list_of_points_is_refused_for_its_length(start):
    assert reader.loads(f"{PANEL}{start}{LISTS[start](64)}")
    with pytest.raises(ConfigError, match=r"has 65 points\. Allowed: at most 64"):
        reader.loads(f"{PANEL}{start}{LISTS[start](65)}")
    with pytest.raises(ConfigError, match="item 3 is not a pair"):
        reader.loads(f"{PANEL}{start}{[*LISTS[start](2), [1, 2, 3]]}")


def test_a_range_is_refused_for_its_length():
    with pytest.raises(ConfigError, match=r"has 3 items\. Allowed: 2"):
        reader.loads(f'{PANEL}thermal]\nsensor = "/run/heat"\nplausible_c = [0, 50, 90]')
