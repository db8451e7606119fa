"""Logs of lux as they are exported, and what `replay` makes of them."""

import json
import math
import tracemalloc
from argparse import Namespace
from contextlib import redirect_stdout

import pytest

from backlightd.bringup import InputError
from backlightd.bringup.lux_log import Choices
from backlightd.bringup.lux_log.rows import open_rows
from backlightd.bringup.lux_log.trace import Trace
from backlightd.ctl.automatic.replay import replay

EXPORT = "entity_id,state,last_changed\n"
HALL = "sensor.hall_lux,20,2024-03-01T09:00:00.000Z\nsensor.hall_lux,800,2024-03-01T09:00:30.000Z\n"
OTHER = "sensor.%s,5,2024-03-01T08:00:00.000Z\n"


def stamps(first, second):
    return f"Timestamp;Lux\n{first};20\n{second};800\n"


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **choices):
        (tmp_path / "log.csv").write_bytes(text.encode(encoding))
        notes = []
        with open_rows(str(tmp_path / "log.csv")) as rows:
            return [*Trace(rows, Choices(**choices), notes.append)], " ".join(notes)

    return read


def assert_is_the_step(trace):
    (start_s, dim), (end_s, bright) = trace
    assert (end_s - start_s, dim, bright) == pytest.approx((30, 20, 800), rel=1e-4)


@pytest.mark.parametrize(
    "text",
    [
        '"Time (s)","Illuminance (lx)"\n0.0E0,2.0E1\n3.0E1,8.0E2\n',
        "Time (µs),lux\n0,20\n30000000,800\n",
        "timeMs,Light (klx)\n0,0.02\n30000,0.8\n",
        "t / min;E in lx\n0;20\n0,5;800\n",
        "time,lux\nms,mlx\n0,20000\n30000,800000\n",
        "time,light\n0 s,20 lx\n30 s,0.8 klx\n",
        "timestamp,uv,lux\n1700000000,0,20\n1700000030,0,800\n",
        "Timestamp,Milliseconds,Illuminance\n2024-03-01 09:00:00,0,20\n2024-03-01 09:00:30,9,800\n",
        "Date,Time,Lux (front)\n31.03.2024,23:59:45,20\n01.04.2024,00:00:15,800\n",
        '"Plot Title: 7"\n"#","Date Time, GMT-04:00","Intensity, lum/ft² (LGR S/N: 7, SEN S/N: 7)"\n'
        "1,11/26/15 11:59:45 PM,1.858\n2,11/27/15 12:00:15 AM,74.32\n",
        EXPORT + HALL,
        "Timestamp,Illuminance\n,-\n9:00:00,20\n9:00:30,800\n",
        stamps("2024-10-27T02:59:45+02:00", "2024-10-27T02:00:15+01:00"),
        stamps("13/03/2024 12:59:45 pm", "13/03/2024 1:00:15 pm"),
        stamps("01/02/2024 09:00:00", "01/02/2024 09:00:30"),
        stamps("Feb 29, 2024, 23:59:45", "1 March 2024 00:00:15"),
        stamps("Fri Mar  1 09:00:00 UTC 2024", "Fri Mar  1 09:00:30 UTC 2024"),
        stamps("20240301T090000Z", "20240301T090030Z"),
        stamps("09:00:00:250", "09:00:30,25"),
        stamps("00:45.0", "01:15.0"),
    ],
)
def test_a_log_that_leaves_no_doubt_is_read_without_a_note(read, text):
    trace, notes = read(text)
    assert_is_the_step(trace)
    assert not notes


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"])
def test_a_unit_survives_each_encoding(read, encoding):
    assert_is_the_step(read("Time (µs),lux\r0,20\r3e7,800\r\x1a", encoding)[0])


@pytest.mark.parametrize(
    ("text", "note"),
    [
        (stamps("9:00:00", "9:00:30") + "Total;820\n", '"Total", is left out'),
        ("t (s.),Illuminance (照度)\n0,20\n30,800\n", "taken as lux"),
        ("time,lux\n0,20\n30,800\n", "taken as seconds"),
        ("time,lux\n1700000000000,20\n1700000030000,800\n", "Unix time in ms"),
        (stamps(1700000000 * 10**9, 1700000030 * 10**9), "Unix time in ns"),
        (stamps("23:59:45", "00:00:15"), "pass midnight"),
        (stamps("01/02/2024 23:59:45", "02/02/2024 00:00:15"), "as dmy"),
        (stamps("02/01/2024 23:59:45", "02/02/2024 00:00:15"), "as mdy"),
        (EXPORT + OTHER % "heat" + HALL, "sensor.hall_lux is read"),
        ("DATE/TIME;MS;LIGHT;IR LIGHT\n9:00:00;0;20;1\n9:00:30;0;800;1\n", "taken as lux"),
    ],
)
def test_what_is_only_likely_is_said(read, text, note):
    trace, notes = read(text)
    assert_is_the_step(trace)
    assert note in notes


@pytest.mark.parametrize(
    ("text", "choices"),
    [
        ("when,lux\n9:00:00,20\n9:00:30,800\n", {"time_column": "When"}),
        ("t_s,lux a,lux b\n0,1,20\n30,1,800\n", {"lux_column": "3"}),
        ("Time (ticks),lux\n0,20\n30000,800\n", {"time_unit": "ms"}),
        (stamps(0, 30000), {"time_unit": "ms"}),
        (stamps("00:45", "01:15"), {"time_unit": "s"}),
        ("t_s,Light (%)\n0,20\n30,800\n", {"lux_unit": "lx"}),
        (EXPORT + HALL + OTHER % "roof_lux", {"entity": "sensor.hall_lux"}),
        (stamps("2024-10-27 02:59:45", "2024-10-27 02:00:15"), {"time_zone": "Europe/Berlin"}),
    ],
)
def test_a_refusal_names_the_flag_that_settles_it(read, text, choices):
    with pytest.raises(InputError, match="--" + next(iter(choices)).replace("_", "-")):
        read(text)
    assert_is_the_step(read(text, **choices)[0])


def test_day_and_month_are_never_guessed(read):
    text = stamps("01/02/2024 09:00", "01/05/2024 09:00")
    with pytest.raises(InputError, match="--date-order dmy or mdy"):
        read(text)
    assert [read(text, date_order=o)[0][1][0] / 86400 for o in ("dmy", "mdy")] == [90, 3]


def test_the_hour_that_summer_time_leaves_out_is_noted(read):
    text = stamps("2024-03-31 01:59:00", "2024-03-31 01:59:30") + "2024-03-31 03:00:00;5\n"
    assert "--time-zone" in read(text)[1]
    assert read(text, time_zone="Europe/Berlin") == ([(0, 20), (30, 800), (60, 5)], "")


@pytest.mark.parametrize("state", ["unavailable", "unknown", "inf", "#DIV/0!"])
def test_a_state_that_is_no_reading_is_a_lost_sensor(read, state):
    trace, _ = read(EXPORT + HALL + f"sensor.hall_lux,{state},2024-03-01T09:01:00Z\n")
    assert trace[2][0] == 60 and math.isnan(trace[2][1])


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (stamps("12:59:45", "01:00:15"), "line 3: the time goes back"),
        (stamps("13/01/2024 09:00", "01/14/2024 09:00"), "line 3: .* does not fit"),
        (stamps("2024-02-30 09:00", "2024-03-01 09:00"), "line 2: .* is not a date"),
        (stamps("2024-03-01 09:00Z", "2024-03-01 10:00"), "line 3: .* Write them all alike"),
        ("t_s,lux\n,volts\n0,1\n", "cannot be turned into lux"),
        ('t_s,lux\n0,"dim, 5"\n', "is not lux"),
        ("t_s,Lux (x10)\n0,1\n", "cannot be turned into lux"),
        pytest.param("x" * (2 << 20), "a line is longer", id="one endless line"),
    ],
)
def test_what_cannot_be_read_is_refused(read, text, said):
    with pytest.raises(InputError, match=said):
        read(text)


def test_memory_does_not_grow_with_the_log(tmp_path):
    log, out = tmp_path / "log.csv", tmp_path / "out.json"
    flags = {"trace": str(log), "config": None, "json": True, "svg": tmp_path / "a.svg"}

    def peak_bytes(rows):
        # All but the last row fall on a few points of the picture, whose size has its own bound.
        body = "".join(f"{at / 2},{5 if at // 100 % 2 else 900}\n" for at in range(rows))
        log.write_text(f"t_s,lux\n{body}1e8,5\n")
        with out.open("w") as file, redirect_stdout(file):
            tracemalloc.start()
            replay(Namespace(**flags, **Choices()._asdict()))
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
        assert len(json.loads(out.read_text())["Moves"]) >= rows // 200
        return peak

    short = peak_bytes(1500)
    assert peak_bytes(4500) < short + 100_000
