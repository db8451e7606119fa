"""Borrows a chip from its board, and gives it back."""

import contextlib
from collections.abc import Callable, Iterator

from backlightd.backends.lp855x.chips import eight_bit, twelve_bit
from backlightd.backends.lp855x.identity import WrongChip
from backlightd.backends.lp855x.registers.fields import Registers
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.backends.shared.dimmer import PWM_MAX_LEVEL
from backlightd.bringup.access import FINE_LEVEL, RETRY_S, in_words, with_codes
from backlightd.bringup.bench import BL_ON, LOADED_S, LONGEST_SLOPE_S, Bench
from backlightd.core.driver import ChipError

_DUTY_ROUNDING = 1e-3
_FINE_MAX_LEVEL = 4095


class NotRestored(ChipError):
    def __init__(self, cause: Exception) -> None:
        super().__init__(
            "the chip could NOT be put back, and the panel may be dark:"
            f" {getattr(cause, 'strerror', None) or cause}."
            " Start the daemon, or switch the board off and on"
        )


class Loan(Bench):
    def __init__(self, chip: str, setup: Setup, ports: Ports) -> None:
        super().__init__(chip, setup, ports)
        self._enable = ports.enable
        self._duty_is_lowered = False
        self.left = "nothing was written to the chip"  # says no more than was read back

    @contextlib.contextmanager
    def borrowed(self, tidy: Callable[[], None] = lambda: None) -> Iterator[None]:
        """`tidy` begins each try at the way back. Raises WrongChip, and NotRestored."""
        with self._enabled():
            self.look()
            self._prove_identity()
            self._lower_duty()
            try:
                yield
            finally:
                self._surely(lambda: self._give_back(tidy))

    def _surely(self, way_back: Callable[[], None]) -> None:
        try:
            self.retried(way_back)
        except (OSError, ChipError) as error:
            raise NotRestored(error) from None

    @contextlib.contextmanager
    def _enabled(self) -> Iterator[None]:
        """A chip that answers has its EN high, whatever the line is said to be."""
        enable, pwm = self._enable, self.pwm
        if enable is None or self._answers() or enable.get():
            yield
            return
        if self.setup.uses_pwm_pin and pwm is None:
            raise ChipError(
                "EN is low, and raising it would light the panel. Light it first, by the daemon"
            )
        duty = pwm.duty() if pwm else 0.0

        def lower() -> None:
            enable.set(False)
            if enable.get():
                raise ChipError("EN stays high")
            if pwm and duty:
                pwm.set_duty(duty)
            self.left = "the chip is as it was found, with EN low"

        try:
            if pwm and duty:
                pwm.set_duty(0.0)
            enable.set(True)
            self.clock.sleep(self.setup.enable_delay_s)
            yield
        finally:
            self._surely(lower)

    def _answers(self) -> bool:
        try:
            self.retried(lambda: self.byte(self.chip.ON.register))
        except OSError:
            return False
        return True

    def _prove_identity(self) -> None:
        """Until that is done, only what its probe wrote may be written back."""
        bare = Setup(address=self.setup.address, quirks=self.setup.quirks)
        driver = self.chip(bare, Ports(self.clock, self.i2c))
        probed = self.levels[0] if self.twelve_bit_layout else self.chip.ON.register
        self.retried(lambda: driver.read(faults=False))  # it refutes, and writes nothing
        self.limited()  # a configuration that does not fit this chip ends it here

        def prove() -> WrongChip | None:
            try:
                driver.prove_identity()
            except WrongChip as error:
                return error
            return None

        def undo() -> None:
            if self.byte(probed) != self.found[probed]:
                self.write(probed, self.found[probed])
            self._compare(self.found)

        try:
            if refuted := self.retried(prove):
                raise refuted
        except (OSError, ChipError):
            self._surely(undo)
            raise

    def _give_back(self, tidy: Callable[[], None]) -> None:
        with self.stopped_on_error():
            tidy()
            if self.reloads:
                self._give_back_running()
            else:
                self._give_back_from_standby()
            self._compare(self._wanted())

    def _wanted(self) -> dict[int, int]:
        return {**self.limited(), **self._lowered_levels()} if self.was_running else self.found

    def _most_of(self, full_level: int) -> int:
        """`max_brightness` in another range. What was lit stays lit."""
        highest = self.chip.levels(self.setup).highest
        return max(1, (self.setup.max_level or highest) * full_level // highest)

    def _lowered_levels(self) -> dict[int, int]:
        """The level's registers that were found above `max_brightness`."""
        found, lowered = self.found, dict[int, int]()
        most = self._most_of(_FINE_MAX_LEVEL if self.twelve_bit_layout else 0xFF)
        if self.level(found) > most:
            data = [most << 4 & 0xFF, most >> 4] if self.twelve_bit_layout else [most]
            lowered |= enumerate(data, self.levels[0])
        if self.has_fast:
            low, high = (found[register] for register in FINE_LEVEL)
            if (high & 0x0F) << 8 | low > (most := self._most_of(_FINE_MAX_LEVEL)):
                lowered |= zip(FINE_LEVEL, most.to_bytes(2, "little"), strict=True)
        return lowered

    def _lower_duty(self) -> None:
        most = self.chip.fit_pulse(self.setup, self._most_of(PWM_MAX_LEVEL)) / PWM_MAX_LEVEL
        if self.duty > most + _DUTY_ROUNDING:
            self.duty, self._duty_is_lowered = most, True

    def _give_back_running(self) -> None:
        """A start would load the EEPROM, so the mode changes while the chip runs."""
        if self.was_running:
            self.darken()
        else:
            self.stand_by()
        wanted, power = self._wanted(), self.chip.ON.register
        state = self._without_levels(wanted)
        forced = dict.fromkeys(self.chip.CONTROL_BITS, 0)
        self._configure(with_codes(state, forced))
        if eight_bit.BRT_MODE.get(wanted) != eight_bit.REGISTER_MODE:
            self._put_back_duty()
        if self.byte(power) != wanted[power]:
            self.write(power, wanted[power])
            self.clock.sleep(LOADED_S)  # after a reset, that was a start
        self._expect(self.read(), with_codes(state, forced))
        self.write_level(self.level(wanted))
        self._configure(state)
        self._put_back_duty()

    def _give_back_from_standby(self) -> None:
        self.stand_by()
        if self.has_fast:  # a sound one may have latched OVP at level 1
            self.byte(self.chip.STATUS)
        wanted, power = self._wanted(), self.chip.ON.register
        # Beside the factory's limits, BL_ON might start the boost until the old mode is back.
        held = {BL_ON: 0} if self.has_fast and not self.was_running else {}
        state = with_codes(self._without_levels(wanted), held)
        standby = state | {power: self._dark_state(on=False)[power]}
        self._configure(state)
        if self.was_running:
            self._expect(self.read(), standby)
        self._put_back_levels(wanted)
        if self.was_running:
            # A reset from here on takes the level too.
            self._expect(self.read(), standby)
            fast = {eight_bit.FAST: 1} if self.has_fast else {}
            self._switch_on(with_codes(state, fast), self.level(wanted))
        self._put_back_duty()
        if self.has_fast:  # last, since a start without FAST loads the EPROM
            self.clock.sleep(self.chip.START_UP_S)
            if self.was_running:
                self._expect(self.read(), with_codes(state, {eight_bit.FAST: 1}))
            self.write(power, wanted[power])
        if self.level(now := self.read()) != self.level(wanted):  # it may take none in standby
            self._expect(now, state)
            self._put_back_levels(wanted)
        if held:
            self.put(BL_ON, BL_ON.get(wanted))

    def _put_back_levels(self, wanted: Registers) -> None:
        """On an LP8556 the one that the configuration uses comes last, in case that one rules."""
        fine = bytes(wanted[register] for register in FINE_LEVEL) if self.has_fast else b""
        if any(fine) and not self.setup.twelve_bit:
            self.i2c.write(FINE_LEVEL[0], fine)
        self.write_level(self.level(wanted))
        if any(fine) and self.setup.twelve_bit:
            self.i2c.write(FINE_LEVEL[0], fine)

    def _put_back_duty(self) -> None:
        if self.pwm and self.pwm.duty() != self.duty:
            self.pwm.set_duty(self.duty)
            self.clock.sleep(2 / self.setup.pwm_hz)  # until its first pulse has come

    def _compare(self, wanted: Registers) -> None:
        """Read it all back, and note how it is left."""
        now = self.read()
        hidden = self.hides_settings and twelve_bit.ON.get(now)  # read back before the start
        registers = [r for r in self._put_back_registers() if not (hidden and r in self.settings)]
        limited, end_s = self.limited(), self.clock.now() + LONGEST_SLOPE_S
        while wrong := self.differing(now, {r: wanted[r] for r in registers}):
            # A resistor's bit that the limits have cleared cannot be set again.
            if all(now[register] == limited[register] for register in wrong):
                break
            if {*wrong} - {*self.levels} or self.clock.now() > end_s:
                raise ChipError(f"{in_words(wrong)} did not take the old value")
            self.clock.sleep(RETRY_S)  # the level may read as it slopes
            now = self.read()
        if self.pwm and abs(self.pwm.duty() - self.duty) > _DUTY_ROUNDING:
            raise ChipError("the PWM output did not take its old duty")
        self._note({**wanted, **{r: now[r] for r in registers}})

    def _note(self, now: Registers) -> None:
        found = {r: self.found[r] for r in self._put_back_registers()}
        if self.differing(self.as_read, self._without_settings(found)):
            self.left = "the chip lost its settings before they could be read, and is left dark"
            return
        self.left = "the chip is as it was found"
        if self.never_ran and self.differing(self.as_read, found):
            self.left = "the chip is dark as before, and has now loaded its stored settings"
        if self._duty_is_lowered:
            self.left = "the chip is put back, but with its PWM lowered to max_brightness"
        if kept := self.differing(now, found):
            self.left = f"the chip is put back, but keeps the configured limits in {in_words(kept)}"

    def _without_settings(self, state: Registers) -> dict[int, int]:
        return {r: byte for r, byte in state.items() if r not in self.settings}
