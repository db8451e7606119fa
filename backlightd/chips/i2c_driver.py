"""The sequences that all the I2C chips share: adopt, configure, start, verify."""

from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from backlightd.chips.driver import PWM_MAX_LEVEL, ChipError, Driver, Found, Ports, Reading, Setup
from backlightd.chips.fields import Bits, Field, bits_of, changes
from backlightd.chips.settings import SettingError, is_number

_PWM_ROUNDING_LEVELS = 2
# Each attempt runs the boost at the values that were refused.
_OVERSTRESS_PAUSE_S = 600.0


class I2cDriver(Driver):
    ADDRESSES: ClassVar[tuple[int, ...]] = (0x2C,)
    ON: ClassVar[Field]
    MODE: ClassVar[tuple[Field, ...]]  # what the daemon changes in order to take control
    STATUS: ClassVar[int]  # the register that a read clears
    FAULTS: ClassVar[Mapping[Field, str]] = {}  # empty: not known, so STATUS is never read
    # TI gives 7 ms for the LP8555, 6 ms for the LP8551, and nothing for the others.
    START_UP_S = 0.007
    RELOADED_AT_START: ClassVar[range] = range(0)
    LOCKED_WHILE_ON: ClassVar[range] = range(0)
    ACTS_ONLY_AT_START: ClassVar[Field | None] = None  # not worth a standby to change

    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        assert ports.i2c is not None
        self._i2c = ports.i2c
        self._registers: dict[int, int] = {}  # as last read or written
        self._plan: Bits | None = None
        self._stuck: dict[int, int] = {}  # register: the bits that ignore writes
        self._level: int | None = None
        self._steady = False  # the chip is believed to hold the plan and `_level`
        self._refusal, self._refused_until_s = "", 0.0
        self._found: Found | None = None
        self._found_enabled = True

    # What each chip supplies

    @abstractmethod
    def _running(self) -> bool: ...

    @abstractmethod
    def _follows_register(self) -> bool: ...

    @abstractmethod
    def _follows_pin(self) -> bool: ...

    @abstractmethod
    def _register_level(self) -> int:
        """The brightness register, scaled to `max_level`."""

    @abstractmethod
    def _write_register_level(self, level: int) -> None: ...

    def _power_byte(self, level: int | None) -> int:
        mask, value = (self._plan or {}).get(self.ON.register, (0, 0))
        return self.ON.put(self._registers[self.ON.register] & ~mask | value, level is not None)

    def _blocks(self) -> Sequence[range]:
        return self.MAP.blocks

    def _refute(self) -> str:
        """Why this cannot be the configured chip, if the registers show that."""
        return ""

    def _describe(self, reading: Reading) -> Reading:
        """Add what only this chip knows."""
        return reading

    # The controller's side

    def read(self, faults: bool) -> Reading:
        was_steady, self._steady = self._steady, False
        faults = faults and bool(self.FAULTS)
        self._refresh(status=faults)
        intact = self._steady = was_steady and self._holds()
        slope = self.MAP.settings.get("slope_ms")
        slope_ms = slope.read(self._registers, {}) if slope else None
        seen = (
            name for field, name in self.FAULTS.items() if faults and field.get(self._registers)
        )
        stuck = ", ".join(f"{register:02X}h" for register in self._stuck)
        registers = {r: v for r, v in self._registers.items() if r in self.MAP.names}
        self._found = self._found or Found(
            light=self._shown_level() / self.max_level,
            register_light=self._register_level() / self.max_level,
            duty=self._duty_level() / PWM_MAX_LEVEL,
            enabled=self._found_enabled,
            registers=registers,
        )
        return self._describe(
            Reading(
                level=self._shown_level(),
                intact=intact,
                faults=frozenset(seen),
                stopping_faults=frozenset({"over-current"}),
                slope_s=slope_ms / 1000 if is_number(slope_ms) else 0.0,
                registers=registers,
                found=self._found,
                warning=stuck and f"the chip does not take all the configured bits of {stuck}",
            )
        )

    def apply(self, level: int | None) -> bool:
        steady, self._steady = self._steady, False
        simple = steady and self._power_byte(level) == self._registers[self.ON.register]
        if simple and level is not None and self._level is not None:
            self._write_level(level)
        else:
            simple = False
            self._restore(level)
        self._level, self._steady = level, True
        return not simple

    def hand_back(self, found: Found, limit: int) -> None:
        if not found.enabled and self.ports.enable:
            self.apply(None)
            self.ports.enable.set(False)
            return
        was_on = self.ON.get(found.registers)
        # Under our own plan first, so that a start cannot light it at the factory's current.
        level = round(found.light * self.max_level) or (was_on and self._level)
        self.apply(min(level, limit) if level else 0 if was_on else None)
        self._steady = False
        fields = [f for f in (*self.MODE, self.ON) if not (was_on and f == self.ACTS_ONLY_AT_START)]
        mode = bits_of({field: field.get(found.registers) for field in fields})
        if any(register in self.LOCKED_WHILE_ON for register in changes(mode, self._registers)):
            self._write_power(None)

        def register_level() -> None:
            self._write_register_level(min(round(found.register_light * self.max_level), limit))

        def duty() -> None:
            if self.ports.pwm:
                self.ports.pwm.set_duty(min(found.duty, limit / self.max_level))

        # What sets the light in our mode changes last, once that mode is gone.
        by_register = self._running() and self._follows_register()
        first, last = (duty, register_level) if by_register else (register_level, duty)
        first()
        for register, byte in reversed(changes(mode, self._registers).items()):  # ON comes last
            self._write(register, byte)
        last()

    def dim_while_offline(self, limit: int) -> None:
        pwm = self.ports.pwm
        if self._refusal and self._follows_register():  # then the bus works
            if self._shown_level() > limit:
                self._write_register_level(limit)
        elif pwm is not None:
            full = self.max_level if self.setup.control == "pwm" else self._level or self.max_level
            if pwm.duty() > limit / full:
                pwm.set_duty(limit / full)

    def retune(self, setup: Setup) -> None:
        super().retune(setup)
        self._plan, self._stuck, self._steady, self._refusal = None, {}, False, ""

    def close(self) -> None:
        self._steady = False
        super().close()

    # Reading

    def _refresh(self, *, status: bool = False) -> None:
        enable = self.ports.enable
        if enable is not None and not enable.get():
            self._found_enabled = False
            enable.set(True)
            self.ports.clock.sleep(self.setup.enable_delay_s)
        # The status goes last, so that no failing transfer can lose a fault that it has cleared.
        for block in sorted(self._blocks(), key=lambda block: self.STATUS in block):
            parts = [block]
            if self.STATUS in block and not status:
                parts = [range(block.start, self.STATUS), range(self.STATUS + 1, block.stop)]
            for part in filter(None, parts):
                self._registers.update(enumerate(self._i2c.read(part.start, len(part)), part.start))
        if doubt := self._refute():
            self._refusal = ""  # write nothing to a stranger
            raise ChipError(f"this is not an {self.NAME.upper()}: {doubt}. Check `chip` and `i2c`")

    def _duty_level(self) -> int:
        return round(self.ports.pwm.duty() * PWM_MAX_LEVEL) if self.ports.pwm else 0

    def _shown_level(self) -> int:
        if not self._running():
            return 0
        pwm = self.ports.pwm
        if not self._follows_register():
            return round(pwm.duty() * self.max_level) if pwm else 0
        return round(self._register_level() * (pwm.duty() if pwm and self._follows_pin() else 1))

    def _holds(self) -> bool:
        if self._registers[self.ON.register] != self._power_byte(self._level):
            return False
        if self._level is None:
            return all(register in self.RELOADED_AT_START for register in self._pending())
        return not self._pending() and self._shows(self._level)

    def _shows(self, level: int) -> bool:
        if self.setup.control == "pwm":
            parked_lit = self._follows_register() and not level and self._register_level()
            return not parked_lit and abs(self._duty_level() - level) <= _PWM_ROUNDING_LEVELS
        gated = self.ports.pwm is not None and self._duty_level() < PWM_MAX_LEVEL
        return not gated and self._register_level() == level

    def _pending(self) -> dict[int, int]:
        """The configuration bytes that differ from the plan."""
        left = dict(self._stuck)
        if (field := self.ACTS_ONLY_AT_START) and self._running():
            left[field.register] = left.get(field.register, 0) | field.mask
        plan = {
            register: (mask & ~left.get(register, 0), value & ~left.get(register, 0))
            for register, (mask, value) in (self._plan or {}).items()
            if register != self.ON.register
        }
        return changes(plan, self._registers)

    # Writing

    def _write(self, register: int, *data: int) -> None:
        self._i2c.write(register, bytes(data))
        self._registers.update(enumerate(data, register))

    def _write_power(self, level: int | None) -> None:
        if (byte := self._power_byte(level)) != self._registers[self.ON.register]:
            self._write(self.ON.register, byte)

    def _write_level(self, level: int) -> None:
        if self.setup.control != "pwm":
            self._write_register_level(level)
            return
        assert self.ports.pwm is not None
        self.ports.pwm.set_duty(level / PWM_MAX_LEVEL)
        if not level and self._register_level():
            self._write_register_level(0)

    def _show(self, level: int) -> None:
        """The level first, so that a change of mode never reveals an old one."""
        if self.setup.control == "pwm" or not self._shows(level):
            self._write_level(level)
        self._write_power(level)
        # Last: in another mode, the pin alone would set the light.
        if self.setup.control == "register+pwm" and (pwm := self.ports.pwm) and pwm.duty() < 1:
            pwm.set_duty(1.0)

    def _restore(self, level: int | None) -> None:
        """Bring the chip to the plan and the level from any state, with no blink if it allows."""
        if self._refusal and self.ports.clock.now() < self._refused_until_s:
            raise ChipError(self._refusal)
        self._refusal = ""
        self._refresh()
        if self._plan is None:
            try:
                self._plan = self.plan(self.setup, self._registers)
            except SettingError as error:
                raise self._refuse(str(error), 0.0) from None
        if level is None:
            self._stand_by()
            return
        if not (self._running() and self._configure_live()):
            self._start(level)
        self._show(level)

    def _stand_by(self) -> None:
        self._write_power(None)
        if self.ports.pwm is not None:
            self.ports.pwm.set_duty(0.0)
        self._configure_for_start()

    def _configure_for_start(self) -> None:
        for register, value in self._pending().items():
            if register not in self.RELOADED_AT_START:
                self._write(register, value)

    def _start(self, level: int) -> None:
        # A start may load factory values, so stay dark until the configured ones have read back.
        configured = self.setup.settings or self.setup.raw
        # Twice: an LP8556 may load its EPROM at the first start whatever FAST says.
        for _ in range(2):
            if self.RELOADED_AT_START:  # a standby gains nothing, and its PWM pin may have it lit
                self._configure_for_start()
            else:
                self._stand_by()
            self._show(0 if configured else level)
            self.ports.clock.sleep(self.START_UP_S)
            self._refresh()
            if self._configure_live():
                return
        self._give_up()

    def _configure_live(self) -> bool:
        """Configure a running chip and read it back. False if that takes a standby."""
        pending = self._pending()
        if not pending:
            return True
        order = self._safe_order(pending)
        if order is None or any(register in self.LOCKED_WHILE_ON for register in pending):
            return False
        for register in order:
            self._write(register, pending[register])
        self._refresh()
        return not self._pending()

    def _safe_order(self, pending: dict[int, int]) -> list[int] | None:
        """An order in which no current or voltage passes both its old and its new value."""
        state, order = dict(self._registers), list[int]()
        ends = zip(self.MAP.stress(state), self.MAP.stress(state | pending), strict=True)
        bounds = [max(pair) for pair in ends]
        while len(order) < len(pending):
            for register, value in pending.items():
                if register not in order and _within(
                    self.MAP.stress(state | {register: value}), bounds
                ):
                    state[register] = value
                    order.append(register)
                    break
            else:
                return None
        return order

    def _give_up(self) -> None:
        """Some bits ignore writes. Light the panel anyway, unless that would overstress it."""
        pending = self._pending()
        if not _within(
            self.MAP.stress(self._registers), self.MAP.stress(self._registers | pending)
        ):
            self._stand_by()
            registers = ", ".join(f"{register:02X}h" for register in pending)
            raise self._refuse(
                f"{registers} did not take the configured value, which leaves a current or voltage"
                " too high. Check `chip`, and see `backlightctl registers`",
                _OVERSTRESS_PAUSE_S,
            )
        for register, value in pending.items():
            self._stuck[register] = self._stuck.get(register, 0) | value ^ self._registers[register]

    def _refuse(self, why: str, pause_s: float) -> ChipError:
        self._refusal, self._refused_until_s = why, self.ports.clock.now() + pause_s
        return ChipError(why)


def _within(values: list[float], bounds: list[float]) -> bool:
    return all(value <= bound for value, bound in zip(values, bounds, strict=True))
