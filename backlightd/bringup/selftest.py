"""Checks, on a real chip, what the drivers assume of it. `docs/chips.md` lists the assumptions."""

import statistics
from collections.abc import Callable
from functools import partial
from typing import NamedTuple

from backlightd.backends.lp855x.chips import eight_bit, lp8551, lp8555, lp8556
from backlightd.backends.lp855x.registers.fields import Field
from backlightd.bringup import limits, ways_out
from backlightd.bringup.access import FINE_LEVEL, in_words
from backlightd.bringup.bench import BL_ON, Bench
from backlightd.bringup.ways_out import WayOut

CONFIRMED, CONTRADICTED, NOT_TESTED = "confirmed", "contradicted", "not tested"

_SAMPLES = 15
_FRAME_S = 1 / 120
_CONVERSION_S = 0.5
_PLAUSIBLE_C = (-40, 110)
_SETTLE_S = 0.1  # twice what an over-current takes to latch

Outcome = tuple[bool | None, str]  # None where nothing was learnt; and what was seen


class Check(NamedTuple):
    name: str
    claim: str
    run: Callable[[Bench], Outcome]
    way_out: WayOut | None = None  # if it is contradicted


class Result(NamedTuple):
    check: str
    claim: str
    result: str
    seen: str
    way_out: WayOut | None = None


def result_of(name: str, claim: str, outcome: Outcome, way_out: WayOut | None = None) -> Result:
    verdict = {True: CONFIRMED, False: CONTRADICTED, None: NOT_TESTED}[outcome[0]]
    return Result(name, claim, verdict, outcome[1], way_out if outcome[0] is False else None)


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
        Check("steady-bits", "no setting changes by itself", _steady_bits, ways_out.TRUST_WRITES),
        Check(
            "readable-while-on",
            "the settings can be read while the chip is on",
            _readable,
            ways_out.TRUST_WRITES,
        ),
        Check(
            "level-is-target",
            "the level reads as its target during a slope",
            _level_is_target,
            ways_out.TRUST_WRITES,
        ),
    ]
    if not reloads:
        found.append(Check("read-back", "a setting written in standby reads back", _read_back))
    if chip == "lp8556":
        found.append(Check("twelve-bit", "10h and 11h hold a 12-bit level", _twelve_bit))
        claim = "BL_CTL = 0 stops the chip even with BL_ON set"
        found.append(Check("off-is-off", claim, _off_is_off, ways_out.CLEAR_BL_ON))
        claim = "the chip or the configuration gives an LED current"
        found.append(Check("has-current", claim, _has_current, ways_out.NAME_CURRENT))
    if chip == "lp8555":
        claim = "at level 0 the boost reports no over-current"
        found.append(
            Check("no-over-current", claim, _no_over_current, ways_out.IGNORE_OVER_CURRENT)
        )
    if chip == "lp8551":
        claim = f"within {_CONVERSION_S:g} s of turn-on, the count in eighths of a °C is plausible"
        found.append(Check("temperature", claim, _temperature))
        found.append(Check("first-start", "its first start loads the EEPROM", _first_start))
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
        (
            "temperature-sign",
            "below 0 °C the count is two's complement",
            "it needs frost",
            "lp8551",
        ),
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
    return bench.levels[0], 2 if bench.twelve_bit_layout else 1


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
    poll_ms = median_ms(bench.read)
    seen = f"level {write_ms:.2f} ms, one byte read {read_ms:.2f} ms, all read {poll_ms:.2f} ms"
    return write_ms < _FRAME_S * 1000, seen


def _echoed(bench: Bench, register: int, data: bytes) -> Outcome:
    if not any(data):
        return None, "the level was found at 0, and is never raised"
    bench.stand_by()
    bench.i2c.write(register, data)  # the next `stand_by` takes it away
    answer = bench.i2c.read(register, len(data))
    bench.check_no_reset(on=False)
    return answer == data, f"{register:02X}h: wrote {data.hex(' ')}, read {answer.hex(' ')}"


def _level_read_back(bench: Bench) -> Outcome:
    register, count = _level_register(bench)
    found = bench.found
    return _echoed(bench, register, bytes(found[register + offset] for offset in range(count)))


def _twelve_bit(bench: Bench) -> Outcome:
    fine = bytes(bench.found[register] for register in FINE_LEVEL)
    coarse = (bench.level(bench.found) * 4095 // 255).to_bytes(2, "little")
    return _echoed(bench, lp8556.BRT12_LOW.register, fine if any(fine) else coarse)


def _marker(bench: Bench) -> tuple[Field, int] | None:
    """A field that is harmless at level 0, and a code that it does not hold now."""
    return (bench.marker, bench.marker.get(bench.limited()) ^ 1) if bench.marker else None


def _holds(bench: Bench, field: Field, code: int) -> bool:
    return bench.get(field) == code


_NO_MARKER: Outcome = (None, "no harmless setting is known on this chip")


def _write_while_on(bench: Bench, *, locks: bool) -> Outcome:
    if not (marker := _marker(bench)):
        return _NO_MARKER
    if bench.hides_settings:
        return None, "the settings cannot be read while it is on"
    bench.put(*marker)
    taken = _holds(bench, *marker)
    bench.check_no_reset(on=True)
    return taken != locks, f"{marker[0].name} {'took' if taken else 'ignored'} the write"


def _read_back(bench: Bench) -> Outcome:
    if not (marker := _marker(bench)):
        return _NO_MARKER
    bench.stand_by()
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
        if not bench.hides_settings:  # where its neighbours would be written as 0
            bench.put(field, code)
        bench.stand_by()
        if not _holds(bench, field, code):
            bench.put(field, code)
        if not _holds(bench, field, code):
            return None, f"{field.name} takes no write"
        loaded = bench.start()
        if bench.hides_settings:
            bench.stand_by()
            loaded = bench.read()
        if field.get(loaded) != code:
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
    celsius = (count - 0x800 if count & 0x400 else count) / 8
    plausible = bool(count) and _PLAUSIBLE_C[0] < celsius < _PLAUSIBLE_C[1]
    return plausible, f"count {count}, or {celsius:g} °C. Please add a thermometer's reading"


def _steady_bits(bench: Bench) -> Outcome:
    bits = [f"{register:02X}h, mask {mask:02X}h" for register, mask in bench.restless.items()]
    return not bits, f"within a second, {'; '.join(bits) or 'nothing'} changed"


def _readable(bench: Bench) -> Outcome:
    if bench.is_blank(bench.limited()):
        return None, "they are all 0"
    return not bench.hides_settings, "they read 0" if bench.hides_settings else "they read back"


def _level_is_target(bench: Bench) -> Outcome:
    """The lowest level, for the first instant of the longest slope."""
    if not bench.marker:
        return None, "no slope setting is known on this chip"
    found = bench.found
    by_register = bench.chip.MODE[0].get(found) == (
        0b01 if bench.twelve_bit_layout else eight_bit.REGISTER_MODE
    )
    direct = bench.has_fast and lp8556.PWM_DIRECT.get(found)
    if direct or not (by_register and bench.chip.ON.get(found) and bench.level(found)):
        return None, "the panel was not found lit by its register, and is never made brighter"
    bench.darken({bench.marker: bench.marker.mask >> bench.marker.low})
    register, count = _level_register(bench)
    bench.write_level(1)
    level = bench.level(dict(enumerate(bench.i2c.read(register, count), register)))
    bench.write_level(0)
    bench.check_no_reset(on=True)
    return level == 1, f"wrote level 1, read {level}"


def _off_is_off(bench: Bench) -> Outcome:
    def runs_in_standby(bl_on: int) -> bool:
        bench.put(BL_ON, bl_on)
        bench.clock.sleep(_SETTLE_S)
        running = bench.reports_running()
        bench.check_no_reset(on=False)
        return running

    runs_when_on = bench.reports_running()
    bench.stand_by()
    if runs_in_standby(0) or not runs_when_on:
        return None, "the status does not tell whether it runs"
    runs = runs_in_standby(1)
    return not runs, f"VREF_OK and VBOOST_OK say that it {'runs on' if runs else 'stops'}"


def _has_current(bench: Bench) -> Outcome:
    state = limits.configured(bench.chip, bench.setup, bench.found)
    if state[0xA0] or state[0xA1] & 0x0F:
        return True, "CURRENT is above 0"
    return False, f"CURRENT is 0{', and the EPROM is blank' if bench.is_blank(bench.found) else ''}"


def _no_over_current(bench: Bench) -> Outcome:
    (field,) = (field for field, fault in lp8555.FAULTS.items() if fault == "over-current")
    bench.get(field)  # the first read tells of the past
    bench.clock.sleep(_SETTLE_S)
    standing = bench.get(field)
    bench.check_no_reset(on=True)
    return not standing, "BST_OCP is back after a read" if standing else "BST_OCP is clear"


def _first_start(bench: Bench) -> Outcome:
    if not bench.never_ran:
        return None, "it had run before"
    if changed := bench.differing(bench.as_read, {r: bench.found[r] for r in bench.settings}):
        return True, f"until then {in_words(changed)} held other values"
    return None, "the start changed nothing, so it may have been loaded at power-on"
