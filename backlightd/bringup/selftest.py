"""Checks, on a real chip, what the drivers assume of it. `docs/chips.md` lists the assumptions."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from backlightd.backends.lp855x.chips import eight_bit, lp8551, lp8556, twelve_bit
from backlightd.backends.lp855x.registers.fields import Field
from backlightd.bringup.bench import Bench

CONFIRMED, CONTRADICTED, NOT_TESTED = "confirmed", "contradicted", "not tested"

_SAMPLES = 15
_FRAME_S = 1 / 120
_CONVERSION_S = 0.5
_PLAUSIBLE_C = (0, 110)

Outcome = tuple[bool | None, str]  # None where nothing was learnt; and what was seen


class Check(NamedTuple):
    name: str
    claim: str
    run: Callable[[Bench], Outcome]


class Result(NamedTuple):
    check: str
    claim: str
    result: str
    seen: str


def result_of(name: str, claim: str, outcome: Outcome) -> Result:
    verdict = {True: CONFIRMED, False: CONTRADICTED, None: NOT_TESTED}[outcome[0]]
    return Result(name, claim, verdict, outcome[1])


def identity_claim(chip: str) -> str:
    return f"it answers as an {chip.upper()} must"


def identity_seen(chip: str) -> str:
    twin = {"lp8550": "8551", "lp8551": "8550", "lp8555": "8557", "lp8557": "8555"}
    twin |= {"lp8552": "8550, LP8551 or LP8553", "lp8553": "8550, LP8551 or LP8552"}
    return f"an LP{twin[chip]} would answer alike" if chip in twin else "FAST reads back"


def checks(chip: str) -> list[Check]:
    """Each begins on a darkened chip, and may leave it in any dark state."""
    reloads = chip in ("lp8550", "lp8551", "lp8552", "lp8553")
    locks = chip in ("lp8555", "lp8557")
    found = [
        Check("transfer-times", "a level is written within a frame of a fade", _transfer_times),
        Check("level-read-back", "the level reads back as it was written", _level_read_back),
        Check(
            "locked-while-on",
            f"a setting {'ignores' if locks else 'takes'} a write while the chip is on",
            partial(_write_while_on, locks=locks),
        ),
        Check(
            "standby",
            f"a setting {'is lost in' if reloads else 'survives'} a standby",
            partial(_standby, reloads=reloads),
        ),
    ]
    if not reloads:
        found.append(Check("read-back", "a setting written in standby reads back", _read_back))
    if chip == "lp8556":
        found.append(Check("twelve-bit", "10h and 11h hold a 12-bit level", _twelve_bit))
    if chip == "lp8551":
        claim = f"within {_CONVERSION_S:g} s of turn-on, the count in eighths of a °C is plausible"
        found.append(Check("temperature", claim, _temperature))
    return found


def untestable(chip: str) -> list[Result]:
    """The other assumptions about this chip, and why no self-test can judge them."""
    scope, harm = "it needs an instrument", "provoking it could harm the board"
    eight_bit_chips = "lp8550 lp8551 lp8552 lp8553 lp8556"
    rows = [
        ("fault-latch", "a fault that is still there sets its bit again at once", harm, "lp855"),
        ("shortest-pulse", "the PWM pin takes the shortest pulse that is assumed", scope, "lp855"),
        ("pwm-mode", "a change to PWM mode may pass through standby", scope, eight_bit_chips),
        ("hot-writes", "writes may not hold during a thermal shutdown", harm, "lp8551"),
        ("temperature-scale", "one count is exactly 0.125 °C", scope, "lp8551"),
        ("field-meanings", "fields mean what the register tables say", scope, "lp8551 lp8555"),
        ("reload", "the chip's own reload brings back its EPROM", harm, "lp8555 lp8556"),
        ("tied-outputs", "outputs that switch together are neighbours", scope, "lp8556"),
        ("currents", "ISET and the boost's current limits act as listed", scope, "lp8556"),
        ("boost-maximum", "16h bounds the boost's voltage", scope, "lp8557"),
    ]
    return [
        Result(name, claim, NOT_TESTED, why)
        for name, claim, why, chips in rows
        if chip.startswith(tuple(chips.split()))
    ]


def _level_register(bench: Bench) -> tuple[int, int]:
    """The first one, and how many there are."""
    if isinstance(bench.driver, twelve_bit.TwelveBitDriver):
        return twelve_bit.BRT_LOW.register, 2
    return eight_bit.BRT.register, 1


def _transfer_times(bench: Bench) -> Outcome:
    def median_ms(transfer: Callable[[], object]) -> float:
        times_s = []
        for _ in range(_SAMPLES):
            start_s = bench.clock.now()
            transfer()
            times_s.append(bench.clock.now() - start_s)
        return statistics.median(times_s) * 1000

    register, count = _level_register(bench)
    write_ms = median_ms(partial(bench.i2c.write, register, bytes(count)))
    read_ms = median_ms(partial(bench.byte, register))
    poll_ms = median_ms(partial(bench.driver.read, faults=False))
    seen = f"level {write_ms:.2f} ms, one byte read {read_ms:.2f} ms, all read {poll_ms:.2f} ms"
    return write_ms < _FRAME_S * 1000, seen


def _echoed(bench: Bench, register: int, data: bytes) -> Outcome:
    if not any(data):
        return None, "the level was found at 0, and is never raised"
    bench.power(False)
    answer = bench.echo(register, data)
    return answer == data, f"{register:02X}h: wrote {data.hex(' ')}, read {answer.hex(' ')}"


def _level_read_back(bench: Bench) -> Outcome:
    register, count = _level_register(bench)
    found = bench.found.registers
    return _echoed(bench, register, bytes(found[register + offset] for offset in range(count)))


def _twelve_bit(bench: Bench) -> Outcome:
    level = int(bench.found.register_light * 4095)
    bench.leave_at_zero(eight_bit.BRT.register)  # in case the last one written rules
    return _echoed(bench, lp8556.BRT12_LOW.register, level.to_bytes(2, "little"))


def _marker(bench: Bench) -> tuple[Field, int] | None:
    """A field that is harmless at level 0, and a code that it does not hold now."""
    if (slope := bench.driver.MAP.settings.get("slope_ms")) is None:
        return None
    field = slope.fields[0]
    return field, field.get({field.register: bench.byte(field.register)}) ^ 1


def _holds(bench: Bench, field: Field, code: int) -> bool:
    return field.get({field.register: bench.byte(field.register)}) == code


_NO_MARKER: Outcome = (None, "no harmless setting is known on this chip")


def _write_while_on(bench: Bench, *, locks: bool) -> Outcome:
    if not (marker := _marker(bench)):
        return _NO_MARKER
    bench.put(*marker)
    taken = _holds(bench, *marker)
    bench.check_no_reset(on=True)
    return taken != locks, f"{marker[0].name} {'took' if taken else 'ignored'} the write"


def _read_back(bench: Bench) -> Outcome:
    if not (marker := _marker(bench)):
        return _NO_MARKER
    bench.power(False)
    bench.put(*marker)
    taken = _holds(bench, *marker)
    bench.check_no_reset(on=False)
    return taken, f"{marker[0].name} {'reads' if taken else 'does not read'} back"


def _standby(bench: Bench, *, reloads: bool) -> Outcome:
    if not (marker := _marker(bench)):
        return _NO_MARKER
    field, first = marker
    # The stored value may be one of the two codes, so a setting survives only if both do.
    for code in (first, first ^ 1):
        bench.put(field, code)
        bench.power(False)
        if not _holds(bench, field, code):
            bench.put(field, code)
        if not _holds(bench, field, code):
            return None, f"{field.name} takes no write"
        bench.power(True)
        if not _holds(bench, field, code):
            return reloads, f"{field.name} was lost"
    return not reloads, f"{field.name} was kept"


def _temperature(bench: Bench) -> Outcome:
    start_s = bench.clock.now()
    while True:
        registers = dict(enumerate(bench.i2c.read(lp8551.TEMP_HIGH.register, 2), 5))
        count = lp8551.TEMP_HIGH.get(registers) << 3 | lp8551.TEMP_LOW.get(registers)
        if count or bench.clock.now() - start_s > _CONVERSION_S:
            break
        bench.clock.sleep(0.01)
    plausible = _PLAUSIBLE_C[0] < count / 8 < _PLAUSIBLE_C[1]
    return plausible, f"count {count}, or {count / 8:g} °C. Please add a thermometer's reading"
