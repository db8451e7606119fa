"""What all the I2C chips do for the core: adopt, verify, repair, fall back and hand back."""

import contextlib
import math

from backlightd.backends.lp855x.firmware import worth_keeping
from backlightd.backends.lp855x.lighting import RESETS, STARTS_TO_JUDGE, TRUST, Lp855xLighting
from backlightd.backends.lp855x.registers.fields import bits_of, changes
from backlightd.backends.lp855x.registers.plan import Plan
from backlightd.backends.lp855x.registers.settings import SettingError
from backlightd.backends.lp855x.setup import Control, Ports, Setup
from backlightd.backends.lp855x.steps import PWM_ROUNDING_LEVELS
from backlightd.backends.shared.dimmer import PWM_MAX_LEVEL
from backlightd.core.driver import ChipError, Found, Reading

_MOST_RELAPSES = 4
# The other faults are of the boost or the strings, and so take current to show (inferred).
_SHOWN_IN_THE_DARK = frozenset({"thermal-shutdown", "under-voltage"})
_SHOWN_WITHIN_S = 0.1  # of light. Twice what an LP8551 takes to latch an over-current


class Lp855xDriver(Lp855xLighting):
    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        self._steady = False  # the chip is believed to hold the plan and `_level`
        self._relapses = 0  # reads in a row that found an excess right after its repair
        self._drifted = False  # the last read found it changed, though not reset
        self._known_dark = False  # by its registers, whatever its PWM pin does
        self._lit_by_another = False  # it has been seen to follow a PWM pin that is not ours
        self._lit_since_s = math.inf  # as far as reads have seen
        self._heed_quirks()

    def read(self, faults: bool) -> Reading:
        was_steady, self._steady = self._steady, False
        refusal, self._refusal = self._refusal, None  # a failure ends it: the power may be off
        resting = self._status.resting(self.ports.clock.now())
        self._refresh(status=faults and bool(self.FAULTS) and not resting)
        self._refusal = refusal
        self._note_darkness(self._level)
        powered_as_left = self._registers[self.ON.register] == self._power_byte(self._level)
        self._drifted = powered_as_left and (was_steady or self._drifted)
        if was_steady and powered_as_left:
            self._trust_what_was_written()
        intact = self._steady = was_steady and self._holds(self._level)
        shown, excess = self._shown_level(), not intact and self._is_in_excess()
        if not excess:
            self._relapses = 0
        elif was_steady:
            self._relapses += 1
        self.found = self.found or self._as_found()
        self._lit_by_another |= self._follows_pin() and not self.ports.pwm and self._has_run()
        reading = self._describe(
            Reading(
                level=shown,
                intact=intact,
                excess=excess,
                stopping_faults=frozenset({"over-current"}),
                halted_by=self._status.halted_by | self._status.presumed,
                slope_s=self._slope_s,
                registers=self._documented_registers(),
                ignored_faults=self.setup.quirks.ignore_faults,
                kept=self._plan.kept if self._plan else {},
                found=self.found,
            )
        )
        now_s = self.ports.clock.now()
        seen = self._status.take_faults(reading.stopping_faults, now_s)
        warnings = (reading.warning, self._stuck_warning(), self._status.resting(now_s))
        return reading._replace(
            faults=seen,
            unwatched_faults=self._unwatched_faults(reading, seen, asked=faults and not resting),
            warning="; ".join(filter(None, warnings)),
        )

    def apply(self, level: int | None) -> bool:
        steady, self._steady = self._steady, False
        if level:
            self._known_dark = False
        else:
            self._lit_since_s = math.inf
        self._relights.aim_at(level)
        # A pin that rises would light a chip that was reset in the dark, so that takes a look first.
        pin_rises = self.ports.pwm is not None and bool(level) and not self._level
        simple = steady and self._power_byte(level) == self._registers[self.ON.register]
        if simple and not pin_rises and level is not None and self._level is not None:
            self._write_level(level)
            self._level, self._steady, self._known_dark = level, True, not level
            return False
        self._steady = self._restore(level)
        self._level = level
        self._note_darkness(level)
        return True

    def fall_back(self, shown: int, ceiling: int, *, hung: bool = False) -> int:
        self._steady, ceiling = False, self.nearest_level(ceiling)
        if ceiling:
            self._enable.release()
        if self._refusal and not hung and self._follows_register():  # then the bus works
            with contextlib.suppress(OSError):
                if self._shown_level() > ceiling:
                    self._set_register_level(ceiling)
                return self._shown_level()
        with contextlib.suppress(OSError):
            shown = self._dim_by_pin(shown, ceiling)
        if self._known_dark and not shown:  # EN would only reset it, and leave it to its PWM pin
            return 0
        with contextlib.suppress(OSError):
            if not ceiling and self._enable.cut(flashes=self._pin_is_driven_by_another()):
                shown = 0
        return shown

    def recover(self) -> None:
        self._forget_verdicts()
        if self._status.presumed:
            self._status.note_recovery()
        if not self.FAULTS:
            self._refresh()
            # A read ends a latched fault on the chips whose datasheets are known (inferred here).
            self._status.note(self._i2c.read(self.STATUS, 1)[0], self._i2c)

    def hand_back(self, found: Found, limit: int) -> None:
        if not found.enabled and self.ports.enable:
            self.apply(None)
            self.ports.enable.set(False)
            return
        if (
            self.setup.max_level or self.max_level
        ) < self.max_level and self._pin_is_driven_by_another():
            return  # in the firmware's mode, nothing would hold that pin to the maximum
        was_on, limit = self.ON.get(found.registers), self.nearest_level(limit)
        # Under our own plan first, so that a start cannot light it at the factory's current.
        level = round(found.light * self.max_level) or (self._level if was_on else 0)
        # One that a pin has lit must not pass through standby either, where it would reload.
        dark = 0 if was_on or found.has_run else None
        for _ in range(STARTS_TO_JUDGE):  # the change of mode would start a chip that was reset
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
                self._set_register_level(wanted)

        def duty() -> None:
            if self.ports.pwm:
                self.ports.pwm.set_duty(min(found.duty, limit / self.max_level))

        # What sets the light in our mode changes last, once that mode is gone.
        # A standby that is to last counts too, since an LP8556 with BL_ON may light in it.
        by_register = self._follows_register() and (self._running() or not was_on)
        first, last = (duty, register_level) if by_register else (register_level, duty)
        first()
        for register, byte in reversed(changes(mode, self._registers).items()):  # ON comes last
            self._write(register, byte)
        last()

    def given_up(self, setup: Setup) -> list[str]:
        return list(setup.quirks.given_up())

    def retune(self, setup: Setup) -> None:
        super().retune(setup)
        self._heed_quirks()
        self._forget_verdicts()

    def prove_identity(self) -> None:
        """For bring-up, after a `read`: only the harmless write that may raise WrongChip."""
        if self.setup.quirks.check_identity:
            self._prove_identity()

    def close(self) -> None:
        self._steady = False
        super().close()

    def _unwatched_faults(
        self, reading: Reading, seen: frozenset[str], *, asked: bool
    ) -> frozenset[str]:
        now_s = self.ports.clock.now()
        if not (reading.intact and reading.level) or reading.halted_by:
            self._lit_since_s = math.inf
        elif self._lit_since_s > now_s or seen & reading.stopping_faults:  # that read restarted it
            self._lit_since_s = now_s
        kinds = frozenset(self.FAULTS.values()) - reading.ignored_faults
        if not asked:
            return kinds
        if now_s - max(self._lit_since_s, self._turned_on_s) >= _SHOWN_WITHIN_S:
            return frozenset()
        return kinds - (_SHOWN_IN_THE_DARK - self._status.presumed)

    def _forget_verdicts(self) -> None:
        self._plan, self._steady, self._relapses, self._drifted = None, False, 0, False
        self._forget_refusals()
        self._status.end_rest()

    def _heed_quirks(self) -> None:
        quirks = self.setup.quirks
        self._status.ignore(quirks.ignore_faults)
        self.unreported = "; ".join(filter(None, (self.UNREPORTED, quirks.unreported())))

    def _documented_registers(self) -> dict[int, int]:
        return {r: byte for r, byte in self._registers.items() if r in self.MAP.names}

    def _as_found(self) -> Found:
        return Found(
            light=self._shown_level() / self.max_level,
            register_light=self._register_level() / self.max_level,
            duty=self._duty_level() / PWM_MAX_LEVEL,
            enabled=self._enable.found_high,
            registers=self._documented_registers(),
            has_run=self._has_run(),
        )

    def _note_darkness(self, level: int | None) -> None:
        self._known_dark = not level and self._holds(level)

    def _trust_what_was_written(self) -> None:
        """With the quirk, give up on what reads back wrongly, unless it reads as an overdrive."""
        if self.setup.quirks.check_readback or self._plan is None or not self._running():
            return
        if self._echo.doubtful and self._echo.can_be_right:  # the same level again does no harm
            self._set_register_level(self._register_level())
        if not self._overstressed():
            self._plan.give_up(self._wrong_bits())

    def _stuck_warning(self) -> str:
        if self._plan is None or not self._plan.stuck or not self.setup.quirks.check_readback:
            return ""
        stuck = ", ".join(f"{register:02X}h" for register in self._plan.stuck)
        return f"the chip does not take all the configured bits of {stuck}. {TRUST}"

    def _is_in_excess(self) -> bool:
        """Lit, and brighter than it was told, or with other settings."""
        halted = self._status.halted_by or self._status.presumed
        if self._plan is None or halted or not self._running():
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
        if self.setup.control == Control.REGISTER_AND_PWM or self._lit_by_another:
            return True
        if not (found := self.found) or self.ON.register not in found.registers:
            return False
        mode, is_on = self.MODE[0], self.ON.get(found.registers)
        _, by_register = self.plan(Setup())[mode.register]
        if (found.registers[mode.register] ^ by_register) & mode.mask:
            return bool(found.has_run or found.register_light or is_on)
        return bool(is_on and found.register_light and not found.light)  # a direct mode

    def _restore(self, level: int | None) -> bool:
        """Bring the chip to the plan and the level from any state, with no blink if it allows.

        False if the chip has halted by itself, and is left dark until that ends.
        """
        refusal, self._refusal = self._refusal, None
        if refusal and level is not None and self._still_stands(refusal):
            self._refusal = refusal
            raise ChipError(refusal.why)
        drifted, self._drifted = self._drifted, False
        self._refresh()
        self._note_darkness(level or self._level)
        if self._locked.unknown or (
            self._locked.hidden and drifted and not self._holds(self._level)
        ):
            self._learn_in_standby()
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
            changes_itself = (
                f"the chip keeps changing by itself. See that nothing else writes to it. {TRUST}"
            )
            raise self._refuse(changes_itself if drifted else RESETS, self._next_pause_s())
        return self._light(level, drifted)

    def _learn_in_standby(self) -> None:
        """It hides its settings while it is on, and none may be written unseen."""
        if self.setup.quirks.check_identity:
            self._prove_identity()
        self._write_power(None)
        self._refresh()
        if (found := self.found) and self._locked.are_blank(found.registers):
            seen = {
                r: v for r, v in self._documented_registers().items() if r in self.LOCKED_WHILE_ON
            }
            self.found = found._replace(registers={**found.registers, **seen})

    def _make_plan(self) -> Plan:
        firmware = {}
        if self.found and self.setup.quirks.keep_firmware:
            firmware = worth_keeping(self.found, self.MAP.settable_bits(), self.RELOADED_AT_START)
        try:
            configured = self.plan(self.setup, {**self._registers, **firmware})
        except SettingError as error:
            raise self._refuse(str(error), 0.0) from None
        return Plan(self.MAP, configured, firmware)
