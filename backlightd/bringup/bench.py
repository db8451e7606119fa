"""A real chip, borrowed for a self-test: held at level 0, and then put back as it was found."""

import contextlib
from collections.abc import Iterator

from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.identity import WrongChip
from backlightd.backends.lp855x.registers.fields import Field
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.core.driver import ChipError, Found

_TRIES = 5
_RETRY_S = 0.05
# What the chip changes by itself: the LP8551's temperature.
_LIVE = (0x05, 0x06)


class NotRestored(Exception):
    """The text says how the chip was left."""


class Bench:
    """The daemon's own driver darkens and restores the chip, as it is safe against resets."""

    def __init__(self, chip: str, setup: Setup, ports: Ports) -> None:
        assert ports.i2c is not None
        self.i2c, self.clock = ports.i2c, ports.clock
        # Neither the configured settings nor the PWM pin: only what is found may be written.
        bare = Setup(address=setup.address, twelve_bit=setup.twelve_bit)
        self.driver = driver_class(chip)(bare, Ports(ports.clock, ports.i2c))
        self.found = Found(0.0)
        self._undo: list[tuple[int, bytes]] = []

    def look(self) -> None:
        """Writes nothing, and leaves the fault register alone. Raises WrongChip."""
        found = self.driver.read(faults=False).found
        assert found is not None
        self.found = self.driver.found = found._replace(has_run=True)  # so every bit is kept

    @contextlib.contextmanager
    def borrowed(self) -> Iterator[None]:
        """Raises WrongChip if the first write shows that, and NotRestored."""
        control, proven = self.driver.ON.register, True
        try:
            try:
                self.darken()
            except WrongChip:
                proven = False
                self.i2c.write(control, bytes([self.found.registers[control]]))
                raise
            yield
        finally:
            if proven:
                self._give_back()

    def darken(self) -> None:
        """On, at level 0, in register mode, and with the settings that were found."""
        while self._undo:
            self.i2c.write(*self._undo[-1])
            self._undo.pop()
        self.driver.retune(self.driver.setup)
        self.driver.apply(0)
        self.clock.sleep(self.driver.START_UP_S)

    def byte(self, register: int) -> int:
        return self.i2c.read(register, 1)[0]

    def put(self, field: Field, code: int) -> None:
        self.i2c.write(field.register, bytes([field.put(self.byte(field.register), code)]))

    def power(self, on: bool) -> None:
        """Unlike the driver, this writes no setting again."""
        self.put(self.driver.ON, on)
        self.clock.sleep(2 * self.driver.START_UP_S)
        self.check_no_reset(on)

    def check_no_reset(self, on: bool) -> None:
        """A reset would pass for a lost setting. It ends register mode."""
        mode, power = self.driver.MODE[0], self.driver.ON
        now = {field.register: self.byte(field.register) for field in (mode, power)}
        mask, value = self.driver.plan(self.driver.setup)[mode.register]
        if power.get(now) != on or (now[mode.register] ^ value) & mask & mode.mask:
            raise ChipError("the chip was reset during the test. Check its supply")

    def echo(self, register: int, data: bytes) -> bytes:
        """In standby: write a level, and read it back. The next `darken` takes it away."""
        self._undo.append((register, self.i2c.read(register, len(data))))
        self.i2c.write(register, data)
        answer = self.i2c.read(register, len(data))
        self.check_no_reset(on=False)
        return answer

    def leave_at_zero(self, register: int) -> None:
        """Have `darken` write this level register after all others."""
        self._undo.insert(0, (register, b"\0"))

    def _give_back(self) -> None:
        for _ in range(_TRIES):
            try:
                self.darken()
                self.driver.hand_back(self.found, self.driver.max_level)
                self._put_back_the_rest()
                if not (wrong := self._differences()):
                    return
                problem = f"{', '.join(f'{r:02X}h' for r in wrong)} did not take the old value"
            except (OSError, ChipError) as error:
                problem = getattr(error, "strerror", None) or str(error)
            self.clock.sleep(_RETRY_S)
        raise NotRestored(problem)

    def _put_back_the_rest(self) -> None:
        """What the driver clears for its own sake: forced outputs, and RELOAD."""
        driver, found = self.driver, self.found.registers
        wrong = self._differences()
        own = [f.register for f in (*driver.CONTROL_BITS, driver.ACTS_ONLY_AT_START) if f]
        if not wrong or {*wrong} - {*own}:  # anything else means a reset, so start again
            return
        locked = any(register in driver.LOCKED_WHILE_ON for register in wrong)
        if locked:
            self.put(driver.ON, 0)
            wrong.append(driver.ON.register)
        for register in wrong:
            self.i2c.write(register, bytes([found[register]]))

    def _differences(self) -> list[int]:
        self.clock.sleep(self.driver.START_UP_S)
        now = self.driver.read(faults=False).registers
        skipped = (self.driver.STATUS, *_LIVE)
        return [r for r, old in self.found.registers.items() if now[r] != old and r not in skipped]
