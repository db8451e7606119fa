"""The sequences that all the I2C chips share: adopt, configure, start, verify.

The chip may be reset between any two transfers, and a start may load the factory's current. So
a level is written only to a running chip that has just read back its configuration.
"""

import contextlib
from typing import NamedTuple

from backlightd.backends.lp855x.registers.fields import bits_of, changes
from backlightd.backends.lp855x.registers.plan import Plan
from backlightd.backends.lp855x.registers.settings import SettingError
from backlightd.backends.lp855x.setup import Control, Ports, Setup
from backlightd.backends.lp855x.steps import PWM_ROUNDING_LEVELS, Lp855xSteps
from backlightd.backends.shared.dimmer import PWM_MAX_LEVEL
from backlightd.core.driver import ChipError, Found, Reading
from backlightd.keys import is_number

_MOST_STARTS = 6
_STARTS_TO_JUDGE = 3  # an LP8556 may load its EPROM at the first, and a reset may spoil another
_MOST_RELAPSES = 4
_RELOAD_S = 0.0025  # an LP8551 has read its EEPROM after 2 ms, and lights after 6
# Each attempt runs the boost at the values that were refused.
_OVERSTRESS_PAUSE_S = 600.0
_RELAPSE_PAUSE_S = 60.0
_RESETS = "the chip resets whenever it is turned on. Check its supply, or lower current_ma"


class _Refusal(NamedTuple):
    why: str
    until_s: float
    registers: dict[int, int]  # it stands only while these do, so a reset ends it


class Lp855xDriver(Lp855xSteps):
    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        self._steady = False  # the chip is believed to hold the plan and `_level`
        self._relapses = 0  # reads in a row that found an excess right after its repair
        self._refusal: _Refusal | None = None

    def read(self, faults: bool) -> Reading:
        was_steady, self._steady = self._steady, False
        refusal, self._refusal = self._refusal, None  # a failure ends it: the power may be off
        self._refresh(status=faults and bool(self.FAULTS))
        self._refusal = refusal
        intact = self._steady = was_steady and self._holds(self._level)
        shown, excess = self._shown_level(), not intact and self._is_in_excess()
        if not excess:
            self._relapses = 0
        elif was_steady:
            self._relapses += 1
        slope = self.MAP.settings.get("slope_ms")
        slope_ms = slope.read(self._registers, {}) if slope else None
        registers = {r: v for r, v in self._registers.items() if r in self.MAP.names}
        self.found = self.found or Found(
            light=shown / self.max_level,
            register_light=self._register_level() / self.max_level,
            duty=self._duty_level() / PWM_MAX_LEVEL,
            enabled=self._enable.found_high,
            registers=registers,
            has_run=self._has_run(),
        )
        return self._describe(
            Reading(
                level=shown,
                intact=intact,
                excess=excess,
                faults=self._status.take_faults(),
                stopping_faults=frozenset({"over-current"}),
                halted_by=self._status.halted_by,
                ignored_faults=self.setup.quirks.ignore_faults,
                slope_s=slope_ms / 1000 if is_number(slope_ms) else 0.0,
                registers=registers,
                kept=self._plan.kept if self._plan else {},
                found=self.found,
                warning=self._stuck_warning(),
            )
        )

    def apply(self, level: int | None) -> bool:
        steady, self._steady = self._steady, False
        # A pin that rises would light a chip that was reset in the dark, so that takes a look first.
        pin_rises = self.ports.pwm is not None and bool(level) and not self._level
        simple = steady and self._power_byte(level) == self._registers[self.ON.register]
        if simple and not pin_rises and level is not None and self._level is not None:
            self._write_level(level)
            self._level, self._steady = level, True
            return False
        self._steady = self._restore(level)
        self._level = level
        return True

    def fall_back(self, shown: int, ceiling: int, *, hung: bool = False) -> int:
        self._steady, ceiling = False, self.nearest_level(ceiling)
        if ceiling:
            self._enable.release()
        if self._refusal and not hung and self._follows_register():  # then the bus works
            with contextlib.suppress(OSError):
                if self._shown_level() > ceiling:
                    self._write_register_level(ceiling)
                return self._shown_level()
        with contextlib.suppress(OSError):
            shown = self._dim_by_pin(shown, ceiling)
        with contextlib.suppress(OSError):
            if not ceiling and self._enable.cut(flashes=self._pin_is_driven_by_another()):
                shown = 0
        return shown

    def recover(self) -> None:
        self._forget_verdicts()
        if not self.FAULTS:
            self._refresh()
            # A read ends a latched fault on the chips whose datasheets are known (inferred here).
            self._status.note(self._i2c.read(self.STATUS, 1)[0], self._i2c)

    def hand_back(self, found: Found, limit: int) -> None:
        if not found.enabled and self.ports.enable:
            self.apply(None)
            self.ports.enable.set(False)
            return
        was_on, limit = self.ON.get(found.registers), self.nearest_level(limit)
        # Under our own plan first, so that a start cannot light it at the factory's current.
        level = round(found.light * self.max_level) or (self._level if was_on else 0)
        # One that a pin has lit must not pass through standby either, where it would reload.
        dark = 0 if was_on or found.has_run else None
        for _ in range(_STARTS_TO_JUDGE):  # the change of mode would start a chip that was reset
            self.apply(self.nearest_level(min(level, limit)) if level else dark)
            self._steady = False
            self._refresh()
            if self._holds(self._level):
                break
        fields = [f for f in (*self.MODE, self.ON) if not (was_on and f == self.ACTS_ONLY_AT_START)]
        mode = bits_of({field: field.get(found.registers) for field in fields})
        if any(register in self.LOCKED_WHILE_ON for register in changes(mode, self._registers)):
            self._write_power(None)

        def register_level() -> None:
            wanted = min(round(found.register_light * self.max_level), limit)
            if wanted != self._register_level():
                self._write_register_level(wanted)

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

    def given_up(self, setup: Setup) -> list[str]:
        return list(setup.quirks.given_up())

    def retune(self, setup: Setup) -> None:
        super().retune(setup)
        self._forget_verdicts()

    def close(self) -> None:
        self._steady = False
        super().close()

    def _forget_verdicts(self) -> None:
        self._plan, self._refusal, self._steady, self._relapses = None, None, False, 0

    def _stuck_warning(self) -> str:
        if self._plan is None or not self._plan.stuck:
            return ""
        stuck = ", ".join(f"{register:02X}h" for register in self._plan.stuck)
        return f"the chip does not take all the configured bits of {stuck}"

    def _is_in_excess(self) -> bool:
        """Lit, and brighter than it was told, or with other settings."""
        if self._plan is None or self._status.halted_by or not self._running():
            return False
        too_bright = self._shown_level() > (self._level or 0) + PWM_ROUNDING_LEVELS
        return too_bright or bool(self._pending())

    def _dim_by_pin(self, shown: int, ceiling: int) -> int:
        if (pwm := self.ports.pwm) is None:
            return shown
        full = self.max_level if self.setup.dims_by_pin else self._level or self.max_level
        duty = self.fit_pulse(self.setup, ceiling * PWM_MAX_LEVEL // full) / PWM_MAX_LEVEL
        if pwm.duty() > duty:
            pwm.set_duty(duty)
        return min(shown, ceiling) if self.found and self._follows_pin() else shown

    def _pin_is_driven_by_another(self) -> bool:
        if self.ports.pwm:
            return False
        found = self.found
        lit_by_pin = found and found.has_run and not (found.light or found.register_light)
        return self.setup.control == Control.REGISTER_AND_PWM or bool(lit_by_pin)

    def _restore(self, level: int | None) -> bool:
        """Bring the chip to the plan and the level from any state, with no blink if it allows.

        False if the chip has halted by itself, and is left dark until that ends.
        """
        refusal, self._refusal = self._refusal, None
        if refusal and level is not None and self._still_stands(refusal):
            self._refusal = refusal
            raise ChipError(refusal.why)
        self._refresh()
        if self._plan is None:
            self._plan = self._make_plan()
        if self.setup.quirks.check_identity and not self._holds(level) and self._prove_identity():
            self._refresh()
        if level is None:
            self._stand_by()
            return True
        if self._relapses >= _MOST_RELAPSES:
            self._relapses = 0
            self._stand_by()
            raise self._refuse(_RESETS, _RELAPSE_PAUSE_S)
        return self._light(level)

    def _make_plan(self) -> Plan:
        firmware = self.found.registers if self.found and self.found.has_run else {}
        firmware = firmware if self.setup.quirks.keep_firmware else {}
        try:
            configured = self.plan(self.setup, {**self._registers, **firmware})
        except SettingError as error:
            raise self._refuse(str(error), 0.0) from None
        return Plan(self.MAP, configured, firmware)

    def _light(self, level: int) -> bool:
        for _ in range(_MOST_STARTS):
            if self._status.halted_by and self._pending() and self.RELOADED_AT_START:
                self._configure_for_start()  # an output that is forced on ignores the level
                self._show(0)  # it would come back with the factory's current
                return False
            if self._running():
                self._prepare_for(level)
            ready = self._configure_live() if self._running() else self._seems_lit_as_planned()
            if not (ready or self._start(level)):
                return False
            if not self._show(level):
                return True
            # That write would also have started a chip that had just been reset.
            self.ports.clock.sleep(_RELOAD_S if self.RELOADED_AT_START else 0)
            self._refresh()
            if self._running() and not self._pending():
                return True
            self._show(0)
        self._stand_by()
        raise self._refuse(_RESETS, _RELAPSE_PAUSE_S)

    def _seems_lit_as_planned(self) -> bool:
        """By a pin that is not ours. To start it anew would blink."""
        by_another = self._follows_pin() and self.ports.pwm is None
        return by_another and self._has_run() and not self._pending()

    def _start(self, level: int) -> bool:
        """Turn the chip on and configure it. False if it has halted by itself."""
        assert self._plan is not None
        self._plan.stuck.clear()
        guarded = self.setup.settings or self.setup.raw or self._plan.kept or self.ports.pwm
        misses = 0
        for _ in range(_MOST_STARTS):
            if self.RELOADED_AT_START:  # a standby gains nothing, and its PWM pin may have it lit
                self._configure_for_start()
            else:
                self._stand_by()
            self._show(0 if guarded else level)
            self._await_start_up()
            self._refresh()
            if self._running() and self._configure_live():
                return True
            if self._running():  # else it was reset, which says nothing about its bits
                misses += 1
            if misses == _STARTS_TO_JUDGE:
                return self._judge_stuck_bits(self._plan)
        self._stand_by()
        raise self._refuse(_RESETS, 0.0)

    def _configure_live(self) -> bool:
        """Configure a running chip and read it back. False if that takes a start."""
        assert self._plan is not None
        if not (pending := self._pending()):
            return True
        order = self._plan.safe_order(self._registers, pending)
        if order is None or any(register in self.LOCKED_WHILE_ON for register in pending):
            return False
        self._await_start_up()
        for register in order:
            self._write(register, pending[register])
        self._refresh()
        return self._running() and not self._pending()

    def _judge_stuck_bits(self, plan: Plan) -> bool:
        """Some bits ignore writes. Light the panel anyway, if it stays under control and safe."""
        self._status.read(self._i2c)
        if self._status.halted_by:
            if self.RELOADED_AT_START:
                self._show(0)
            else:
                self._stand_by()
            return False
        pending = self._pending()
        stuck = {r: value ^ self._registers[r] for r, value in pending.items()}
        refused = f"{', '.join(f'{r:02X}h' for r in pending)} did not take the configured value"
        advice = "Check `chip`, and see `backlightctl registers`"
        if any(stuck.get(f.register, 0) & f.mask for f in self.CONTROL_BITS):
            self._stand_by()
            raise self._refuse(f"{refused}, so a level would have no effect. {advice}", 0.0)
        if plan.overstresses(self._registers, pending):
            self._stand_by()
            why = f"{refused}, which leaves a current or voltage too high. {advice}"
            raise self._refuse(why, _OVERSTRESS_PAUSE_S)
        plan.stuck |= stuck
        return True

    def _refuse(self, why: str, pause_s: float) -> ChipError:
        self._refusal = _Refusal(why, self.ports.clock.now() + pause_s, self._mode_registers())
        return ChipError(why)

    def _still_stands(self, refusal: _Refusal) -> bool:
        unchanged = refusal.registers == self._mode_registers()
        return unchanged and self.ports.clock.now() < refusal.until_s

    def _mode_registers(self) -> dict[int, int]:
        return {field.register: self._registers[field.register] for field in (self.ON, *self.MODE)}
