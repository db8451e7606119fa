"""An I2C chip's registers as last seen, what they mean, and the single steps that change them."""

import math
from abc import abstractmethod
from collections.abc import Mapping, Sequence
from typing import ClassVar

from backlightd.backends.lp855x.echo import SMOOTHING_STRETCH, HiddenSettings, LevelEcho
from backlightd.backends.lp855x.enable_pin import EnablePin
from backlightd.backends.lp855x.identity import WrongChip, looks_like
from backlightd.backends.lp855x.model import Lp855xModel
from backlightd.backends.lp855x.registers.fields import Field
from backlightd.backends.lp855x.registers.plan import Plan
from backlightd.backends.lp855x.setup import Control, Ports, Setup
from backlightd.backends.lp855x.status import FaultRegister
from backlightd.backends.shared.dimmer import PWM_MAX_LEVEL
from backlightd.core.driver import Reading
from backlightd.keys import is_number

PWM_ROUNDING_LEVELS = 2


class Lp855xSteps(Lp855xModel):
    """`Lp855xLighting` and `Lp855xDriver` add the sequences, which are the same for all chips."""

    ON: ClassVar[Field]
    MODE: ClassVar[tuple[Field, ...]]  # what the daemon changes in order to take control
    CONTROL_BITS: ClassVar[tuple[Field, ...]] = ()  # unless they hold, no level or limit does
    STATUS: ClassVar[int]  # the register that a read clears
    FAULTS: ClassVar[Mapping[Field, str]] = {}  # empty: not known, so no poll reads STATUS
    HALTING_FAULTS: ClassVar[frozenset[str]] = frozenset({"thermal-shutdown", "under-voltage"})
    # TI gives 7 ms for the LP8555, 6 ms for the LP8551, and nothing for the others.
    START_UP_S = 0.007
    RELOADED_AT_START: ClassVar[range] = range(0)
    LOCKED_WHILE_ON: ClassVar[range] = range(0)
    ACTS_ONLY_AT_START: ClassVar[Field | None] = None  # not worth a standby to change
    SCRATCH: ClassVar[Field | None] = None  # a reset clears it, and alone it changes no light

    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        assert ports.i2c is not None
        self._i2c = ports.i2c
        self._enable = EnablePin(ports.enable, ports.clock, setup.enable_delay_s)
        self._status = FaultRegister(self.STATUS, self.FAULTS, self.HALTING_FAULTS)
        self._registers: dict[int, int] = {}  # as last read or written
        self._plan: Plan | None = None
        self._level: int | None = None  # as last applied
        self._turned_on_s = -math.inf
        self._last_write: tuple[int, tuple[int, ...]] = (0, ())
        self._echo, self._locked = LevelEcho(), HiddenSettings(self.LOCKED_WHILE_ON)
        self._slope_s = self._settling_s = 0.0  # the latter with its smoothing
        self._timed_registers: dict[int, int] = {}  # from which those two come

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
        mask, value = self._plan.bits.get(self.ON.register, (0, 0)) if self._plan else (0, 0)
        return self.ON.put(self._registers[self.ON.register] & ~mask | value, level is not None)

    def _blocks(self) -> Sequence[range]:
        return self.MAP.blocks

    def _refute(self) -> str:
        """Why this cannot be the configured chip, if the registers show that."""
        return ""

    def _prove_identity(self) -> bool:
        """Raise WrongChip if a harmless write shows that it is another. True if one was made."""
        return False

    def _has_run(self) -> bool:
        return self._running()

    def _prepare_for(self, level: int) -> None:
        """Before a running chip is configured."""

    def _describe(self, reading: Reading) -> Reading:
        """Add what only this chip knows."""
        return reading

    # Reading

    def _refresh(self, *, status: bool = False) -> None:
        power = self._registers.get(self.ON.register)
        with self._enable.raised():
            # The status goes last, so that no failing transfer can lose a fault that it has cleared.
            for block in sorted(self._blocks(), key=lambda block: self.STATUS in block):
                parts = [block]
                if self.STATUS in block and not status:
                    parts = [range(block.start, self.STATUS), range(self.STATUS + 1, block.stop)]
                for part in filter(None, parts):
                    data = self._i2c.read(part.start, len(part))
                    self._registers.update(enumerate(data, part.start))
        turned_off = power != self._registers[self.ON.register] and not self.ON.get(self._registers)
        was_on = power is not None or self._locked.are_blank(self._registers)
        if turned_off and was_on and self.LOCKED_WHILE_ON:
            self._refresh()  # some may have been read while hidden, just before a reset
        self._interpret(undisturbed=power == self._registers[self.ON.register])
        if self.setup.quirks.check_identity and (evidence := self._refute()):
            raise WrongChip(self.NAME, evidence, looks_like(self._i2c))
        if status:
            self._status.note(self._registers[self.STATUS], self._i2c)

    def _interpret(self, *, undisturbed: bool) -> None:
        """Put what the chip holds in place of answers that need not tell it."""
        registers, trusting = self._registers, not self.setup.quirks.check_readback
        if self.ON.get(registers):
            self._locked.reveal(registers)
        else:
            self._locked.note_standby(registers)
        # In standby nothing slopes. A level found there is another's, and a start would show it.
        sloping = self.ON.get(registers) and self._echo.on_its_way(
            self._register_level(), self.ports.clock.now()
        )
        if not undisturbed:
            self._echo.written = {}
        differs = not self._echo.written.items() <= registers.items()
        self._echo.doubtful = trusting and differs
        self._echo.can_be_right |= not differs and any(self._echo.written.values())
        if trusting or sloping:
            registers.update(self._echo.written)
        if registers != self._timed_registers:  # most polls find them the same
            self._time_the_slope()

    def _time_the_slope(self) -> None:
        registers = self._timed_registers = dict(self._registers)
        slope, smoothing = map(self.MAP.settings.get, ("slope_ms", "smoothing"))
        slope_ms = slope.read(registers, {}) if slope else None
        self._slope_s = slope_ms / 1000 if is_number(slope_ms) else 0.0
        plain = smoothing and smoothing.read(registers, {}) == "none"
        self._settling_s = self._slope_s * (1 if plain else SMOOTHING_STRETCH)

    def _duty_level(self) -> int:
        return round(self.ports.pwm.duty() * PWM_MAX_LEVEL) if self.ports.pwm else 0

    def _shown_level(self) -> int:
        if not self._running():
            return 0
        pwm = self.ports.pwm
        if not self._follows_register():
            return round(pwm.duty() * self.max_level) if pwm else 0
        return round(self._register_level() * (pwm.duty() if pwm and self._follows_pin() else 1))

    def _shows(self, level: int) -> bool:
        if self.setup.dims_by_pin:
            parked_lit = self._follows_register() and not level and self._register_level()
            return not parked_lit and abs(self._duty_level() - level) <= PWM_ROUNDING_LEVELS
        pin_wrong = self.ports.pwm and self._duty_level() != (PWM_MAX_LEVEL if level else 0)
        return not pin_wrong and self._register_level() == level

    def _holds(self, level: int | None) -> bool:
        if self._registers[self.ON.register] != self._power_byte(level):
            return False
        if level is None:
            reloaded = all(register in self.RELOADED_AT_START for register in self._pending())
            return reloaded and not self._duty_level()
        return not self._pending() and self._shows(level)

    def _pending(self) -> dict[int, int]:
        """The configuration bytes that differ from the plan."""
        if self._plan is None:
            return {}
        ignored = [self.ACTS_ONLY_AT_START] if self.ACTS_ONLY_AT_START and self._running() else []
        pending = self._plan.pending(self._registers, ignored)
        pending.pop(self.ON.register, None)
        return pending

    def _wrong_bits(self) -> dict[int, int]:
        return {
            register: byte ^ self._registers[register] for register, byte in self._pending().items()
        }

    def _overstressed(self) -> bool:
        return self._plan is not None and self._plan.overstresses(self._registers, self._pending())

    def _out_of_control(self) -> bool:
        wrong = self._wrong_bits()
        return any(wrong.get(field.register, 0) & field.mask for field in self.CONTROL_BITS)

    # Writing

    def _write(self, register: int, *data: int) -> None:
        self._i2c.write(register, bytes(data))
        self._registers.update(enumerate(data, register))
        self._last_write = register, data
        if register in self.LOCKED_WHILE_ON and not self._running():
            self._locked.note_standby(self._registers)

    def _write_power(self, level: int | None) -> bool:
        """False if the chip had that already."""
        if (byte := self._power_byte(level)) == self._registers[self.ON.register]:
            return False
        try:
            self._write(self.ON.register, byte)
        finally:  # a write that failed may have arrived
            self._turned_on_s = self.ports.clock.now()
        self._echo.moves(0, self._register_level(), self._turned_on_s, self._settling_s)
        return True

    def _await_start_up(self) -> None:
        if (left_s := self._turned_on_s + self.START_UP_S - self.ports.clock.now()) > 0:
            self.ports.clock.sleep(left_s)

    def _write_level(self, level: int) -> None:
        pwm = self.ports.pwm
        if self.setup.dims_by_pin:
            assert pwm is not None
            pwm.set_duty(level / PWM_MAX_LEVEL)
            if not level and (self._register_level() or self._echo.doubtful):
                self._set_register_level(0)
            return
        if pwm and not level:  # a chip that is reset follows its pin alone
            pwm.set_duty(0.0)
        self._set_register_level(level)

    def _set_register_level(self, level: int) -> None:
        old, self._echo.written = self._register_level(), {}  # a write that fails may have arrived
        self._write_register_level(level)
        register, data = self._last_write
        self._echo.written, self._echo.doubtful = dict(enumerate(data, register)), False
        self._echo.moves(old, level, self.ports.clock.now(), self._settling_s)

    def _show(self, level: int) -> bool:
        """The level first, so that a change of mode never reveals an old one. True for such a change."""
        if self.setup.dims_by_pin or self._echo.doubtful or not self._shows(level):
            self._write_level(level)
        if self.setup.dims_by_pin and level and not self._follows_pin():
            # Until its first pulse, the pin would call for a standby, and so for a reload (inferred).
            self.ports.clock.sleep(2 / self.setup.pwm_hz)
        changed = self._write_power(level)
        # Last: in another mode, the pin alone would set the light.
        pwm = self.ports.pwm
        if self.setup.control == Control.REGISTER_AND_PWM and level and pwm and pwm.duty() < 1:
            pwm.set_duty(1.0)
            return True
        return changed

    def _stand_by(self) -> None:
        if self.ports.pwm is not None:
            self.ports.pwm.set_duty(0.0)
        hidden = self._write_power(None) and self._locked.hidden
        if hidden:  # only now can it be read
            self._refresh()
        self._configure_for_start()

    def _configure_for_start(self) -> None:
        for register, value in self._pending().items():
            if register not in self.RELOADED_AT_START:
                self._write(register, value)
