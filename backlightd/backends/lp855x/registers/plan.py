"""The bits that a chip must hold: the configuration's, laid over those that the firmware set."""

from collections.abc import Sequence

from backlightd.backends.lp855x.registers.fields import Bits, Field, Registers, changes
from backlightd.backends.lp855x.registers.register_map import RegisterMap


class Plan:
    def __init__(self, chip: RegisterMap, configured: Bits, firmware: Registers) -> None:
        self._chip = chip
        self.kept: Bits = {}  # the firmware's, where the configuration is silent
        self.bits = dict(configured)
        for register, settable in chip.settable_bits().items():
            mask, value = configured.get(register, (0, 0))
            if register in firmware and (silent := settable & ~mask):
                self.kept[register] = (silent, firmware[register] & silent)
                self.bits[register] = (mask | silent, value | firmware[register] & silent)
        self.stuck: dict[int, int] = {}  # register: the bits that ignore writes

    def pending(self, registers: Registers, ignored: Sequence[Field] = ()) -> dict[int, int]:
        """The bytes to write."""
        if not (self.stuck or ignored):
            return changes(self.bits, registers)
        left = dict(self.stuck)
        for field in ignored:
            left[field.register] = left.get(field.register, 0) | field.mask
        bits = {
            register: (mask & ~left.get(register, 0), value & ~left.get(register, 0))
            for register, (mask, value) in self.bits.items()
        }
        return changes(bits, registers)

    def give_up(self, bits: Registers) -> None:
        for register, mask in bits.items():
            self.stuck[register] = self.stuck.get(register, 0) | mask

    def only_kept(self, bits: Registers) -> bool:
        return not any(mask & ~self.kept.get(r, (0, 0))[0] for r, mask in bits.items())

    def safe_order(self, registers: Registers, pending: Registers) -> list[int] | None:
        """An order in which no current or voltage passes both its old and its new value."""
        stress, state, order = self._chip.stress_if_tied, dict(registers), list[int]()
        bounds = list(map(max, stress(state), stress({**state, **pending})))
        while len(order) < len(pending):
            for register, value in pending.items():
                if register not in order and _within(stress(state | {register: value}), bounds):
                    state[register] = value
                    order.append(register)
                    break
            else:
                return None
        return order

    def overstresses(self, registers: Registers, pending: Registers) -> bool:
        """Whether a current or voltage is too high for as long as `pending` is not written."""
        stress = self._chip.stress
        return not _within(stress(registers), stress({**registers, **pending}))


def _within(values: list[float], bounds: list[float]) -> bool:
    return all(value <= bound for value, bound in zip(values, bounds, strict=True))
