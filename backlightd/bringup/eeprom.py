"""Reading and programming the LP8551's EEPROM, by the sequences in TI's datasheet.

Both need the chip on, and both change the live settings. So they run at level 0, on a borrowed
chip. The fault register is never read: that would restart a stopped boost.
"""

import contextlib
from collections.abc import Callable, Iterator

from backlightd.backends.lp855x.chips.lp8551 import EEPROM, LP8551
from backlightd.backends.lp855x.registers.fields import Registers, changes
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.bringup import limits
from backlightd.bringup.access import RETRY_S, TRIES, in_words, with_codes
from backlightd.bringup.loan import Loan
from backlightd.core.driver import ChipError

_CONTROL = 0x72
_EE_READY, _EE_INIT, _EE_PROG, _EE_READ = 0x80, 0x04, 0x02, 0x01

_PULSE_S = 0.22  # TI says "about 200 ms"


class Refused(ChipError):
    """Before the programming pulse."""


def configured(setup: Setup, content: Registers) -> dict[int, int]:
    """`content` with the configuration's settings laid over it."""
    bits = {r: wanted for r, wanted in LP8551.plan(setup, content).items() if r in EEPROM}
    return dict(content) | changes(bits, content)


class Eeprom:
    def __init__(self, setup: Setup, ports: Ports) -> None:
        self._setup, self._ports = setup, ports

    def read(self) -> dict[int, int]:
        with self._borrowed():
            return self._load()

    def program(self, content: Registers, cancelled: Callable[[], bool]) -> dict[int, int] | None:
        """Returns what the EEPROM then reads, or None if `cancelled` before the pulse."""
        with self._borrowed():
            self._load()
            if excess := self._excess(content):
                raise Refused(
                    "programming would run the boost harder than the firmware has set it, by"
                    f" {' and '.join(excess)}. Name what you want stored under [settings]"
                )
            for register in EEPROM:
                self._loan.write(register, content[register])
            self._check(content)
            if cancelled():
                return None
            self._pulse(_EE_PROG, lambda: self._check(content))
            return self._load()

    @contextlib.contextmanager
    def _borrowed(self) -> Iterator[None]:
        loan = self._loan = Loan(LP8551.NAME, self._setup, self._ports)
        with loan.borrowed(tidy=lambda: loan.write(_CONTROL, 0)):
            yield

    def _excess(self, content: Registers) -> list[str]:
        bound = limits.configured(LP8551, self._setup, self._loan.found)
        return limits.boost_excess(LP8551, content, bound)

    def _load(self) -> dict[int, int]:
        """TI's read makes the content live for long. A start does so only in its soft start."""
        loan = self._loan
        loan.stand_by()
        loaded = loan.start()
        stored = {register: loaded[register] for register in EEPROM}
        if self._excess(stored):
            return stored
        # Or a read that did nothing would pass for a verification.
        assert loan.marker is not None
        unlike = {loan.marker: loan.marker.get(stored) ^ 1}
        loan.darken(unlike)
        before = self._registers()
        self._pulse(_EE_READ)
        content = self._registers()
        if content == with_codes(before, unlike):
            raise ChipError("a read of the EEPROM loaded nothing. Check the chip's supply")
        return content

    def _pulse(self, command: int, check: Callable[[], None] = lambda: None) -> None:
        loan = self._loan
        loan.write(_CONTROL, _EE_INIT)
        check()  # a later reset takes EE_INIT with it
        try:
            loan.write(_CONTROL, command)
        finally:  # a write that reports an error may still have arrived
            self._wait_out_pulse()
        loan.write(_CONTROL, 0)
        for _ in range(TRIES):
            if loan.byte(_CONTROL) & _EE_READY:
                return
            loan.clock.sleep(RETRY_S)
        raise ChipError("the EEPROM does not report ready (72h bit 7). Check the chip's supply")

    def _wait_out_pulse(self) -> None:
        try:
            self._loan.clock.sleep(_PULSE_S)
        except KeyboardInterrupt:
            self._wait_out_pulse()
            raise

    def _registers(self) -> dict[int, int]:
        data = self._loan.i2c.read(EEPROM.start, len(EEPROM))
        self._loan.check_no_reset(on=True)
        return dict(zip(EEPROM, data, strict=True))

    def _check(self, content: Registers) -> None:
        if wrong := [r for r, byte in self._registers().items() if byte != content[r]]:
            raise ChipError(f"{in_words(wrong)} did not take the value written. Check the bus")
