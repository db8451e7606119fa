from hypothesis import given
from hypothesis import strategies as st

from backlightd.policy.ceiling import SWITCHED_OFF, Ceiling, Until, darkness, decide
from backlightd.policy.lightness import Scale
from backlightd.policy.motion import Motion

levels = st.integers(0, 255)
untils = st.sampled_from(Until)
ceilings = st.builds(
    Ceiling, st.just("a"), levels, st.just(""), untils, st.just(False)
) | st.builds(darkness, st.just("b"), st.just(""), untils)


@given(levels, st.lists(ceilings, max_size=5))
def test_the_lowest_ceiling_decides_and_is_named(requested, ceilings):
    decision = decide(requested, ceilings, 255)
    assert decision.level == min([requested, *(ceiling.level for ceiling in ceilings)])
    assert bool(decision.dark_until) == (decision.level == 0)
    if decision.level < requested:
        assert decision.held_by.level == decision.level


@given(
    levels,
    st.lists(
        st.tuples(st.sampled_from("xyz"), ceilings | st.none(), st.sampled_from([0, 0.15, 2]))
    ),
)
def test_every_glide_ends_at_the_decision(requested, changes):
    motion, lit = Motion(1, Scale(1, 255), requested), requested
    for now_s, (owner, ceiling, fade_s) in enumerate(changes):
        motion.set_ceiling(owner, ceiling, lit, now_s, fade_s)
        lit = motion.level(lit, now_s + 0.5) or 0
    level = motion.level(lit, len(changes) + 2)
    assert (level or 0) == motion.decision.level
    assert level == motion.resting_level
    assert (level is None) == any(ceiling.dark for ceiling in motion.ceilings.values())


def test_a_ceiling_of_0_counts_and_does_not_mask_a_standby():
    motion = Motion(1, Scale(1, 255), 200)
    motion.set_ceiling("first", Ceiling("hold", 0, "", Until.RELEASE), 200, 0, 0)
    assert motion.level(200, 1) == 0
    motion.set_ceiling("second", darkness("idle", "", Until.ACTIVITY), 0, 1, 0)
    assert motion.level(0, 2) is None


def test_heat_is_named_before_an_equal_dimming():
    dimming, heat = Ceiling("idle", 9, "", Until.ACTIVITY), Ceiling("heat", 9, "", Until.RELIEF)
    assert decide(200, [dimming, heat], 255).held_by == heat


def test_what_a_request_could_come_to_does_not_depend_on_the_switch():
    assert decide(200, [SWITCHED_OFF, Ceiling("heat", 90, "", Until.RELIEF)], 255).most == 90
