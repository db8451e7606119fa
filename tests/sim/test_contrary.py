"""Each contrary chip differs from the sound one in the way that its name says."""

from pathlib import Path

import pytest

from backlightd.sim import create
from backlightd.sim.clock import ManualClock
from backlightd.sim.contrary import CONTRARIES

ON = {"lp8555": [(0x10, 0x65), (0x04, 200), (0x00, 0x01)], "lp8556": [(0x00, 200), (0x01, 0x85)]}


def lit(model, chip, clock):
    for register, byte in ON.get(model, [(0x00, 200), (0x01, 0x05)]):
        chip.poke(register, byte)
    clock.sleep(1.2)


def read(chip, register):
    return chip.i2c.read(register, 1)[0]


def after_writing(register, byte, then):
    return lambda chip: (chip.poke(register, byte), then(chip))[1]


def second_read_in_a_shutdown(chip):
    chip.set_temperature(160)
    register = chip._FAULT_REGISTER
    assert read(chip, register) & 0x02
    return read(chip, register) & 0x02, chip.light()


def stepping_down(chip):
    chip.poke(0xA3, 0x52)  # the LP8556's slope
    chip.poke(0x00, 10)
    return read(chip, 0x00)


def in_the_cold(chip):
    chip.set_temperature(-5)
    return read(chip, 0x05)


def after_a_reset(chip):
    chip.reset()
    return read(chip, 0xA0)


# What to look at on a lit chip, and what a sound and a contrary one show.
SIGNS = {
    "id-like-lp8551": (lambda chip: read(chip, 0x03), 0, 0xFC),
    "keeps-bit-7": (after_writing(0x01, 0x85, lambda chip: read(chip, 0x01)), 0x05, 0x85),
    "reserved-bits-set": (lambda chip: read(chip, 0x14), 0x3F, 0xFF),
    "unreadable-while-on": (lambda chip: read(chip, 0x11), 0x05, 0),
    "restless-bit": (lambda chip: read(chip, 0xA4), 0x72, 0x73),
    "reads-the-sloper": (stepping_down, 10, 200),
    "shutdown-latches-once": (second_read_in_a_shutdown, (2, 0), (0, 0)),
    "bl-on-overrides": (after_writing(0x01, 0x84, lambda chip: chip.light() > 0), False, True),
    "standing-over-current": (lambda chip: read(chip, 0x01), 0, 0x04),
    "signed-temperature": (in_the_cold, 0, 0xFB),
    "blank-eprom": (lambda chip: chip.current_ma(), 25, 0),
    "unloaded-until-started": (after_a_reset, 0x7F, 0),
}


@pytest.mark.parametrize(
    ("name", "model"), [(name, model) for name in CONTRARIES for model in CONTRARIES[name][1]]
)
def test_it_differs_as_its_name_says(name, model):
    look, *expected = SIGNS[name]
    seen = []
    for contrary in ([], [name]):
        clock = ManualClock()
        lit(model, chip := create(model, clock, contrary=contrary), clock)
        seen.append(look(chip))
    assert seen == expected
    assert f"`{name}`" in (Path(__file__).parents[2] / "docs/simulator.md").read_text()


@pytest.mark.parametrize("model", ["lp8551", "tps61162a"])
def test_a_name_that_does_not_fit_the_chip_is_refused(model):
    with pytest.raises(ValueError, match="cannot be contrary"):
        create(model, ManualClock(), contrary=["blank-eprom"])
