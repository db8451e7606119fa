"""Chips as the tests in virtual time most often want them."""

import pytest

from tests.support.virtual import Rig

CURRENT = "settings.current_ma = 10\n"
CHIPS = ["lp8551", "lp8555", "lp8556"]
every_chip = pytest.mark.parametrize("chip", CHIPS)

# What a boot loader leaves: register mode, on, at level 200 of 255.
LIT = {
    "lp8551": [(0x00, 200), (0x01, 0x05)],
    "lp8555": [(0x10, 0x65), (0x03, 0xC0), (0x04, 200), (0x00, 0x01)],
    "lp8556": [(0x00, 200), (0x01, 0x85)],
}


def lit_rig(chip, text="", saved=None, writes=None):
    rig = Rig(chip, text, start=False)
    for write in writes or LIT[chip]:
        rig.chip.poke(*write)
    rig.run(1)
    trace = rig.trace()
    rig.start(saved)
    return rig, trace
