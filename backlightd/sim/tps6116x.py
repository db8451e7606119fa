"""TPS61162A and TPS61163A, from their datasheet. They see only their two pins, and time."""

import math
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Literal

from backlightd.ports import Clock, Pin
from backlightd.sim.chip import SimulatedChip
from backlightd.sim.tps6116x_decoder import Decoder
from backlightd.sim.tps6116x_uart import SimulatedUart

Mode = Literal["off", "detecting", "pwm", "easyscale"]

# Inferred: a shorter low never shuts it down, and a thermal shutdown keeps the level.
# Assumed: full light at the end of the detection window with no soft start, an ACK of the full
# length, a duty that is linear below 1 % too, and under EasyScale no change of light until a low
# on the PWM pin has lasted 20 ms.
_EN_SHUTDOWN_S = 2.5e-3
_PWM_SHUTDOWN_S = 20e-3
_RE_ENABLE_S = 0.1  # revision B
_DETECTION_DELAY_S = 100e-6
_DETECTION_LOW_S = 260e-6
_DETECTION_WINDOW_S = 1e-3
_ACKNOWLEDGE_S = 512e-6
_FULL_CODE = 511
_ISET_V, _ISET_MULTIPLIER = 1.229, 1030
_SHUTDOWN_C, _RELEASE_C = 160, 145
# Not the chip's: full brightness for longer than this is no longer excused as waking.
_LONGEST_WAKE_S = 0.1


class Tps6116x(SimulatedChip):
    FAULTS = ("over-voltage", "under-voltage", "thermal-shutdown")

    def __init__(
        self,
        clock: Clock,
        *,
        iset_kohm: float | None = None,
        pwm_tied_high: bool = False,
        en_high: bool = True,
        open_drain: bool = False,
        uart_has_break: bool = True,
    ) -> None:
        self.uart = SimulatedUart(clock, self._present, self._drive_enable, uart_has_break)
        self.pwm_gpio: Pin = _PwmGpio(self)
        self.frames = self.wakes = self.early_wakes = self.contentions = 0
        self.flashes_s: deque[float] = deque(maxlen=1000)
        self._iset_kohm = iset_kohm or 63.4
        self._pwm_is_steady, self._open_drain = pwm_tied_high, open_drain
        self._disabled_s = self._started_s = self._fell_s = -math.inf
        self._hot = self._waking = self._catching_up = False
        super().__init__(clock)
        self._enabled, self._duty = en_high, float(pwm_tied_high)
        self._update()

    @property
    def mode(self) -> Mode:
        with self._present():
            return self._mode

    @property
    def waking(self) -> bool:
        """EN has just woken it at full brightness, and no level has come yet."""
        with self._present() as now_s:
            return self._waking and now_s - self._started_s < _LONGEST_WAKE_S

    @contextmanager
    def _present(self) -> Iterator[float]:
        with self._lock:
            self._catch_up()
            yield self._now_s

    def _catch_up(self) -> None:
        if self._catching_up:  # a callback sees the chip as of the edge that caused it
            return
        self._catching_up = True
        try:
            now_s = self._clock.now()
            while (slot_s := self.uart.next_slot_s()) <= now_s:
                self._play_until(slot_s)
                self.uart.shift()
            self._play_until(now_s)
        finally:
            self._catching_up = False

    def _power_on_reset(self) -> None:
        self._end_flash()
        self._mode: Mode = "off"
        self._code = _FULL_CODE
        self._decoder = Decoder()
        self._latched_off = False
        self._acknowledge_ends_s = -math.inf

    def _update(self) -> None:
        self._hot = self._temperature_c >= (_RELEASE_C if self._hot else _SHUTDOWN_C)
        if not self._supplied or "under-voltage" in self._causes:
            self._restart()
        elif self._mode == "off" and self._enabled and self._duty:
            self._mode, self._started_s = "detecting", self._now_s
            self._after(_DETECTION_WINDOW_S, self._close_window)
        if self._mode == "off":
            return
        self._latched_off |= "over-voltage" in self._causes
        if self._duty:
            self._cancel(self._pwm_timed_out)
        elif self._pwm_timed_out not in self._deadlines_s:
            self._after(_PWM_SHUTDOWN_S, self._pwm_timed_out)

    def _light(self, settled: bool) -> float:
        stopped = self._latched_off or self._hot or "thermal-shutdown" in self._causes
        starting = not settled and self._now_s - self._started_s < _DETECTION_WINDOW_S
        if self._mode == "off" or stopped or starting:
            return 0.0
        return self._code / _FULL_CODE if self._mode == "easyscale" else self._duty

    def _current_ma(self) -> float:
        return _ISET_V / self._iset_kohm * _ISET_MULTIPLIER

    def _enable_level(self) -> bool:
        with self._present() as now_s:
            return self._enabled and not (self._open_drain and now_s < self._acknowledge_ends_s)

    def _enable_changed(self) -> None:
        if self._enabled:
            self._enable_rose()
        elif self._mode != "off":
            self._enable_fell()

    def _enable_fell(self) -> None:
        self._fell_s = self._now_s
        self._after(_EN_SHUTDOWN_S, self._enable_timed_out)
        if self._mode != "easyscale":
            return
        drowned = self._now_s < self._acknowledge_ends_s
        if self._decoder.fell(self._now_s):
            self._acknowledge_ends_s = self._now_s + _ACKNOWLEDGE_S
            self.contentions += not self._open_drain
        elif drowned:
            self._decoder.spoil()

    def _enable_rose(self) -> None:
        self._cancel(self._enable_timed_out)
        if self._mode == "off":
            self._update()
            self._count_wake()
        elif self._mode == "detecting":
            waited = self._fell_s - self._started_s >= _DETECTION_DELAY_S
            if waited and self._now_s - self._fell_s > _DETECTION_LOW_S:
                self._mode = "easyscale"
        elif self._mode == "easyscale" and (code := self._decoder.rose(self._now_s)) is not None:
            self._code = code
            self.frames += 1
            self._end_flash()

    def _drive_pwm_gpio(self, high: bool) -> None:
        with self._present():
            self._pwm_is_steady, was_off, self._duty = True, self._mode == "off", float(high)
            self._update()
            if was_off:
                self._count_wake()
            self._changed()

    def _count_wake(self) -> None:
        if self._pwm_is_steady and self._mode != "off":
            self._waking = True
            self.wakes += 1
            self.early_wakes += self._now_s - self._disabled_s <= _RE_ENABLE_S

    def _end_flash(self) -> None:
        if self._waking:
            self.flashes_s.append(max(0.0, self._now_s - self._started_s - _DETECTION_WINDOW_S))
        self._waking = False

    def _close_window(self) -> None:
        if self._mode == "detecting":
            self._mode = "pwm"

    def _enable_timed_out(self) -> None:
        self._disabled_s = self._now_s
        self._restart()

    def _pwm_timed_out(self) -> None:
        self._disabled_s = self._now_s
        self._restart()


class _PwmGpio:
    def __init__(self, chip: Tps6116x) -> None:
        self._chip = chip

    def get(self) -> bool:
        self._chip._reach_pin()
        return bool(self._chip._duty)

    def set(self, high: bool) -> None:
        self._chip._reach_pin()
        self._chip._drive_pwm_gpio(high)

    def close(self) -> None:
        pass


class SimulatedNote:
    def __init__(self) -> None:
        self._true = False

    def get(self) -> bool:
        return self._true

    def set(self, true: bool) -> None:
        self._true = true
