"""Lighting an I2C chip from any state, or refusing to.

The chip may be reset between any two transfers, and a start may load the factory's current. So
a level is written only to a running chip that has just read back its configuration.
"""

from typing import NamedTuple

from backlightd.backends.lp855x.bounds import Pauses, Relights
from backlightd.backends.lp855x.quirks import way_out
from backlightd.backends.lp855x.registers.plan import Plan
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.backends.lp855x.steps import Lp855xSteps
from backlightd.backends.shared.dimmer import PWM_MAX_LEVEL
from backlightd.core.driver import ChipError

_MOST_STARTS = 6
STARTS_TO_JUDGE = 3  # an LP8556 may load its EPROM at the first, and a reset may spoil another
_RELOAD_S = 0.0025  # an LP8551 has read its EEPROM after 2 ms, and lights after 6
# Each attempt runs the boost at the values that were refused.
_OVERSTRESS_PAUSE_S = 600.0
RESETS = "the chip resets whenever it is turned on. Check its supply, or lower current_ma"
_BLINKS = (
    "the chip keeps going dark, and to light it each time would blink. Check its supply, lower"
    " current_ma, and see that nothing else writes to it"
)
TRUST = f"If it only reads back wrongly, {way_out('check_readback')}"


class _Refusal(NamedTuple):
    why: str
    until_s: float
    registers: dict[int, int]  # it stands only while these do, so a reset ends it


class Lp855xLighting(Lp855xSteps):
    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        self._forget_refusals()

    def _forget_refusals(self) -> None:
        self._refusal: _Refusal | None = None
        self._relights, self._pauses = Relights(), Pauses()
        self._control_pauses = Pauses(free_tries=2)  # resets can pass for bits that do not hold

    def _light(self, level: int, drifted: bool) -> bool:
        was_lit = bool(self._level)
        for _ in range(_MOST_STARTS):
            halted = self._status.halted_by and self._pending() and self.RELOADED_AT_START
            if halted and not self._configure_halted():
                return False
            if self._running():
                self._prepare_for(level)
                self._rein_in_the_pin(level)
                self._dim_first(level)
            ready = self._configure_live() if self._running() else self._seems_lit_as_planned()
            if not (ready or self._spares_a_blink(drifted)):
                if was_lit:
                    self._bound_relights()
                if not self._start():
                    return False
                if was_lit:
                    self._relights.note(self.ports.clock.now())
                was_lit = False
            drifted = False
            if not self._show(level):
                return True
            # That write would also have started a chip that had just been reset.
            self.ports.clock.sleep(_RELOAD_S if self.RELOADED_AT_START else 0)
            self._refresh()
            if self._running() and not self._pending():
                return True
            self._show(0)
        self._stand_by()
        raise self._refuse(RESETS, self._next_pause_s())

    def _rein_in_the_pin(self, level: int) -> None:
        """After a reset, the pin that we hold high sets the light alone."""
        pwm, light = self.ports.pwm, level / self.max_level
        if pwm and not (self.setup.dims_by_pin or self._follows_register()) and pwm.duty() > light:
            pwm.set_duty(self.fit_pulse(self.setup, round(light * PWM_MAX_LEVEL)) / PWM_MAX_LEVEL)

    def _dim_first(self, level: int) -> None:
        """New settings may bring more current, which must not meet a level that is to fall."""
        # On a chip that we have yet to drive, too much current is the more urgent.
        if not self._pending() or (self._level is None and self._overstressed()):
            return
        level = level or self.levels(self.setup).lowest  # a pin at 0 would call for a standby
        if (self._duty_level() if self.setup.dims_by_pin else self._register_level()) > level:
            self._write_level(level)

    def _configure_halted(self) -> bool:
        """Hold it at level 0, as it would come back with the factory's current. True if configured."""
        self._configure_for_start()  # an output that is forced on ignores the level
        self._show(0)
        if "thermal-shutdown" in self._status.halted_by:  # it reloads when that ends
            return False
        # An under-voltage may last only for want of the configured threshold.
        self._await_start_up()
        self._refresh()
        return self._running() and self._configure_live()

    def _spares_a_blink(self, drifted: bool) -> bool:
        """Give up on bits of a lit chip that change by themselves, if they do no harm."""
        assert self._plan is not None
        wrong = self._wrong_bits()
        as_left = self._registers[self.ON.register] == self._power_byte(1)
        inherited = self._plan.only_kept(wrong) and not self.LOCKED_WHILE_ON
        if not (as_left and self._running() and (drifted or inherited)):
            return False
        reloading = self.RELOADED_AT_START and self._status.shutdown_may_last
        if reloading or self._overstressed() or self._out_of_control():
            return False
        self._plan.give_up(wrong)
        return True

    def _bound_relights(self) -> None:
        if pause_s := self._relights.pause_s(self.ports.clock.now()):
            self._stand_by()
            raise self._refuse(_BLINKS, pause_s)

    def _seems_lit_as_planned(self) -> bool:
        """By a pin that is not ours. To start it anew would blink."""
        by_another = self._follows_pin() and self.ports.pwm is None
        return by_another and self._has_run() and not self._pending()

    def _start(self) -> bool:
        """Turn the chip on at level 0 and configure it. False if it has halted by itself."""
        assert self._plan is not None
        was_stuck, self._plan.stuck = self._plan.stuck, {}
        misses: list[dict[int, int]] = []
        for _ in range(_MOST_STARTS):
            if self.RELOADED_AT_START:  # a standby gains nothing, and its PWM pin may have it lit
                self._configure_for_start()
            else:
                self._stand_by()
            if not self._turn_on():
                continue
            if self._running() and self._configure_live():
                return True
            if self._running():  # else it was reset, which says nothing about its bits
                misses.append(self._wrong_bits())
            # A reset between two writes also leaves bits wrong, but not the same ones each time.
            alike = misses[-STARTS_TO_JUDGE:] == misses[-1:] * STARTS_TO_JUDGE
            if (misses and alike) or len(misses) == _MOST_STARTS:
                return self._judge_stuck_bits(self._plan, was_stuck)
        self._stand_by()
        raise self._refuse(RESETS, 0.0)

    def _turn_on(self) -> bool:
        """At level 0, and read it. False if a reset may lie behind settings that it hides."""
        marked = self._locked.hidden
        if marked:  # a mark that outlasts the start shows that the settings did
            self._write_level(0)
            self._mark()
            self._write_power(0)
        else:
            self._show(0)
        self._await_start_up()
        self._refresh()
        if not (self._locked.hidden and self.SCRATCH):
            return True
        unreset = marked and self.SCRATCH.get(self._registers)
        self._write_level(0)
        return bool(unreset)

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
        if not self._running():
            return False
        if any(
            self._registers[register] == pending[register]
            for register in order
            if register in self.RELOADED_AT_START
        ):
            self._status.note_recovery()
        return not self._pending()

    def _judge_stuck_bits(self, plan: Plan, was_stuck: dict[int, int]) -> bool:
        """Some bits ignore writes. Light the panel anyway, if it stays under control and safe."""
        self._status.read(self._i2c)
        stuck = self._wrong_bits()
        reloading = self.RELOADED_AT_START and stuck != was_stuck
        if self._status.halted_by or (reloading and self._status.presume_shutdown()):
            plan.stuck = was_stuck
            if self.RELOADED_AT_START:
                self._show(0)
            else:
                self._stand_by()
            return False
        refused = f"{', '.join(f'{r:02X}h' for r in stuck)} did not take the configured value"
        advice = "Check `chip`, and see `backlightctl registers`"
        checking = self.setup.quirks.check_readback
        if checking and self._out_of_control():
            self._park()
            why = f"{refused}, so a level would have no effect. {advice}. {TRUST}"
            raise self._refuse(why, self._control_pauses.next_s(self.ports.clock.now()))
        if self._overstressed():
            self._park()
            if plan.only_kept(stuck):
                advice += f". If the factory's value is safe, {way_out('keep_firmware')}"
            why = f"{refused}, which leaves a current or voltage too high. {advice}"
            raise self._refuse(why, _OVERSTRESS_PAUSE_S)
        plan.give_up(stuck)
        return True

    def _park(self) -> None:
        """For a refusal, which stands while the chip stays as it is read now."""
        self._stand_by()
        self._mark()

    def _mark(self) -> None:
        """In standby: leave a sign that a reset takes away, if the chip needs one, and read it."""
        if self.SCRATCH:
            self._echo.written = {}
            self._write(self.SCRATCH.register, self.SCRATCH.mask)
        self._refresh()

    def _next_pause_s(self) -> float:
        return self._pauses.next_s(self.ports.clock.now())

    def _refuse(self, why: str, pause_s: float) -> ChipError:
        if pause_s:
            why += f". It is tried again after {pause_s / 60:g} min, or on `backlightctl faults --clear`"
        self._refusal = _Refusal(why, self.ports.clock.now() + pause_s, self._mode_registers())
        return ChipError(why)

    def _still_stands(self, refusal: _Refusal) -> bool:
        unchanged = refusal.registers == self._mode_registers()
        return unchanged and self.ports.clock.now() < refusal.until_s

    def _mode_registers(self) -> dict[int, int]:
        fields = filter(None, (self.ON, *self.MODE, self.SCRATCH))
        return {field.register: self._registers[field.register] for field in fields}
