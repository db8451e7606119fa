"""Outputs that a board ties to one string. In virtual time."""

import itertools

import pytest

from tests.support.virtual import Rig

# Each gives 20 mA to a string on a pair of outputs.
STATES = [
    "current_ma = 20, string_mask = 0x15, strings = 6",
    "current_ma = 10, string_mask = 0x3f, strings = 6",
    "current_ma = 20, outputs_per_string = 2, strings = 3",
    "current_ma = 20, string_mask = 0x05, strings = 4",
    "current_ma = 20, string_mask = 0x25, strings = 5",
    "current_ma = 20, string_mask = 0x35, strings = 4",
]


@pytest.mark.parametrize(("old", "new"), list(itertools.permutations(STATES, 2)))
def test_no_string_passes_both_its_old_and_its_new_current(old, new):
    rig = Rig("lp8556", f"settings = {{{old}}}")
    rig.chip.outputs_per_string = 2
    trace = rig.trace(lambda: (rig.chip.current_ma(), rig.chip.target_light()))
    rig.reload(f"settings = {{{new}}}")
    assert max(ma for ma, _ in trace) == pytest.approx(20, rel=0.01) == trace[-1][0]
    assert len({light for _, light in trace}) == 1


@pytest.mark.parametrize(
    ("tied", "found", "each"),
    [(2, 0x04, [20] * 3), (2, 0x24, [20, 20, 0]), (3, 0x54, [20] * 2), (6, 0x04, [20])],
)
def test_without_strings_the_outputs_in_use_stay_and_switch_together(tied, found, each):
    text = f"settings = {{current_ma = 20, outputs_per_string = {tied}}}"
    rig = Rig("lp8556", text, options={"eprom": {0xA5: found}})
    for step in (lambda: None, rig.chip.reset, rig.restart, lambda: rig.reload(text + "\n")):
        step()
        rig.run(2)
        assert rig.chip.outputs_in_phase()
        assert rig.chip.string_currents_ma() == pytest.approx(each, rel=0.01)
        assert rig.status.state == ("online", "")


@pytest.mark.parametrize("other", ["registers.0xa5 = 0x24", "settings.string_mask = 0x3f"])
def test_a_configuration_that_leaves_them_out_of_phase_is_accepted_with_a_warning(other):
    rig = Rig(
        "lp8556", f"settings.outputs_per_string = 2\n{other}", options={"eprom": {0xA5: 0x24}}
    )
    assert (rig.level, rig.chip.outputs_in_phase()) == (rig.status.requested, False)
    assert "out of phase" in rig.status.state[1] and "`strings`" in rig.status.state[1]
