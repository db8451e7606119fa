"""Random events against the daemon's own wiring, with the promises checked at every instant.

What is expected comes from this file's own model and tables. From the light it takes only the
thermal limit and the lock-out, and it checks those two against the model separately.
"""

import contextlib
import errno
import io
import math
import random
import time

from backlightd.core.phase import Phase
from backlightd.policy.ceiling import Ceiling, Until
from tests.support import bring_up
from tests.support.virtual import Rig, configure
from tests.support.wirings import (
    BOOST_LIMITS,
    CURVE,
    DIMMED,
    EEPROM_CONTROL,
    FIRMWARE,
    LATCHED,
    MEDDLING,
    VARIANTS,
    WRITABLE,
)

ERRNOS = [errno.EREMOTEIO, errno.ENXIO, errno.ENODEV, errno.EIO, errno.ETIMEDOUT, errno.EAGAIN]
_LONGEST_SLOPE_S = 1.0


def maxima(name, seed):
    """Every third seed has a `max_brightness` that changes. Its dice leave the events' alone."""
    dice = random.Random(f"maxima {name} {seed}")
    return lambda full: dice.choice([full, full * 3 // 4, full // 3]) if seed % 3 == 2 else full


def maximum_key(top, full):
    return f"max_brightness = {top}\n" if top < full else ""


def curve(celsius):
    return 0 if celsius >= 100 else min(1, max(0.2, 1 - (celsius - 70) * 0.04))


class Machine:
    POLLS_MS = (*[1000] * 12, 200, 200, 20, 10)

    def __init__(self, variant, seed, **options):
        """`options` are the simulated chip's."""
        self.model, self._wiring = VARIANTS[variant]
        self.violations = []
        self._random = random.Random(f"{variant} {seed}")
        self._on_i2c = self.model.startswith("lp")
        # Without an ACK, EasyScale cannot notice a reset: a limit that the docs state.
        self._may_reset = "uart" not in variant
        self._tied = 2 if "tied" in variant else 1
        self._own_sensor = variant == "lp8551"
        self._firmware_ma, self._most_ma = math.inf, 0
        self._most_v, self._may_write = math.inf, self._writable()
        self._resets_in = []  # each counts the transfers until a reset
        self._full = configure(self.model, self._wiring).scale.max_level
        self._top, self._any_top = self._full, maxima(variant, seed)
        self.rig = rig = Rig(self.model, self._configuration(), start=False, options=options)
        self.chip = rig.chip
        rig.start()
        self.light = rig.light

        self._requested = self._faded_from = self.light.status.requested
        self._powered, self._asleep, self._sensor_works = True, False, True
        self._fade_ends_s = self._sensor_lost_s = 0.0
        self._sensor_hangs = False
        self._ceiling = self._full  # of idleness, a hold or a schedule; None is dark
        self._causes, self._owed = set(), {}
        self._may_lock_out = self._may_be_capped = self._current_excused = False
        self._found_forced, self._written_s = 0, 0.0
        self._ambushed = False  # by a reset between two transfers
        self._firmwares_boost = False  # it has started the boost, and we may not have looked yet
        self._unanswered = 0
        self._was_dim, self._dim_s = False, -math.inf
        self._bound = None  # during a write: the highest level that the light may rise to
        self._shown = rig.level
        self._disturbed = False  # changed behind the daemon's back since it last looked
        self._watch()
        reset = self.chip._power_on_reset  # by whatever cause
        self.chip._power_on_reset = lambda: (self._was_reset(), reset())
        if self._on_i2c:
            self.chip.i2c.read = self._after_any_reset(self.chip.i2c.read)
            self.chip.i2c.write = self._after_any_reset(self.chip.i2c.write)
        self._events, self._weights = zip(*self._event_weights().items(), strict=True)

    def run(self, count):
        for event in self._random.choices(self._events, self._weights, k=count):
            event()
            self._note_latched_faults()
            self.rig.run(self._random.choice([0, 0, 0.0001, 0.003, 0.02, 0.1, 0.6]))

    def _was_reset(self):
        self._owed.clear()  # its latches go with it

    def _writable(self):
        return WRITABLE.get(self.model, set())

    def _check(self, holds, promise):
        if not holds:
            self.violations.append(f"{self.rig.time.now():.4f} s: {promise}")

    def _caller(self):
        def answered(error):
            self._unanswered -= 1

        self._unanswered += 1
        return answered

    def _event_weights(self):
        weights = {
            self.request: 30,
            self.power: 6,
            self.heat: 5,
            self.ceiling: 3,
            self.sleep: 2,
            self.reload: 2,
            self.hang: 1,
            self.pause: 1,
            self.clear_faults: 1,
            self.settle: 4,
        }
        if not self._own_sensor:
            weights[self.break_sensor] = 1
        if self._may_reset:
            weights |= {self.reset: 2, self.supply: 2}
        if self._on_i2c:
            weights |= {self.nack: 3, self.dump: 4, self.ambush: 3, self.restart: 1}
            weights[self.bring_up] = 1
        if self.model in MEDDLING:
            weights |= {self.meddle: 2, self.boot: 1}
        if self.model in LATCHED:
            weights[self.fault] = 5
        return weights

    def _configuration(self):
        sensor = "chip" if self._own_sensor else "simulator"
        poll_ms = self._random.choice(self.POLLS_MS) if self._on_i2c else 1000
        self._poll_s = poll_ms / 1000
        text = f'{self._wiring}poll_ms = {poll_ms}\n[device.panel.thermal]\nsensor = "{sensor}"\n{CURVE}'
        self._top = self._any_top(self._full)
        text = maximum_key(self._top, self._full) + text
        named = self.model in MEDDLING
        self._named_ma = named and self._random.choice([0, 0, 10, 15, 20, 23]) * self._tied
        self._most_ma = max(self._most_ma, self._current_ma)
        if not named:
            return text
        text += "[device.panel.settings]\n"
        text += f"current_ma = {self._named_ma}\n" if self._named_ma else ""
        self._most_v, limit = BOOST_LIMITS[self.model]
        text += limit
        text += "outputs_per_string = 2\nstrings = 3\n" if self._tied > 1 else ""
        text += f"slope_ms = {self._random.choice([0, 100])}\n"
        return text + ("auto_detect_strings = false\n" if self.model == "lp8555" else "")

    @property
    def _current_ma(self):
        return self._named_ma or self._firmware_ma

    # Events

    def ambush(self):
        """Resets between two transfers to come, or from the inrush of the next turn-ons."""
        if self._random.random() < 0.3:
            self.chip.dips_at_turn_on = self._random.randint(1, 3)
            self._current_excused |= "pwm" in self._wiring
        else:
            self._resets_in = [self._random.randint(1, 40) for _ in range(3)]

    def _after_any_reset(self, transfer):
        def call(*arguments):
            self._resets_in = [count - 1 for count in self._resets_in if count]
            if 0 in self._resets_in:
                self._forget()
                self._current_excused |= "pwm" in self._wiring  # the pin may be about to rise
                self._ambushed = True
                self._bound = None if "pwm" in self._wiring else self._bound
                self.chip.reset()
            return transfer(*arguments)

        return call

    def restart(self):
        """A crash, at any moment between two jobs."""
        self.rig.crash()
        self._take_over()

    def bring_up(self):
        """An engineer stops the daemon for `selftest` or `eeprom`, whatever state the chip is in."""
        self.rig.bus.hang(False)
        self.rig.stop(wait_s=0.1)
        self.rig.crash()  # the process ends
        self._found_forced = self.chip.peek(0x04)
        steps = self._random.choice([math.inf, math.inf, self._random.randint(1, 20)])
        last_transfer = self.chip.transfers + steps

        def interrupted():
            return self.chip.transfers > last_transfer

        if self.model == "lp8551" and self._random.random() < 0.5:
            self._may_write = {*self._may_write, EEPROM_CONTROL, *range(0xA0, 0xA8)}
            bring_up.eeprom(self.rig, self._random.choice(["read", "program"]), interrupted)
        else:
            with contextlib.redirect_stderr(io.StringIO()):
                bring_up.selftest(self.rig, interrupted)
        self._may_write, self._found_forced = self._writable(), 0
        self._take_over()

    def boot(self):
        """The firmware sets the chip up and lights it, or leaves it alone."""
        self._heal()
        self.rig.crash()
        self.rig.next_boot()
        self._current_excused = True
        while self._causes:
            self.chip.set_fault(self._causes.pop(), False)
        self.chip.set_temperature(25)
        if self.rig.hardware.ports.pwm or getattr(self.rig.hardware.ports, "pwm_gpio", None):
            self.chip.pwm.set_duty(0)
        self.chip.enable.set(True)
        self.chip.reset()
        writes = self._random.choice([[], *FIRMWARE[self.model] * 2])
        for write in writes:
            self.chip.poke(*write)
            self.rig.run(0.05)
        self._firmware_ma = self.chip.current_ma() if writes else math.inf
        self._most_ma = max(self._current_ma, self._firmware_ma if writes else 0)
        self._current_excused, self._firmwares_boost = False, bool(writes)
        self._take_over()
        self.rig.run(0.1)

    def _take_over(self):
        self.rig.start(wait_s=0)
        self.light = self.rig.light
        self._owed.clear()
        self._unanswered, self._asleep, self._disturbed = 0, False, True
        self._sensor_lost_s = self.rig.time.now()
        self._hang_sensor(self._sensor_hangs)
        self._watch()
        self._ceiling = self._full
        self.request()
        self.power()

    def request(self):
        top = self._top
        level = self._random.choice([0, 1, top, *(self._random.randint(0, top) for _ in range(4))])
        duration_s = self._random.choice([0, 0, 0, 0, 0.05, 0.15, 1.5])
        self._requested, self._faded_from = level, self.light.status.wanted_level or 0
        self._fade_ends_s = self.rig.time.now() + duration_s
        self.light.request_level(level, duration_s, done=self._caller())

    def power(self):
        self._powered = self._random.random() < 0.7
        self.light.request_power(self._powered, self._caller())

    def ceiling(self):
        top = self._full
        self._ceiling = self._random.choice([top, top, top, top // 2, top // 8, None])
        ceiling = Ceiling("hold", self._ceiling or 0, "why", Until.RELEASE, dark=not self._ceiling)
        fade_s = self._random.choice([0, 1])
        self.light.set_ceiling("any", ceiling, 0 if ceiling.dark else fade_s)

    def sleep(self):
        self._asleep = self._random.random() < 0.3
        self.light.set_asleep(self._asleep, self._caller())

    def heat(self):
        celsius = self._random.choice([25, 25, 25, 69, 71, 80, 82, 95, 99, 101, 155])
        if celsius >= 145:
            self._overheat()
        self.chip.set_temperature(celsius)

    def _overheat(self):
        self._may_be_capped = True
        self._current_excused |= self.model == "lp8551"  # it reloads its EEPROM on recovery

    def break_sensor(self):
        how = self._random.choice(["works", "works", "works", "gone", "nonsense", "hangs"])
        self._sensor_lost_s = self.rig.time.now()
        self._sensor_works = how == "works"
        self._sensor_hangs = how == "hangs"
        self._hang_sensor(self._sensor_hangs)
        readers = {"gone": lambda: open("/none"), "nonsense": lambda: 6553.5}  # noqa: SIM115
        self.rig.read_sensor = readers.get(how, lambda: self.chip.temperature_c)

    def _hang_sensor(self, hung):
        if not self._own_sensor:
            self.rig.workers["sensor"].hang(hung)

    def fault(self):
        name, present = self._random.choice(self.chip.FAULTS), self._random.random() < 0.4
        (self._causes.add if present else self._causes.discard)(name)
        self._may_lock_out |= present and self._locks_out(name)
        if name == "thermal-shutdown":
            self._overheat()
        self._may_be_capped |= self.model in DIMMED and name == "over-current"
        self.chip.set_fault(name, present)

    def _locks_out(self, fault):
        return fault == "over-current" or (self.model, fault) == ("lp8555", "led-open")

    def clear_faults(self):
        self.light.clear_faults(self._caller())

    def nack(self):
        self.chip.set_bus_error(self._random.choice([0] * 9 + ERRNOS))

    def hang(self):
        self.rig.bus.hang(self._random.random() < 0.4)

    def pause(self):
        """The process stands still in mid-transfer, and its overdue timers are the first to run."""
        bus = self.rig.bus
        self._wait_until(self._between_frames, 0.02)
        healthy = not (self.light.status.offline or self.light._link.busy or bus.hung)
        was_hung = bus.hung
        bus.hang(True)
        self._hang_sensor(True)
        self.request()
        self.rig.time.sleep(self._random.choice([0.3, 1.6, 20]))
        self.rig.run(0.01)
        self._check(
            not (healthy and (self.light.status.offline or self.light.status.stalled)),
            "paused, not hung",
        )
        bus.hang(was_hung)
        self._sensor_lost_s = self.rig.time.now()  # a hang is counted only from now
        self._hang_sensor(self._sensor_hangs)

    def reset(self):
        self._forget()
        self.chip.reset()

    def supply(self):
        self._forget()
        self.chip.set_supply(self._random.random() < 0.7)

    def _forget(self):
        self._disturbed = True
        # With its PWM pin driven, a chip that was reset lights by itself.
        self._current_excused |= self.chip.pwm.duty() > 0

    def meddle(self):
        write = self._random.choice(MEDDLING[self.model])
        if write == (0x00, 0x80):
            self._forget()
        self._current_excused = self._disturbed = True
        if write[0] == 0x04 and self.model in ("lp8555", "lp8557"):
            self.chip.poke(0x03, 0)  # else 03h reads back bits that the light no longer has
        self.chip.poke(*write)

    def dump(self):
        self.light._link.look(self._caller())

    def reload(self):
        self.rig.reload(self._configuration(), wait_s=0)
        self._requested = min(self._requested, self._top)

    def _heal(self):
        self._current_excused |= not self.chip._supplied and self.chip.pwm.duty() > 0
        self.chip.set_supply(True)
        self.rig.bus.hang(False)
        if self._on_i2c:
            self.chip.set_bus_error(0)
            self.chip.dips_at_turn_on, self._resets_in = 0, []

    def settle(self):
        """Make the chip reachable, and leave it alone for two polls; sometimes for long."""
        self._heal()
        if self._random.random() < 0.7:
            while self._causes:
                self.chip.set_fault(self._causes.pop(), False)
        if not self._on_i2c:  # EasyScale pauses after failures, since every attempt flashes
            self._wait_until(lambda: self.light.status.state[0] == "online", 61)
        self._wait_until(lambda: self.light._phase is not Phase.STARTING, 1.5)  # on a hung sensor
        if self.model == "lp8551" and self.light.status.reading.registers.get(0x02, 0) & 0xC0:
            self._wait_until(self._between_frames, 0.3)
            self.rig.time.sleep(30)  # its fault register rests for so long after a string fault
        # After EN has darkened the panel, the bus rests for 0.5 s, and the next poll tries it. And
        # an LP8551 stays dark until its first temperature has come.
        self.rig.run(max(2 * self._poll_s, 0.7 + self._poll_s))
        self._check(
            self.light.status.state[0] != "offline", f"still offline: {self.light.status.state[1]}"
        )
        self._wait_until(self._between_frames, 0.3)
        self._check_light(self.light.status.wanted_level or 0, "within two polls")
        self._check(not self._unanswered, f"{self._unanswered} calls are unanswered")
        if self._was_dim:
            self._owed.pop("over-voltage", None)
        recently_dim = self.rig.time.now() < self._dim_s + 0.1 + 2 * self._poll_s
        self._was_dim = recently_dim or self._is_dim(self.rig.level)
        for fault, since_us in self._owed.items():
            entry = self.light.status.fault_log.get(fault)
            self._check(entry and entry.last_us >= since_us, f"{fault} was not logged")
        self._owed.clear()
        self._most_ma, self._firmwares_boost, self._ambushed = self._current_ma, False, False
        hot = "thermal-shutdown" in self._causes or self.chip.temperature_c >= 145
        self._current_excused = hot and self.model == "lp8551"
        if self._poll_s > 0.1 and self._random.random() < 0.4:
            self._check_at_rest()

    def _between_frames(self):
        # A ramp counts a frame as begun a rounding error before its timer fires.
        return not (self.light._link.busy or self.rig.time.due_within(1e-6))

    def _wait_until(self, condition, most_s):
        end_s = self.rig.time.now() + most_s
        while not condition() and self.rig.time.now() < end_s:
            self.rig.run(0.001 if most_s < 1 else 0.5)

    # Promises

    def _check_light(self, expected, when):
        shown = self.rig.level
        darkened = self.chip.temperature_c >= 145 or any(
            self._locks_out(f) or f in ("thermal-shutdown", "under-voltage") for f in self._causes
        )
        self._check(
            shown == expected or (darkened and not shown), f"{shown}, not {expected}, {when}"
        )

    def _as_pulses(self, level):
        """At 20 kHz. A TPS6116xA needs 1 %, and has no shortest low."""
        if '"pwm"' not in self._wiring or level in (0, 4095):
            return level
        if not self._on_i2c:
            return max(level, 41)
        least = 9 if self.model == "lp8555" else 82
        return max(least, min(level, 4095 - least))

    def _check_at_rest(self):
        # Past any fade, the sensor's probation, a lock-out's three polls, and the limit's glide.
        # A sensor's last reading is remembered for a minute after it fails.
        forgotten_s = 0 if self._sensor_works else self._sensor_lost_s + 60
        self.rig.run(max(0, max(self._fade_ends_s, forgotten_s) - self.rig.time.now()) + 6)
        self._wait_until(self._between_frames, 0.3)
        if self.model in DIMMED:
            self._wait_for_a_steady_limit()
        light, top = self.light, self._full
        self._check(light.status.max_level == self._top >= self.rig.level, "past the maximum")
        locked_out = light.status.state[0] == "locked-out"
        self._check(self._may_lock_out or not locked_out, "locked out with no cause")
        on = self._powered and not self._asleep and not locked_out and self._ceiling
        self._may_lock_out = locked_out or any(map(self._locks_out, self._causes))
        level = min(self._requested, light.status.limit, self._ceiling) if on else 0
        self._check_light(self._as_pulses(level), "at rest")
        self._check(light.status.requested == self._requested, "the requested level changed")
        if on or not self._own_sensor:
            celsius = self.chip.temperature_c
            least, most = (curve(celsius + 3), curve(celsius)) if self._sensor_works else (0.5, 0.5)
            self._check(
                light.status.limit <= most * top + 1e-6,
                f"limit {light.status.limit} at {celsius} °C",
            )
            self._check(
                light.status.limit > min(least * top, self._top) - 1 or self._may_be_capped,
                "limit too low",
            )
        if on and self.model == "lp8556" and self.rig.level:  # its live bits
            doubted = {"led-short"} if self._is_dim(self.rig.level) else set()
            for fault in self._causes & {"led-open", "led-short"} - doubted:
                self._check(fault in light.status.faults, f"{fault} is not reported")

    def _wait_for_a_steady_limit(self):
        """At the boost's current limit, the limit moves in steps and the light glides after each."""
        for _ in range(30):
            before = self.light.status.limit, self.light.status.state
            self.rig.run(1.1)
            self._wait_until(self._between_frames, 0.3)
            if before == (self.light.status.limit, self.light.status.state):
                return

    def _note_latched_faults(self):
        if self.model in LATCHED:
            register, faults = LATCHED[self.model]
            status, now_us = self.chip.peek(register), time.time_ns() // 1000
            self._owed |= {name: now_us for mask, name in faults.items() if status & mask}

    def _is_dim(self, level):
        """Where a sound LP8556 may show a short and an over-voltage."""
        return self.model == "lp8556" and level <= 0.03 * self._full

    def _watch(self):
        self.chip.on_change, self.chip.on_write = self._changed, self._written
        submit = self.rig.bus.submit

        def submit_watched(job, done):
            kind, driver = getattr(job, "func", None), self.light._link.driver
            if kind == driver.read:
                return submit(job, lambda result: (self._has_looked(), done(result)))
            if kind != self.light._link._write:
                return submit(job, done)
            believed = self.light.status.actual
            wanted = min(max(self._requested, self._faded_from), self.light.status.limit, self._top)
            wanted = wanted and max(wanted, driver.level_range.lowest)
            if "twelve_bit" in self._wiring:  # until 12 bits have read back, 8 must do
                wanted = wanted and max(wanted, 17)
            wanted *= self._powered and not self._asleep

            def watched():
                # Outputs that are forced on hide from `_changed` that the level is dim.
                if self._is_dim(job.args[0] or 0) and self.chip.peek(0x04):
                    self._was_dim, self._dim_s = True, self.rig.time.now()
                self._bound = max(self.rig.level, wanted, believed * self._disturbed)
                if "pwm" in self._wiring and getattr(self.chip, "dips_at_turn_on", 0):
                    self._bound = None  # after a reset, the pin alone sets the light
                try:
                    return job()
                finally:
                    self._bound = None

            return submit(watched, done)

        self.rig.bus.submit = submit_watched

    def _has_looked(self):
        # During a slope, a foreign level may pass for the sloper's: a limit that the docs state.
        self._disturbed &= self.rig.time.now() - self._written_s < _LONGEST_SLOPE_S

    def _changed(self):
        shown, before = self.rig.level, self._shown
        self._shown = shown
        if self._is_dim(min(shown, before)):
            self._was_dim, self._dim_s = True, self.rig.time.now()
        if self._bound is not None and shown > before and not getattr(self.chip, "waking", False):
            self._check(shown <= self._bound, f"rose to {shown}, past {self._bound}")
        if shown and not self._current_excused and self._most_ma < math.inf:
            ma = max(self.chip.string_currents_ma())
            self._check(ma <= self._most_ma * 1.01, f"lit at {ma:.1f} mA, not {self._most_ma}")
        # A start may load the factory's limit, which can only be seen and undone before the light.
        may_reload = self.model == "lp8551" or self._ambushed
        boosting = shown or (self._on_i2c and self.chip._running and not may_reload)
        if boosting and self._on_i2c and not (self._current_excused or self._firmwares_boost):
            volts = self.chip.boost_v()
            self._check(
                math.isnan(volts) or volts <= self._most_v + 0.01,
                f"the boost may reach {volts:.1f} V",
            )
        self._check(not getattr(self.chip, "short_pulses", 0), "a pulse was too short")

    def _written(self, first, data):
        self._written_s = self.rig.time.now()
        for register, value in enumerate(data, first):
            forced = register == 0x04 and value and self.model in ("lp8551", "lp8556")
            forced = forced and value != self._found_forced  # bring-up leaves a chip as it was
            reset = register == 0x00 and value & 0x80 and self.model in ("lp8555", "lp8557")
            allowed = register in self._may_write and not forced and not reset
            self._check(allowed, f"wrote {value:02X}h to {register:02X}h")
