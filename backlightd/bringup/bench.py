"""Runs a borrowed chip at level 0, within its limits.

These are not the driver's sequences, which rest on the very inferences that are to be tested.
The chip may be reset between any two transfers, so each start is read back before and after.
"""

import contextlib
import itertools
from collections.abc import Iterator, Mapping

from backlightd.backends.lp855x.chips import eight_bit, lp8556, twelve_bit
from backlightd.backends.lp855x.registers.fields import Field, Registers
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.bringup import limits
from backlightd.bringup.access import FINE_LEVEL, Access, in_words, with_codes
from backlightd.core.driver import ChipError

BL_ON = lp8556.LP8556.MAP.settings["on_without_host"].fields[0]
LONGEST_SLOPE_S = 1.0  # with the heaviest smoothing

LOADED_S = 0.0025  # an LP8551 has read its EEPROM after 2 ms; its boost's soft start takes 4 more
_WATCHES, _WATCH_EVERY_S = 20, 0.05
_RESET = "the chip was reset during the test. Check its supply"


class Bench(Access):
    def __init__(self, chip: str, setup: Setup, ports: Ports) -> None:
        super().__init__(chip, setup, ports)
        self.as_read: dict[int, int] = {}  # at the first look
        self.found: dict[int, int] = {}  # the same, with the settings that could not be read then
        self.was_running = False  # or may have been, by a pin that is not ours
        self.never_ran = False
        self.duty = 0.0  # as found
        self._unloaded = self._unread = False
        self._limited: tuple[Registers | None, dict[int, int]] = (None, {})  # from what, and it
        slope = self.chip.MAP.settings.get("slope_ms")
        self.marker = slope.fields[0] if slope else None  # harmless at level 0, so free for tests

    def look(self) -> None:
        """Writes nothing. Two readings must agree, or a reset may lie between their halves."""

        def steady() -> dict[int, int]:
            self.as_read, again = self.read(), self.read()
            if self.differing(again, {r: self.as_read[r] for r in self._put_back_registers()}):
                raise ChipError("its registers keep changing. Does anything else drive it?")
            return again

        found = self.found = self.as_read = self.retried(steady)
        self.duty = self.pwm.duty() if self.pwm else 0.0
        self.was_running = bool(self.chip.ON.get(found))
        if self.twelve_bit_layout:
            self._unread = self.was_running and self.is_blank(found)
            return
        by_pin = eight_bit.BRT_MODE.get(found) != eight_bit.REGISTER_MODE
        if self.has_fast:  # a read of its status restarts nothing
            self.was_running = self.retried(self.reports_running) or (
                self.was_running and not by_pin
            )
            self.was_running |= by_pin and self.duty > 0
        # An LP8551's temperature count stays 0 until its first start.
        sensed = found[0x05] or found[0x06] if self.chip.HAS_SENSOR else not self.is_blank(found)
        self.never_ran = self._unloaded = not (sensed or self.was_running)
        self.was_running |= by_pin and self.reloads

    def reports_running(self) -> bool:
        """For an LP8556."""
        return bool(self.byte(self.chip.STATUS) & (lp8556.VREF_OK.mask | lp8556.VBOOST_OK.mask))

    def limited(self) -> dict[int, int]:
        if self._limited[0] != self.found:
            self._limited = (self.found, limits.limited(self.chip, self.setup, self.found))
        return self._limited[1]

    def darken(self, codes: Mapping[Field, int] | None = None) -> None:
        """From any state: on, at level 0, in register mode, and with these harmless `codes`."""
        with self.stopped_on_error():
            if self.reloads and self._keep_running(codes or {}):
                return
        self.stand_by()
        state = with_codes(self._dark_state(on=True), codes or {})
        if not self.reloads:
            self._configure(state)
        self.start(codes)

    def stand_by(self) -> None:
        """From any state, and at level 0."""
        if self._unread:
            self._read_hidden_settings()
        self._zero_the_light()
        if self.has_fast and self.get(BL_ON):  # in register mode it might start the boost
            self.put(BL_ON, 0)
        self.write(self.chip.ON.register, self._dark_state(on=False)[self.chip.ON.register])
        if self.has_fast and self.get(BL_ON):  # after a reset in between
            self.put(BL_ON, 0)

    def start(self, codes: Mapping[Field, int] | None = None) -> dict[int, int]:
        """From `stand_by`. Returns the registers as the start left them."""
        before = self.read()
        if self.level(before):
            raise ChipError("its level does not go to 0, so it was not started")
        if not self.reloads:
            self._expect(before, with_codes(self._dark_state(on=False), codes or {}))
        with self.stopped_on_error():
            if self.reloads or self._unloaded:
                loaded = self._start_and_configure(before, codes or {})
            else:
                loaded = self._switch_on(with_codes(self._dark_state(on=True), codes or {}))
            self.clock.sleep(self.chip.START_UP_S)
            self._expect(self.read(), with_codes(self._dark_state(on=True), codes or {}))
        return loaded

    @contextlib.contextmanager
    def stopped_on_error(self) -> Iterator[None]:
        """Around a start: until it is read back, the chip may run on the factory's settings."""
        try:
            yield
        except (OSError, ChipError):
            with contextlib.suppress(OSError, ChipError):
                self.stand_by()
            raise

    def check_no_reset(self, on: bool) -> None:
        """A reset would pass for a lost setting. It ends register mode."""
        mode = self.chip.MODE[0]
        hidden = on and self.hides_settings
        if not hidden and self.get(mode) != mode.get(self._dark_state(on)):
            raise ChipError(_RESET)
        if self.get(self.chip.ON) != on:
            raise ChipError(_RESET)

    def watch(self) -> None:
        """Find the bits that change by themselves. A reset changes a bit only once."""
        self.darken() if self.reloads else self.stand_by()
        if self.twelve_bit_layout:  # its mode is a setting
            self._configure(self._dark_state(on=False))
        readings = []
        for _ in range(_WATCHES):
            readings.append(self.read())
            self.clock.sleep(_WATCH_EVERY_S)
            self.check_no_reset(on=self.reloads)
        for register in self.settings:
            once = 0
            for old, new in itertools.pairwise(reading[register] for reading in readings):
                if again := once & (old ^ new):
                    self.restless[register] = self.restless.get(register, 0) | again
                once |= old ^ new

    def _put_back_registers(self) -> list[int]:
        own = [field.register for field in (self.chip.ON, *self.chip.CONTROL_BITS)]
        return sorted({*own, *self.levels, *self.settings})

    def _dark_state(self, on: bool) -> dict[int, int]:
        """The power and the settings."""
        codes = dict.fromkeys(self.chip.CONTROL_BITS, 0) | {self.chip.ON: int(on)}
        if self.twelve_bit_layout:
            codes |= {twelve_bit.BRTMODE: 0b01, twelve_bit.RELOAD: 0, twelve_bit.RESET: 0}
        else:
            codes[eight_bit.BRT_MODE] = eight_bit.REGISTER_MODE
        if self.has_fast:
            codes |= {eight_bit.FAST: 1, BL_ON: 0}
        return self._without_levels(with_codes(self.limited(), codes))

    def _without_levels(self, state: Registers) -> dict[int, int]:
        return {r: state[r] for r in self._put_back_registers() if r not in self.levels}

    def _zero_the_light(self) -> None:
        if self.pwm and self.pwm.duty():  # a chip that is reset follows its pin
            self.pwm.set_duty(0.0)
        if self.has_fast and any(self.i2c.read(FINE_LEVEL[0], 2)):
            self.i2c.write(FINE_LEVEL[0], bytes(2))
        self.write_level(0)
        for forced in self.chip.CONTROL_BITS if self.reloads else ():
            self.put(forced, 0)

    def _keep_running(self, codes: Mapping[Field, int]) -> bool:
        """Spare a chip the start that would load its EEPROM. False if it needs one."""
        state, now = with_codes(self._dark_state(on=True), codes), self.read()
        power = self.chip.ON.register
        if self._unloaded or now[power] not in (state[power], self.found[power]):
            return False
        if now[power] != state[power] and not self.was_running:
            return False
        if limits.exceeds(self.chip, state, now):  # what is still fading would grow brighter
            return False
        self._zero_the_light()
        self.write(power, state[power])
        self.clock.sleep(LOADED_S)  # in case that was a start
        self._configure(state)
        self.clock.sleep(self.chip.START_UP_S)
        self._expect(self.read(), state)
        return True

    def _start_and_configure(self, before: Registers, codes: Mapping[Field, int]) -> dict[int, int]:
        """For a start that loads the stored settings. Ours follow within the soft start."""
        power = self.chip.ON.register
        on = self._dark_state(on=True)[power]
        self.write(power, on)
        self.clock.sleep(LOADED_S)
        loaded = self.read()
        if loaded[power] != on:
            raise ChipError(_RESET)
        if self._unloaded:  # what it held until now was nothing to keep
            self.found = self.found | {
                r: loaded[r] for r in self.settings if loaded[r] != before[r]
            }
            self._unloaded = False
        self._configure(with_codes(self._dark_state(on=True), codes), loaded)
        return loaded

    def _switch_on(self, state: Registers, level: int = 0) -> dict[int, int]:
        """From a standby with `state` and `level` read back."""
        # Where settings cannot be read, only 03h tells of a reset. Alone it changes no light.
        witness = twelve_bit.BRT_LOW if self.twelve_bit_layout and not level else None
        if witness:
            self.put(witness, 1)
            self._expect(self.read(), with_codes(state, {self.chip.ON: 0}))
        self.write(self.chip.ON.register, state[self.chip.ON.register])
        now = self.read()
        if self.twelve_bit_layout and self.is_blank(now) and not self.is_blank(state):
            self.hides_settings = True
        if self.hides_settings and not self.level(now):
            raise ChipError(_RESET)
        if witness:
            self.write_level(0)
        self._expect(now, state)
        return now

    def _read_hidden_settings(self) -> None:
        self.write(self.chip.ON.register, self.found[self.chip.ON.register] & 0x7E)
        now, self._unread = self.read(), False
        self.hides_settings = not self.is_blank(now)
        if self.level(now) != self.level(self.found):  # these are the factory's, so stay dark
            self.found, self.was_running = now, False
            raise ChipError(_RESET)
        self.found = self.found | {register: now[register] for register in self.settings}

    def _configure(self, state: Registers, now: Registers | None = None) -> None:
        wrong = self.differing(now or self.read(), state)
        # BL_ON comes after the limits, as it might start the boost.
        for register in sorted(wrong, key=lambda r: self.has_fast and r == BL_ON.register):
            if register != self.chip.ON.register:
                self.write(register, state[register])

    def _expect(self, now: Registers, state: Registers) -> None:
        power, mode = self.chip.ON.register, self.chip.MODE[0]
        if now[power] != state[power]:
            raise ChipError(_RESET)
        if self.hides_settings and self.chip.ON.get(now):
            return
        if mode.get(now) != mode.get(state):
            raise ChipError(_RESET)
        if self.marker:
            now = with_codes(now, {self.marker: self.marker.get(state)})
        wrong = self.differing(now, state)
        if not self.setup.quirks.check_readback and self.chip.MAP.settings:
            in_control = all(f.get(now) == f.get(state) for f in self.chip.CONTROL_BITS)
            if in_control and not limits.exceeds(self.chip, now, state):
                return
        if wrong:
            raise ChipError(f"{in_words(wrong)} did not keep the value written. Check its supply")
