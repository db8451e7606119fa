import itertools
import re

from backlightd.core.link_state import TRANSITIONS, Job, Needs, State, next_job
from backlightd.core.phase import Phase
from tests.support.harness import ROOT


def test_every_state_is_reached_and_only_the_stop_is_final():
    def reachable(state):
        found = {state}
        for _ in State:
            found |= {new for old in found for new in TRANSITIONS[old].values()}
        return found

    for state in State:
        assert reachable(state) == ({state} if state is State.STOPPED else set(State))


def test_chores_come_first_and_neither_reads_nor_writes_starve():
    for read, write, last in itertools.product((False, True), (False, True), (None, *Job)):
        assert next_job(Needs(True, read, write), last) is Job.CHORE
    both = Needs(False, True, True)
    assert [next_job(both, last) for last in (Job.READ, Job.WRITE)] == [Job.WRITE, Job.READ]
    assert next_job(Needs(False, False, False), Job.READ) is None


def test_the_manual_draws_every_state():
    words = set(re.findall(r"[A-Z_]+", (ROOT / "docs/architecture.md").read_text()))
    assert {state.name for state in (*State, *Phase)} <= words
