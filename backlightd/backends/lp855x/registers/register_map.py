"""A chip's registers as data, and the way from wanted settings to the bits that give them."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import NamedTuple

from backlightd.backends.lp855x.registers.fields import (
    Bits,
    Field,
    Registers,
    bits_of,
    changes,
    merge,
    overlap,
    override,
)
from backlightd.backends.lp855x.registers.settings import (
    TOLERANCE,
    Codes,
    Lookup,
    Named,
    Setting,
    SettingError,
    Value,
)
from backlightd.backends.lp855x.registers.tied_outputs import TIE_COUNTS, most_driven, per_string
from backlightd.keys import is_number

NEVER_WRITTEN = {
    0x71: "it controls the chip's factory trim",
    0x72: "it programs the EEPROM for good (see `backlightctl eeprom`)",
}

# Too much of one of these can damage a board.
_STRESSES = ("current_ma", "boost_max_v", "boost_voltage_v", "boost_current_limit_a")

# An ISET resistor that nobody declared may be anywhere in TI's range.
_ISET_EXTREMES_KOHM = (12, 100)


class Demand(NamedTuple):
    """Something wanted of the registers, and the ways to meet it, best first."""

    keys: tuple[str, ...]
    options: list[Bits]

    def preferring(self, field: Field, found: Registers | None) -> "Demand":
        """With those options first that leave this field as it was found."""
        if not found or field.register not in found:
            return self
        stays = bits_of({field: field.get(found)})
        return self._replace(options=sorted(self.options, key=lambda o: merge(o, stays) is None))


def demand(key: str, options: Iterable[Codes]) -> Demand:
    return Demand((key,), [bits_of(codes) for codes in options])


class RegisterMap:
    def __init__(
        self,
        *,
        names: Mapping[int, str],
        blocks: Sequence[range],
        run_time: Sequence[Field],
        settings: Sequence[Setting],
        raw: Iterable[int],
        kept: Mapping[Field, str] | None = None,
        driven: Callable[[Registers], int] | None = None,
    ) -> None:
        self.names = names  # every documented register
        self.blocks = blocks  # the transfers that read them all
        self.run_time = run_time  # fields that are no setting: level, power, status, identity
        self.settings = {setting.key: setting for setting in settings}
        self.raw = frozenset(raw)  # what [registers] may hold
        # Fields that change the meaning of others. They stay as found unless this key is named.
        self.kept = kept or {}
        self.driven = driven  # one bit for each output in use, where that can change while lit

    def fields(self) -> list[Field]:
        """Every field once, by register and from the high bits down."""
        fields = {*self.run_time, *(f for s in self.settings.values() for f in s.fields)}
        return sorted(fields, key=lambda field: (field.register, -field.high))

    def decode(self, registers: Registers, named: Named | None = None) -> dict[str, Value]:
        """Every setting that these registers tell. `named` supplies facts of the board."""
        values = {
            key: value
            for key, setting in self.settings.items()
            if all(field.register in registers for field in setting.fields)
            and (value := setting.read(registers, named or {})) is not None
        }
        return per_string(values, named or {})

    def settable_bits(self) -> dict[int, int]:
        """By register, the bits that a configuration could name."""
        bits = dict.fromkeys(self.raw, 0xFF)
        for setting in self.settings.values():
            for field in set(setting.fields).difference(self.run_time):
                bits[field.register] = bits.get(field.register, 0) | field.mask
        return bits

    def bound_voltage(self, bits: Bits, found: Registers, key: str, most_v: Value) -> Bits:
        """Hold the voltage `key` where it is or is to be, but at no more than `most_v`."""
        setting, state = self.settings[key], {**found, **changes(bits, found)}
        assert isinstance(setting, Lookup) and is_number(most_v)
        field, *others = setting.fields
        rest = tuple(other.get(state) for other in others)
        fitting = [
            codes[0]
            for codes, volts in setting.rows.items()
            if codes[1:] == rest and is_number(volts) and volts <= most_v * (1 + TOLERANCE)
        ]
        return override(bits, {field: min(field.get(state), max(fitting))})

    def stress(self, registers: Registers) -> list[float]:
        """Currents and voltages to compare between two states. Unknown counts as infinite."""
        values = [
            setting.read(registers, {"iset_kohm": kohm})
            for key, setting in self.settings.items()
            for kohm in _ISET_EXTREMES_KOHM
            if key.endswith(_STRESSES)
        ]
        return [value if is_number(value) else math.inf for value in values]

    def stress_if_tied(self, registers: Registers) -> list[float]:
        """Adds a string's current for each way to tie the outputs, as a board may not say its own."""
        values = self.stress(registers)
        if not self.driven:
            return values
        for count in TIE_COUNTS:
            outputs = most_driven(self.driven(registers), count)
            for kohm in _ISET_EXTREMES_KOHM:
                ma = self.settings["current_ma"].read(registers, {"iset_kohm": kohm})
                values.append(round(outputs * ma, 2) if is_number(ma) else math.inf)
        return values

    def resolve(
        self, named: Named, raw: Registers, base: Sequence[Demand], found: Registers | None
    ) -> Bits:
        """The bits that meet every demand. Without `found`, whether any chip could meet them."""
        demands = [*base]
        demands += [self._raw_demand(register, value) for register, value in raw.items()]
        # The board's facts first: they have no fields, and others are computed from them.
        keys = sorted(named, key=lambda key: bool(self.settings[key].fields))
        demands += [self._named_demand(key, named, found) for key in keys]
        for field, key in self.kept.items():
            if found and key not in named and field.register not in raw:
                label = f"this chip's {field.name} = {field.get(found)} (name {key} to change it)"
                keep = demand(label, [{field: field.get(found)}])
                if any(overlap(keep.options[0], other.options[0]) for other in demands):
                    demands.insert(0, keep)
        _check_boost(named)
        return _solve(demands)

    def _raw_demand(self, register: int, value: int) -> Demand:
        key = f"registers.{register:#04x}"
        if register in NEVER_WRITTEN:
            raise SettingError(key, f"never written: {NEVER_WRITTEN[register]}")
        if register not in self.raw:
            known = register in self.names
            why = "run by the daemon itself, or read-only" if known else "not a documented register"
            allowed = ", ".join(f"{r:#04x}" for r in sorted(self.raw))
            raise SettingError(key, f"{why}. Allowed: {allowed}")
        return Demand((key,), [{register: (0xFF, value)}])

    def _named_demand(self, key: str, named: Named, found: Registers | None) -> Demand:
        setting, label = self.settings[key], f"settings.{key}"
        if setting.read_only:
            raise SettingError(label, f"can be read but not set: {setting.read_only}")
        if missing := [other for other in setting.needs if other not in named]:
            raise SettingError(
                label, f"alone it would change {' and '.join(missing)}: set that too"
            )
        try:
            return demand(label, setting.candidates(named[key], named, found))
        except SettingError as error:
            raise SettingError(label, error.problem) from None


def _check_boost(named: Named) -> None:
    for bank in ("", "bank_a_", "bank_b_"):
        key = f"{bank}boost_voltage_v" if f"{bank}boost_voltage_v" in named else "boost_voltage_v"
        volts, most = named.get(key), named.get(f"{bank}boost_max_v", named.get("boost_max_v"))
        if is_number(volts) and is_number(most) and volts > most * 1.01:
            raise SettingError(f"settings.{key}", f"{volts:g} is above the maximum of {most:g} V")


def _solve(demands: Sequence[Demand]) -> Bits:
    """Join demands that share bits, keeping the options on which they agree."""
    groups: list[Demand] = []
    for joined in demands:
        key = joined.keys[0]
        for group in [g for g in groups if overlap(g.options[0], joined.options[0])]:
            groups.remove(group)
            both = (merge(old, new) for old in group.options for new in joined.options)
            joined = Demand(group.keys + joined.keys, [bits for bits in both if bits is not None])
            if not joined.options:
                others = ", ".join(other for other in joined.keys if other != key)
                raise SettingError(key, f"clashes with {others}. Change or remove one of them")
        groups.append(joined)
    bits: Bits = {}
    for group in groups:
        bits = merge(bits, group.options[0]) or bits
    return bits
