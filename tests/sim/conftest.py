import pytest

from backlightd.sim.clock import ManualClock


@pytest.fixture
def clock():
    # Not zero, so that a deadline taken for a duration shows.
    return ManualClock(1000.0)
