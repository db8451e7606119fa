"""Settings by name and in real units, and how each maps to register fields."""

import math
from abc import ABC, abstractmethod
from collections.abc import Mapping, Sequence
from typing import Any

from backlightd.backends.lp855x.registers.fields import Field, Registers
from backlightd.keys import is_number, show

Value = bool | int | float | str
Named = Mapping[str, Value]
Codes = dict[Field, int]

TOLERANCE = 0.01
_LONGEST_LIST = 16


class SettingError(ValueError):
    def __init__(self, key: str, problem: str) -> None:
        super().__init__(f"{key}: {problem}")
        self.key, self.problem = key, problem


def near(wanted: float, offered: float) -> bool:
    return abs(wanted - offered) <= TOLERANCE * min(wanted, offered) + 1e-12


class Setting(ABC):
    def __init__(
        self,
        key: str,
        meaning: str,
        fields: Sequence[Field],
        *,
        needs: Sequence[str] = (),
        read_only: str = "",
    ) -> None:
        self.key, self.meaning, self.fields = key, meaning, tuple(fields)
        self.needs = tuple(needs)  # settings whose value this one would change unless named too
        self.read_only = read_only  # if so, why

    @abstractmethod
    def allowed(self) -> str: ...

    @abstractmethod
    def candidates(self, value: Value, named: Named, found: Registers | None) -> list[Codes]:
        """Every way to give the chip this value, best first. Raises SettingError if none."""

    @abstractmethod
    def read(self, registers: Registers, named: Named) -> Value | None:
        """None when the registers do not tell: a reserved code, or a resistor in charge."""

    def refuse(self, value: Value, hint: str = "") -> SettingError:
        return SettingError(
            self.key, f"{show(value)} is not offered{hint}. Allowed: {self.allowed()}"
        )


class Lookup(Setting):
    """Each row gives the codes of `fields` and the value that they mean together."""

    def __init__(
        self,
        key: str,
        meaning: str,
        fields: Sequence[Field],
        rows: Mapping[Any, Value],
        *,
        clears: Field | None = None,
        needs: Sequence[str] = (),
        read_only: str = "",
    ) -> None:
        super().__init__(key, meaning, fields, needs=needs, read_only=read_only)
        self.rows = rows
        self.clears = clears  # a resistor select, where the field reads true either way

    def offered(self) -> list[Value]:
        values = list(dict.fromkeys(self.rows.values()))
        return sorted(values) if is_number(values[0]) else values

    def allowed(self) -> str:
        values = self.offered()
        if len(values) > _LONGEST_LIST:
            return f"{len(values)} values from {show(values[0])} to {show(values[-1])}"
        return ", ".join(map(show, values))

    def candidates(self, value: Value, named: Named, found: Registers | None) -> list[Codes]:
        now = [field.get(found) for field in self.fields] if found else []
        ranked = []
        for codes, offered in self.rows.items():
            if is_number(value) and is_number(offered):
                distance = abs(value - offered) if near(value, offered) else math.inf
            else:
                same = type(value) is type(offered) and str(value).lower() == str(offered).lower()
                distance = 0 if same else math.inf
            if distance < math.inf:
                # Among equal values, disturb the fewest fields.
                ranked.append(
                    (distance, sum(a != b for a, b in zip(codes, now, strict=False)), codes)
                )
        if not ranked:
            raise self.refuse(value, self._neighbours(value))
        cleared = {self.clears: 0} if self.clears else {}
        return [dict(zip(self.fields, row[2], strict=True)) | cleared for row in sorted(ranked)]

    def read(self, registers: Registers, named: Named) -> Value | None:
        return self.rows.get(tuple(field.get(registers) for field in self.fields))

    def _neighbours(self, value: Value) -> str:
        numbers = [offered for offered in self.offered() if is_number(offered)]
        if not is_number(value) or len(numbers) <= _LONGEST_LIST:
            return ""
        nearest = [n for n in numbers if n < value][-1:] + [n for n in numbers if n > value][:1]
        return f" (nearest: {', '.join(map(show, nearest))})"


def choice(
    key: str,
    meaning: str,
    field: Field,
    values: Sequence[Value | None],
    *,
    unless: Field | None = None,
    clears: Field | None = None,
    needs: Sequence[str] = (),
    read_only: str = "",
) -> Lookup:
    """`values` by code; None is reserved. While the bit `unless` is set the field is ignored."""
    fields, rest = ([field, unless], (0,)) if unless else ([field], ())
    rows = {(code, *rest): value for code, value in enumerate(values) if value is not None}
    return Lookup(key, meaning, fields, rows, clears=clears, needs=needs, read_only=read_only)


def flag(
    key: str, meaning: str, field: Field, *, needs: Sequence[str] = (), read_only: str = ""
) -> Lookup:
    return choice(key, meaning, field, (False, True), needs=needs, read_only=read_only)


class Code(Setting):
    """A field taken as a plain number: a mask, an identifier, or a code with no known unit."""

    def __init__(self, key: str, meaning: str, field: Field, *, read_only: str = "") -> None:
        super().__init__(key, meaning, [field], read_only=read_only)
        self._highest = field.mask >> field.low

    def allowed(self) -> str:
        return f"0 to {self._highest}"

    def candidates(self, value: Value, named: Named, found: Registers | None) -> list[Codes]:
        if type(value) is not int or not 0 <= value <= self._highest:
            raise self.refuse(value)
        return [{self.fields[0]: value}]

    def read(self, registers: Registers, named: Named) -> Value | None:
        return self.fields[0].get(registers)


class BoardFact(Setting):
    """Something fitted on the board. It sets no bit, but other settings depend on it."""

    def __init__(
        self, key: str, meaning: str, lowest: float, highest: float, *, whole: bool = False
    ) -> None:
        super().__init__(key, meaning, [])
        self._lowest, self._highest, self._whole = lowest, highest, whole

    def allowed(self) -> str:
        return f"{self._lowest:g} to {self._highest:g}"

    def candidates(self, value: Value, named: Named, found: Registers | None) -> list[Codes]:
        fraction = self._whole and type(value) is not int
        if fraction or not is_number(value) or not self._lowest <= value <= self._highest:
            raise self.refuse(value)
        return [{}]

    def read(self, registers: Registers, named: Named) -> Value | None:
        return named.get(self.key)


class ScaledCurrent(Setting):
    """LED current as a fine code times a full scale, which an ISET resistor may set.

    `code` lists the code's fields from the lowest bits up. `ranges` gives, for each way to set
    the other fields, the full scale in mA without a resistor. With one, the full scale is that
    times `unity_kohm`, divided by the resistor.
    """

    HIGHEST_MA = 50.0

    def __init__(
        self,
        code: Sequence[Field],
        resistor: Field,
        ranges: Sequence[tuple[Codes, float]],
        unity_kohm: float,
    ) -> None:
        meaning = "Full-scale current of each LED string. With `iset_kohm`, through that resistor"
        super().__init__("current_ma", meaning, [*code, *ranges[0][0], resistor])
        self._code, self._resistor = code, resistor
        self._ranges, self._unity_kohm = ranges, unity_kohm
        self._top_code = (1 << sum(field.high - field.low + 1 for field in code)) - 1

    def allowed(self) -> str:
        return f"up to {self._ranges[-1][1]:g}, in {self._top_code} steps of the range"

    def candidates(self, value: Value, named: Named, found: Registers | None) -> list[Codes]:
        if not is_number(value) or value <= 0:
            raise self.refuse(value)
        kohm = named.get("iset_kohm")
        gain = self._unity_kohm / kohm if is_number(kohm) else 1.0
        options, nearest = [], set[float]()
        for codes, full_ma in self._ranges:
            step_ma = full_ma * gain / self._top_code
            top = min(self._top_code, math.floor(self.HIGHEST_MA / step_ma + 1e-6))
            code = max(1, min(top, round(value / step_ma)))
            if near(value, code * step_ma):
                options.append(codes | self._split(code) | {self._resistor: int(kohm is not None)})
            nearest.update(c * step_ma for c in (code - 1, code, code + 1) if 1 <= c <= top)
        if options:
            return options
        below = sorted(ma for ma in nearest if ma < value)[-1:]
        above = sorted(ma for ma in nearest if ma > value)[:1]
        highest_ma = min(self.HIGHEST_MA, self._ranges[-1][1] * gain)
        raise SettingError(
            self.key,
            f"{show(value)} is not within 1 % of a current that the chip offers"
            f" (nearest: {', '.join(f'{ma:.4g}' for ma in below + above)})."
            f" Allowed: up to {highest_ma:.4g}"
            + (f" with iset_kohm = {show(kohm)}" if kohm else ""),
        )

    def read(self, registers: Registers, named: Named) -> Value | None:
        gain = 1.0
        if self._resistor.get(registers):
            kohm = named.get("iset_kohm")
            if not is_number(kohm):
                return None
            gain = self._unity_kohm / kohm
        code = 0
        for field in reversed(self._code):
            code = code << field.high - field.low + 1 | field.get(registers)
        full_ma = next(
            ma
            for codes, ma in self._ranges
            if all(field.get(registers) == wanted for field, wanted in codes.items())
        )
        return round(full_ma * gain * code / self._top_code, 4)

    def _split(self, code: int) -> Codes:
        codes = {}
        for field in self._code:
            code, codes[field] = divmod(code, 1 << field.high - field.low + 1)
        return codes
