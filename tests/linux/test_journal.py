import logging

from backlightd.linux import journal


def record(line, *arguments):
    return logging.LogRecord("", logging.INFO, "file", line, "said %s", arguments or ("x",), None)


def test_a_flood_of_one_line_is_rationed_and_hides_no_other():
    now_s = [0.0]
    ration = journal.Ration(lambda: now_s[0])
    assert sum(ration.filter(record(1)) for _ in range(1000)) == journal.BURST
    assert ration.filter(record(2))
    now_s[0] += journal.REFILL_S
    assert ration.filter(later := record(1)) and not ration.filter(record(1))
    assert later.getMessage() == "said x (900 such lines were left out)"


def test_text_cannot_forge_a_line_or_steer_a_terminal():
    line = journal._Formatter("backlightd").format(record(1, "é\n<0>\x1b[2J" + "x" * 100_000))
    assert line.startswith("backlightd: said é\\n<0>\\x1b[2J")
    assert len(line) < journal.LONGEST_LINE + 100
