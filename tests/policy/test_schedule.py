"""The schedule's days and its sun, with astral as the sun's oracle."""

import time
from datetime import UTC, date, datetime, timedelta

import astral.sun
import pytest

from backlightd.keys import ConfigError
from backlightd.policy.sun import Location, crossing
from tests.support.virtual import Rig, configure

BERLIN = "[52.5, 13.4]", "CET-1CEST,M3.5.0,M10.5.0/3"
TROMSO = "[69.65, 18.96]", BERLIN[1]
SYDNEY = "[-33.87, 151.21]", "AEST-10AEDT,M10.1.0,M4.1.0/3"
MCMURDO = "[-77.85, 166.67]", "NZST-12NZDT,M9.5.0,M4.1.0/3"
KIRITIMATI = "[1.87, -157.4]", "<+14>-14"  # its calendar is a day ahead of its longitude


@pytest.mark.parametrize(
    "place", [(52.5, 13.4), (-33.9, 151.2), (1.3, -157), (-54.8, -68.3), (64, -22)]
)
def test_the_sun_agrees_with_astral(place):
    observer = astral.Observer(*place)
    for day in (date(2027, 1, 1) + timedelta(days) for days in range(0, 1500, 23)):
        noon = astral.sun.noon(observer, day)
        for rising in (True, False):
            at_s, stays = crossing(Location(*place), noon.timestamp() + 7200, rising=rising)
            moments = (datetime.fromtimestamp(at_s + off_s, UTC) for off_s in (-90, 90))
            before, after = (
                astral.sun.elevation(observer, m, with_refraction=False) for m in moments
            )
            assert not stays and abs(at_s - noon.timestamp()) < 12 * 3600
            assert (before < -0.833 < after) if rising else (before > -0.833 > after)


@pytest.fixture
def day_of(monkeypatch):
    """Each change of a day, as the real feature makes it."""

    def changes(points, day, place=BERLIN):
        monkeypatch.setenv("TZ", place[1])
        time.tzset()
        text = f"[device.panel.schedule]\nlocation = {place[0]}\npoints = {points}"
        rig, found = Rig("lp8556", text, start=False), []
        now = start = datetime.fromisoformat(day)
        rig.clock = lambda: now
        rig.start()
        while now < start + timedelta(1):
            rig.feature("schedule").tick()
            rig.run(3)
            found.append(f"{now:%H:%M} {rig.percent if rig.level else 'off'}")
            now = datetime.fromtimestamp(rig.status.fact("schedule", "next_us", 2e15) / 1e6)
        return ", ".join(found)

    yield lambda points, *more: changes(points, *more).replace(" 60", " day")
    monkeypatch.undo()
    time.tzset()


WEEK = [
    ["mon-FRI 07:00", 100],
    ["Sat, Sunday 9:00", 100],
    ["Fri..Sat 23:30", "off"],
    ["Sun-Thu 22:00", "off"],
]
SUN = [["sunrise", 100], ["sunset+00:30", 30]]
WALL = [["07:00", 100], ["sunset+00:30", 30], ["22:00", "off"]]
NIGHT = [*SUN, ["01:00", "off"]]


@pytest.mark.parametrize(
    ("points", "day", "place", "expected"),
    [
        (WEEK, "2027-01-07", BERLIN, "00:00 off, 07:00 day, 22:00 off"),
        (WEEK, "2027-01-08", BERLIN, "00:00 off, 07:00 day, 23:30 off"),
        (WEEK, "2027-01-10", BERLIN, "00:00 off, 09:00 day, 22:00 off"),
        ([["Mon 07:00", 30], ["Mon 08:00", "off"]], "2027-01-10", BERLIN, "00:00 off"),
        (SUN, "2027-06-21", BERLIN, "00:00 30, 04:43 day, 22:03 30"),
        (SUN, "2027-03-28", BERLIN, "00:00 30, 06:51 day, 20:03 30"),  # summer time begins
        (SUN, "2027-06-21", SYDNEY, "00:00 30, 07:00 day, 17:24 30"),
        (SUN, "2027-06-21", KIRITIMATI, "00:00 30, 06:24 day, 19:08 30"),
        (SUN, "2027-06-21", TROMSO, "00:00 day"),
        (SUN, "2027-12-21", TROMSO, "00:00 30"),
        (SUN, "2027-06-21", MCMURDO, "00:00 30"),
        (SUN, "2027-12-21", MCMURDO, "00:00 day"),
        # A night of under an hour, which the offset passes over.
        ([["sunrise", 100], ["sunset+03:00", 30]], "2027-05-16", TROMSO, "00:00 day"),
        # The sun must not undo an "off", nor leave one without an end.
        (WALL, "2027-06-21", BERLIN, "00:00 off, 07:00 day, 22:00 off"),
        (WALL, "2027-12-21", BERLIN, "00:00 off, 07:00 day, 16:24 30, 22:00 off"),
        (NIGHT, "2027-06-21", TROMSO, "00:00 day"),
        (
            [["sunrise", 100], ["22:00", "off"]],
            "2027-12-21",
            TROMSO,
            "00:00 off, 11:42 day, 22:00 off",
        ),
    ],
)
def test_a_day(day_of, points, day, place, expected):
    assert day_of(points, day, place) == expected


def test_the_words_name_a_day_that_is_far():
    rig = Rig(
        "lp8556", '[device.panel.schedule]\npoints = [["Mon 08:00", "off"], ["Thu 07:00", 9]]'
    )
    assert rig.status.limited_by == "off by the schedule until Thu 07:00"


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ('points = [["Mo-Fr 07:00", 9]]', 'cannot hold "Mo-Fr 07:00"'),
        ('points = [["Mon-Tue-Wed 07:00", 9]]', "cannot hold"),
        ('points = [["sunset+7:00", 9]]', "cannot hold"),
        ('points = [["sunset", 9]]', "location: is missing"),
        ('points = [["sunset", 9]]\nlocation = [151.2, -33.9]', "south and west are below 0"),
        ('points = [["Mon-Fri 07:00", 9], ["Fri,Sat 07:00", 20]]', "has Fri,Sat 07:00 twice"),
        ('points = [["07:00", 9]]\nwake_s = 30', "wake_s: has no use"),
        ('points = [["07:00", "nigth"]]\n[device.panel.profile.night]', 'Did you mean "night"'),
    ],
)
def test_refusals(keys, words):
    with pytest.raises(ConfigError) as error:
        configure("lp8556", f"[device.panel.schedule]\n{keys}")
    assert words in str(error.value)
