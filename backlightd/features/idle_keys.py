"""The keys of an `idle` table, and those that a profile lays over them."""

import math
from typing import NamedTuple

from backlightd.keys import Table, hint, quote
from backlightd.policy.idle import INPUTS, IdleRules

_WEEK_S = 7 * 86_400
_OF_A_PROFILE = ("dim_after_s", "dim_percent", "dim_by_percent", "off_after_s")
_KEYS = (*_OF_A_PROFILE, "inputs", "hide_touch", "wake_when_off", "presence")


class IdleKeys(NamedTuple):
    usual: IdleRules
    by_profile: dict[str, IdleRules]
    inputs: tuple[str, ...]
    hide_while_dimmed: bool
    wake_when_off: bool

    @property
    def all_rules(self) -> list[IdleRules]:
        return [self.usual, *self.by_profile.values()]


def tables_of_profiles(device: Table) -> dict[str, Table]:
    profiles = device.table("profile")
    tables = {
        name: profiles.table(name, "a table, as in [….profile.night]") for name in profiles.content
    }
    return {name: table.table("idle") for name, table in tables.items() if "idle" in table}


def read_keys(device: Table) -> IdleKeys:
    table, by_profile = device.table("idle"), {}
    table.only(_KEYS)
    usual = _read_rules(table, IdleRules())
    for name, overlay in tables_of_profiles(device).items():
        overlay.only(_OF_A_PROFILE)
        by_profile[name] = _read_rules(overlay, usual)
    hide_while_dimmed = table.word("hide_touch", ("dark", "dimmed"), "dark") == "dimmed"
    keys = IdleKeys(
        usual, by_profile, _read_inputs(table), hide_while_dimmed, table.flag("wake_when_off")
    )
    idles = any(rules.next_change_s(0) < math.inf for rules in keys.all_rules)
    if not idles and ("presence" in table or not keys.wake_when_off):
        raise table.error("dim_after_s", "is missing. Give it, or off_after_s, or both")
    if hide_while_dimmed and "touch" not in keys.inputs:
        raise table.error("hide_touch", 'needs "touch" among the inputs. Add that, or remove it')
    return keys


def _read_rules(table: Table, usual: IdleRules) -> IdleRules:
    dim_s = _read_time_s(table, "dim_after_s", usual.dim_after_s)
    off_s = _read_time_s(table, "off_after_s", usual.off_after_s)
    if off_s < dim_s < math.inf and "dim_after_s" in table:
        allowed = f"at least dim_after_s, {dim_s:g}: both count from the touch"
        raise table.wrong("off_after_s", allowed)
    if "dim_by_percent" not in table:
        dim_percent = table.number("dim_percent", 0, 100, usual.dim_percent)
        return IdleRules(
            dim_s, dim_percent, off_s, 0 if "dim_percent" in table else usual.dim_by_percent
        )
    if "dim_percent" in table:
        raise table.error("dim_by_percent", "cannot go with dim_percent. Remove one")
    return IdleRules(dim_s, usual.dim_percent, off_s, table.number("dim_by_percent", 1, 100))


def _read_time_s(table: Table, key: str, usual_s: float) -> float:
    if key not in table:
        return usual_s
    if str(table.content[key]).strip().lower() == "never":
        return math.inf
    return table.number(key, 0.01, _WEEK_S)


def _read_inputs(table: Table) -> tuple[str, ...]:
    inputs = table.content.get("inputs", ["touch"])
    if not isinstance(inputs, list):
        raise table.wrong("inputs", 'a list such as ["touch", "keys"], or []')
    kinds = [str(kind).strip().lower() for kind in inputs]
    for given, kind in zip(inputs, kinds, strict=True):
        if kind not in INPUTS:
            raise table.error("inputs", f"cannot hold {quote(given)}. {hint(kind, INPUTS)}")
    return tuple(dict.fromkeys(kinds))
