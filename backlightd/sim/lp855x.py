"""What the LP855x family shares: a register file, standby, latched faults and the sloper."""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import ClassVar

from backlightd.ports import Clock
from backlightd.sim.chip import I2cChip
from backlightd.sim.sloper import Sloper

_PWM_STANDBY_S = 0.050
_SHUTDOWN_C = 150.0
_INRUSH_S = 0.003  # within the soft start of the boost
# Assumed. The rest show only in the strings and the boost, so only while those run.
# An injected fault counts as having lasted long enough to be detected.
_SEEN_IN_STANDBY = frozenset({"thermal-shutdown", "under-voltage"})


class Lp855x(I2cChip):
    """A register that no table names reads 0 and ignores writes (assumed)."""

    _RESET_VALUES: ClassVar[Mapping[int, int]] = {}
    _WRITABLE_BITS: ClassVar[Mapping[int, int]]
    _FACTORY_EPROM: ClassVar[Mapping[int, int]]
    _FAULT_REGISTER: ClassVar[int | None] = None
    _LATCHED_BITS: ClassVar[Mapping[str, int]] = {}
    _DARK_WHILE_PRESENT: ClassVar[frozenset[str]] = _SEEN_IN_STANDBY
    _DARK_UNTIL_READ_BITS: ClassVar[int] = 0
    _RESUME_BELOW_C: ClassVar[float] = 130.0
    _SINKS: ClassVar[int] = 6
    _START_UP_S: ClassVar[float] = 0.0  # from turn-on to light
    _OVER_CURRENT_DELAY_S: ClassVar[float] = 0.0  # from each start of the boost
    _SHORTEST_PULSE_S: ClassVar[float] = 1e-6

    def __init__(
        self,
        clock: Clock,
        *,
        address: int,
        iset_kohm: float | None,
        eprom: Mapping[int, int] | None = None,
    ) -> None:
        """`eprom` holds the bytes in which this part differs from the factory's."""
        self._eprom = {**self._FACTORY_EPROM, **(eprom or {})}
        if strays := self._eprom.keys() - self._FACTORY_EPROM.keys():
            raise ValueError(f"register {min(strays):#04x} is not in this chip's EPROM")
        self._iset_kohm = iset_kohm
        # How often a read of the fault register restarted the boost into a lasting fault.
        self.restarts_into_fault = 0
        self.dips_at_turn_on = 0  # so many of the next turn-ons end in a reset, from the inrush
        self.short_pulses = 0  # duties that broke the PWM pin's shortest pulse
        self._load_limit = math.inf
        super().__init__(clock, address)

    @property
    def eprom(self) -> dict[int, int]:
        """The non-volatile bytes, by register."""
        with self._lock:
            self._catch_up()
            return dict(self._eprom)

    def boost_v(self) -> float:
        """The highest voltage that the boost may reach as it is set. NaN where unknown."""
        with self._lock:
            self._catch_up()
            return self._boost_v()

    def set_load_limit(self, fraction: float) -> None:
        """A weak supply: above this share of full light, the boost is in over-current."""
        with self._lock:
            self._catch_up()
            self._load_limit = fraction
            self._changed()

    def _boost_v(self) -> float:
        return math.nan

    def _driven_outputs(self) -> list[bool]:
        return [True] * self._SINKS

    def _set_duty(self, duty: float) -> None:
        pulse_s = min(duty, 1 - duty) / self.pwm_hz if self.pwm_hz else 0
        if 0 < pulse_s < self._SHORTEST_PULSE_S:  # assumed: the chip misses it
            self.short_pulses += 1
            duty = round(duty)
        super()._set_duty(duty)

    @abstractmethod
    def _wants_to_run(self) -> bool:
        """Whether registers and pins ask for the active state rather than standby."""

    @abstractmethod
    def _brightness(self) -> tuple[float, float, float]:
        """The factor that passes the sloper, its slope in seconds, and the factor that does not."""

    def _turned_on(self) -> None:
        """The chip has left standby."""

    def _cooled_down(self) -> None:
        """Thermal shutdown has ended on a running chip."""

    def _watches_for(self, fault: str) -> bool:
        return True

    def _false_alarms(self) -> frozenset[str]:
        """The faults that a sound board shows just now."""
        return frozenset()

    def _fault_pin_bits(self) -> int:
        """The latched bits that pull the fault pin low."""
        return 0

    def _current_ma(self) -> float:
        return math.nan

    def _forced_share(self) -> float:
        """The share of the strings that direct control holds at 100 %."""
        return 0.0

    def _power_on_reset(self) -> None:
        self._registers = bytearray(256)
        self._load(self._RESET_VALUES)
        self._load(self._eprom)
        self._running = False
        self._lit = False
        self._pwm_high = False
        self._pwm_active = False
        self._overheated = False
        self._shut_down = False
        self._detected: set[str] = set()
        self._latched = 0
        self._fault_pin_low = False
        self._sloper = Sloper()
        self._unsloped = 1.0
        self._started_s = self._boost_started_s = -math.inf

    def _load(self, values: Mapping[int, int]) -> None:
        for register, value in values.items():
            self._registers[register] = value

    def _peek(self, register: int) -> int:
        return self._latched if register == self._FAULT_REGISTER else self._registers[register]

    def _read(self, register: int) -> int:
        value = self._peek(register)
        if register == self._FAULT_REGISTER and self._latched:
            stopped_by = self._latched & self._DARK_UNTIL_READ_BITS
            self._latched = 0
            self._fault_pin_low = False
            if stopped_by:
                self._start_boost()
            self._changed()
            if any(self._LATCHED_BITS.get(fault, 0) & stopped_by for fault in self._causes):
                self.restarts_into_fault += self._running
        return value

    def _write(self, register: int, value: int) -> None:
        bits = self._WRITABLE_BITS.get(register, 0)
        self._registers[register] = self._registers[register] & ~bits | value & bits

    def _update(self) -> None:
        if not (self._supplied and self._enabled):
            return
        if (self._duty > 0) != self._pwm_high:
            self._follow_pwm_pin()
        was_running, self._running = self._running, self._wants_to_run()
        if self._running and not was_running:
            self._started_s = self._now_s
            self._start_boost()
            self._turned_on()
            if self.dips_at_turn_on:
                self.dips_at_turn_on -= 1
                self._after(_INRUSH_S, self._restart)
        dark = False
        strained = self._causes or self._load_limit < math.inf or self._false_alarms()
        if strained or self._detected or self._temperature_c >= _SHUTDOWN_C:
            dark = self._detect_faults()
        self._lit = self._running and not dark and not self._latched & self._DARK_UNTIL_READ_BITS
        # Going dark skips the sloper, and lighting up starts from zero.
        sloped, slope_s, self._unsloped = self._brightness() if self._lit else (0.0, 0.0, 0.0)
        self._sloper.aim(sloped, self._now_s, slope_s)
        if self._latched:
            self._drive_fault_pin()

    def _start_boost(self) -> None:
        self._boost_started_s = self._now_s
        if self._OVER_CURRENT_DELAY_S:
            self._after(self._OVER_CURRENT_DELAY_S, self._update)

    def _follow_pwm_pin(self) -> None:
        self._pwm_high = self._duty > 0
        if not self._pwm_high:
            self._cancel(self._pulse_arrived)
            self._after(_PWM_STANDBY_S, self._pwm_timed_out)
        elif self.pwm_hz and self._duty < 1:  # a new duty waits for the next period
            self._after(1 / self.pwm_hz, self._pulse_arrived)
        else:
            self._pulse_arrived()

    def _pulse_arrived(self) -> None:
        self._pwm_active = True
        self._cancel(self._pwm_timed_out)

    def _pwm_timed_out(self) -> None:
        self._pwm_active = False

    def _detect_faults(self) -> bool:
        """Latch what the chip can see now, and say whether that keeps it dark."""
        present = {fault for fault in self._causes if self._watches_for(fault)}
        present |= self._false_alarms()
        sloped, _, unsloped = self._brightness()
        if sloped * unsloped > self._load_limit and "over-current" in self.FAULTS:
            present.add("over-current")
        # A short pulls the boost down at once, but latches only once it has been low for a while.
        starting = self._now_s + 1e-9 < self._boost_started_s + self._OVER_CURRENT_DELAY_S
        unlatched = starting and "over-current" in present
        if unlatched:
            present.remove("over-current")
        limit_c = self._RESUME_BELOW_C if self._overheated else _SHUTDOWN_C
        self._overheated = "thermal-shutdown" in self.FAULTS and self._temperature_c >= limit_c
        if self._overheated:
            present.add("thermal-shutdown")
        was_shut_down, self._shut_down = self._shut_down, "thermal-shutdown" in present
        if was_shut_down and not self._shut_down and self._running:
            self._cooled_down()
        stopped = present & _SEEN_IN_STANDBY or self._latched & self._DARK_UNTIL_READ_BITS
        if stopped or not self._running:
            present &= _SEEN_IN_STANDBY
        self._detected = present
        self._latched |= self._fault_bits()
        return unlatched or not present.isdisjoint(self._DARK_WHILE_PRESENT)

    def _fault_bits(self) -> int:
        bits = 0
        for fault in self._detected:
            bits |= self._LATCHED_BITS.get(fault, 0)
        return bits

    def _drive_fault_pin(self) -> None:
        was_low = self._fault_pin_low
        self._fault_pin_low = bool(self._latched & self._fault_pin_bits())
        if self._fault_pin_low and not was_low and self.on_fault_pin:
            self.on_fault_pin()

    def _light(self, settled: bool) -> float:
        starting = not settled and self._now_s + 1e-9 < self._started_s + self._START_UP_S
        if starting or not self._lit or self._current_ma() == 0:
            return 0.0
        sloped = self._sloper.target if settled else self._sloper.value(self._now_s)
        forced = self._forced_share()
        light = forced + (1 - forced) * sloped * self._unsloped
        return light if settled else min(light, self._load_limit)
