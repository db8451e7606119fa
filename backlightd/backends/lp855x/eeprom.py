"""Reading and programming the LP8551's EEPROM, by the sequences in TI's datasheet.

Both need the chip on, and both change the live settings. So they run at level 0, and all that
they touched is put back. The fault register is never read: that would restart a stopped boost.
"""

import contextlib
from collections.abc import Callable, Iterator

from backlightd.backends.lp855x.chips.eight_bit import BL_CTL, BRT
from backlightd.backends.lp855x.chips.lp8551 import EEPROM, LP8551, OUT
from backlightd.backends.lp855x.registers.fields import Registers, changes
from backlightd.backends.lp855x.setup import Setup
from backlightd.core.driver import ChipError
from backlightd.keys import is_number
from backlightd.ports import Clock, I2cPort

_ID = 0x03
_ON_IN_REGISTER_MODE = 0x05
_CONTROL = 0x72
_EE_READY, _EE_INIT, _EE_PROG, _EE_READ = 0x80, 0x04, 0x02, 0x01

_PULSE_S = 0.22  # TI says "about 200 ms"
_RETRY_S = 0.05
_TRIES = 5


def configured(setup: Setup, content: Registers) -> dict[int, int]:
    """`content` with the configuration's settings laid over it."""
    bits = {r: wanted for r, wanted in LP8551.plan(setup, content).items() if r in EEPROM}
    return dict(content) | changes(bits, content)


class Eeprom:
    def __init__(self, i2c: I2cPort, clock: Clock) -> None:
        self._i2c, self._clock = i2c, clock

    def read(self) -> dict[int, int]:
        with self._on_and_dark():
            return self._load()

    def program(self, content: Registers, cancelled: Callable[[], bool]) -> dict[int, int] | None:
        """Returns what the EEPROM then reads, or None if `cancelled` before the pulse."""
        with self._on_and_dark():
            before = self._load()
            self._set_registers(content)
            if cancelled():
                return None
            self._pulse(_EE_PROG)
            # Or a read that did nothing would pass for a verification.
            self._set_registers(before)
            return self._load()

    @contextlib.contextmanager
    def _on_and_dark(self) -> Iterator[None]:
        level, control = self._i2c.read(BRT.register, 2)
        identity, direct = self._i2c.read(_ID, 2)
        if identity & 0xF8 != 0xF8:
            raise ChipError(
                f"this is not an LP8551: 03h reads {identity:02X}h, not FCh. Check `chip` and `i2c`"
            )
        live = self._registers()
        slope_ms = LP8551.MAP.settings["slope_ms"].read(live, {})
        try:
            self._write(OUT.register, 0)
            self._write(BRT.register, 0)
            self._write(BL_CTL.register, _ON_IN_REGISTER_MODE)
            # The light must have faded before another current takes effect.
            self._clock.sleep(LP8551.START_UP_S + (slope_ms / 1000 if is_number(slope_ms) else 0))
            yield
        finally:
            self._restore(live, control, level, direct)

    def _restore(self, live: Registers, control: int, level: int, direct: int) -> None:
        """The settings before the light, so that it stays dark if they cannot be put back."""
        for tries_left in reversed(range(_TRIES)):
            try:
                self._write(_CONTROL, 0)
                self._set_registers(live)
                self._write(BL_CTL.register, control)
                self._write(BRT.register, level)
                self._write(OUT.register, direct)
                return
            except (OSError, ChipError) as error:
                if not tries_left:
                    raise ChipError(
                        f"the level and live settings could not be put back ({error})."
                        " Start the daemon, or cycle the chip's power"
                    ) from None
                self._clock.sleep(_RETRY_S)

    def _load(self) -> dict[int, int]:
        self._pulse(_EE_READ)
        return self._registers()

    def _pulse(self, command: int) -> None:
        self._write(_CONTROL, _EE_INIT)
        try:
            self._write(_CONTROL, command)
        finally:  # a write that reports an error may still have arrived
            self._wait_out_pulse()
        self._write(_CONTROL, 0)
        for _ in range(_TRIES):
            if self._i2c.read(_CONTROL, 1)[0] & _EE_READY:
                return
            self._clock.sleep(_RETRY_S)
        raise ChipError("the EEPROM does not report ready (72h bit 7). Check the chip's supply")

    def _wait_out_pulse(self) -> None:
        try:
            self._clock.sleep(_PULSE_S)
        except KeyboardInterrupt:
            self._wait_out_pulse()
            raise

    def _registers(self) -> dict[int, int]:
        return dict(zip(EEPROM, self._i2c.read(EEPROM.start, len(EEPROM)), strict=True))

    def _set_registers(self, content: Registers) -> None:
        for register in EEPROM:
            self._write(register, content[register])
        if wrong := [f"{r:02X}h" for r, byte in self._registers().items() if byte != content[r]]:
            raise ChipError(f"{', '.join(wrong)} did not take the value written. Check the bus")

    def _write(self, register: int, value: int) -> None:
        self._i2c.write(register, bytes([value]))
