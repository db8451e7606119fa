from tests.support.harness import devices


def test_panels_that_differ_come_together(start):
    daemon = start(config=devices("a", "b"))

    def toggled(*words):
        assert daemon.ctl(*words, "toggle").returncode == 0
        return [daemon.get("Powered", name) for name in "ab"]

    daemon.call("SetPower", "b", False, device="a")
    assert toggled("--all") == [False, False]
    assert toggled("-d", "a", "-d", "b") == [True, True]
    # One that is dark for another reason is not switched off unseen, and does not block the other.
    daemon.call("FadeTo", "uu", 0, 0, device="a")
    assert toggled("--all") == [True, False]
    assert toggled("--all") == [True, True]
