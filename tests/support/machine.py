"""Random events against a real controller and driver, with the promises checked at every instant.

What is expected comes from this file's own model and tables. From the controller it takes only the
thermal limit and the lock-out, and it checks those two against the model separately.
"""

import errno
import math
import random
import time

from tests.support.virtual import Rig

POLL_S = 1.0
CURVE = "curve = [[70, 100], [90, 20]]\noff_at_c = 100\n"
GPIO = "enable_gpio = { chip = 0, line = 1 }\n"

VARIANTS = {
    "lp8550": ("lp8550", ""),
    "lp8551": ("lp8551", "fault_gpio = { chip = 0, line = 2 }\n"),
    "lp8551 on pwm": ("lp8551", 'control = "pwm"\n'),
    "lp8552": ("lp8552", GPIO),
    "lp8553 on pwm": ("lp8553", 'control = "pwm"\n'),
    "lp8555": ("lp8555", "address = 0x2e\nfault_gpio = { chip = 0, line = 2 }\n" + GPIO),
    "lp8555 on pwm": ("lp8555", 'control = "pwm"\n'),
    "lp8555 on both": ("lp8555", 'control = "register+pwm"\n'),
    "lp8556": ("lp8556", ""),
    "lp8556 at 12 bits": ("lp8556", "twelve_bit = true\n"),
    "lp8556 on pwm": ("lp8556", 'control = "pwm"\n' + GPIO),
    "lp8556 on both": ("lp8556", 'control = "register+pwm"\npwm = { chip = 0 }\n'),
    "lp8557": ("lp8557", ""),
    "tps61162a on pwm": ("tps61162a", 'control = "pwm"\n' + GPIO),
    "tps61163a on a uart": ("tps61163a", 'control = "easyscale"\n'),
    "tps61163a on a gpio": ("tps61163a", GPIO.replace("1 }", "1, open_drain = true }")),
}

WRITABLE = {
    "lp8550": {0x00, 0x01},
    "lp8551": {0x00, 0x01, 0x04, 0xA0, 0xA1, 0xA4},
    "lp8555": {0x00, 0x02, 0x03, 0x04, 0x10, 0x11, 0x15},
    "lp8556": {0x00, 0x01, 0x04, 0x10, 0x11, 0xA0, 0xA1, 0xA2, 0xA3},
    "lp8557": {0x00, 0x03, 0x04, 0x10, 0x11, 0x15},
}
WRITABLE["lp8552"] = WRITABLE["lp8553"] = WRITABLE["lp8550"]

# What another bus master might write: level, power and mode, current, direct control.
MEDDLING = {
    "lp8551": [(0x00, 9), (0x00, 250), (0x01, 0x04), (0xA0, 0xF0), (0x04, 0x0F)],
    "lp8555": [(0x04, 9), (0x04, 250), (0x00, 0x00), (0x00, 0x80)],
    "lp8556": [(0x01, 0x84), (0x01, 0x05), (0xA1, 0x7F), (0x04, 0x3F)],
    "lp8557": [(0x04, 250), (0x00, 0x00)],
}

# The status register, and its bits that stay set until it is read.
_COMMON = {4: "over-current", 2: "thermal-shutdown", 1: "under-voltage"}
_STRINGS = {0x80: "led-open", 0x40: "led-short"}
LATCHED = {
    "lp8551": (0x02, _COMMON | _STRINGS),
    "lp8555": (0x01, _COMMON | _STRINGS | {0x10: "boost-under-voltage", 8: "over-voltage"}),
    "lp8556": (0x02, _COMMON | {8: "over-voltage"}),
}

ERRNOS = [errno.EREMOTEIO, errno.ENXIO, errno.ENODEV, errno.EIO, errno.ETIMEDOUT, errno.EAGAIN]


def curve(celsius):
    return 0 if celsius >= 100 else min(1, max(0.2, 1 - (celsius - 70) * 0.04))


class Machine:
    def __init__(self, variant, seed):
        self.model, self._wiring = VARIANTS[variant]
        self.violations = []
        self._random = random.Random(f"{variant} {seed}")
        self._on_i2c = self.model.startswith("lp")
        # Without an ACK, EasyScale cannot notice a reset: a limit that the docs state.
        self._may_reset = "uart" not in variant
        # With its PWM pin driven, a chip that was reset lights by itself.
        self._lights_itself = "pwm" in self._wiring
        self._own_sensor = variant == "lp8551"
        self._current_ma = self._most_ma = math.inf
        self.rig = rig = Rig(self.model, self._configuration(), start=False)
        self.chip = rig.chip
        rig.start()
        self.light = rig.light

        self._requested = self._faded_from = self.light.requested
        self._powered, self._asleep, self._sensor_works = True, False, True
        self._fade_ends_s = self._sensor_lost_s = 0.0
        self._causes, self._owed = set(), {}
        self._may_lock_out = self._may_be_capped = self._current_excused = False
        self._unanswered = 0
        self._bound = None  # during a write: the highest level that the light may rise to
        self._shown = rig.level
        self._disturbed = False  # changed behind the daemon's back since it last looked
        self._watch()
        self._events, self._weights = zip(*self._event_weights().items(), strict=True)

    def run(self, count):
        for event in self._random.choices(self._events, self._weights, k=count):
            event()
            self._note_latched_faults()
            self.rig.run(self._random.choice([0, 0, 0.0001, 0.003, 0.02, 0.1, 0.6]))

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
            weights |= {self.nack: 3, self.dump: 4}
        if self.model in MEDDLING:
            weights[self.meddle] = 2
        if self.model in LATCHED:
            weights[self.fault] = 5
        return weights

    def _configuration(self):
        sensor = "chip" if self._own_sensor else "simulator"
        text = f'{self._wiring}[device.panel.thermal]\nsensor = "{sensor}"\n{CURVE}'
        if self.model not in MEDDLING:
            return text
        ma = self._random.choice([10, 15, 20, 23])
        self._most_ma = ma if self._current_ma == math.inf else max(self._most_ma, ma)
        self._current_ma = ma
        text += f"[device.panel.settings]\ncurrent_ma = {ma}\n"
        text += f"slope_ms = {self._random.choice([0, 100])}\n"
        return text + ("auto_detect_strings = false\n" if self.model == "lp8555" else "")

    # Events

    def request(self):
        top = self.light.max_level
        level = self._random.choice([0, 1, top, *(self._random.randint(0, top) for _ in range(4))])
        duration_s = self._random.choice([0, 0, 0, 0, 0.05, 0.15, 1.5])
        self._requested, self._faded_from = level, self.light.wanted_level() or 0
        self._fade_ends_s = self.rig.time.now() + duration_s
        self.light.request_level(level, duration_s, done=self._caller())

    def power(self):
        self._powered = self._random.random() < 0.7
        self.light.request_power(self._powered, self._caller())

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
        self.rig.sensor_worker.hang(how == "hangs")
        readers = {"gone": lambda: open("/none"), "nonsense": lambda: 6553.5}  # noqa: SIM115
        self.rig.read_sensor = readers.get(how, lambda: self.chip.temperature_c)

    def fault(self):
        name, present = self._random.choice(self.chip.FAULTS), self._random.random() < 0.4
        (self._causes.add if present else self._causes.discard)(name)
        self._may_lock_out |= present and self._locks_out(name)
        if name == "thermal-shutdown":
            self._overheat()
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
        bus, sensor = self.rig.bus, self.rig.sensor_worker
        self._wait_until(self._between_frames, 0.02)
        healthy = not (self.light.offline or self.light._link.busy or bus.hung)
        were_hung = bus.hung, sensor.hung
        bus.hang(True)
        sensor.hang(True)
        self.request()
        self.rig.time.sleep(self._random.choice([0.3, 1.6, 20]))
        self.rig.run(0.01)
        self._check(
            not (healthy and (self.light.offline or self.light.stalled)), "paused, not hung"
        )
        bus.hang(were_hung[0])
        sensor.hang(were_hung[1])

    def reset(self):
        self._forget()
        self.chip.reset()

    def supply(self):
        self._forget()
        self.chip.set_supply(self._random.random() < 0.7)

    def _forget(self):
        self._disturbed = True
        self._owed.clear()  # its latches go with it
        self._current_excused |= self._lights_itself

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

    def settle(self):
        """Make the chip reachable, and leave it alone for two polls; sometimes for long."""
        self.chip.set_supply(True)
        self.rig.bus.hang(False)
        if self._on_i2c:
            self.chip.set_bus_error(0)
        if self._random.random() < 0.7:
            while self._causes:
                self.chip.set_fault(self._causes.pop(), False)
        if not self._on_i2c:  # EasyScale pauses after failures, since every attempt flashes
            self._wait_until(lambda: self.light.state[0] == "online", 61)
        self.rig.run(2 * POLL_S)
        self._check(self.light.state[0] != "offline", f"still offline: {self.light.state[1]}")
        self._wait_until(self._between_frames, 0.3)
        self._check_light(self.light.wanted_level() or 0, "within two polls")
        self._check(not self._unanswered, f"{self._unanswered} calls are unanswered")
        for fault, since_us in self._owed.items():
            entry = self.light.fault_log.entries.get(fault)
            self._check(entry and entry.last_us >= since_us, f"{fault} was not logged")
        self._owed.clear()
        self._most_ma = self._current_ma
        hot = "thermal-shutdown" in self._causes or self.chip.temperature_c >= 145
        self._current_excused = hot and self.model == "lp8551"
        if self._random.random() < 0.4:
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

    def _check_at_rest(self):
        # Past any fade, the sensor's probation, a lock-out's three polls, and the limit's glide.
        # A sensor's last reading is remembered for a minute after it fails.
        forgotten_s = 0 if self._sensor_works else self._sensor_lost_s + 60
        self.rig.run(max(0, max(self._fade_ends_s, forgotten_s) - self.rig.time.now()) + 6)
        self._wait_until(self._between_frames, 0.3)
        light, top = self.light, self.light.max_level
        locked_out = light.state[0] == "locked-out"
        self._check(self._may_lock_out or not locked_out, "locked out with no cause")
        on = self._powered and not self._asleep and not locked_out
        self._may_lock_out = locked_out or any(map(self._locks_out, self._causes))
        level = min(self._requested, light.limit) if on else 0
        self._check_light(level and max(level, light._link.driver.lowest_level), "at rest")
        self._check(light.requested == self._requested, "the requested level changed")
        if on or not self._own_sensor:
            celsius = self.chip.temperature_c
            least, most = (curve(celsius + 3), curve(celsius)) if self._sensor_works else (0.5, 0.5)
            self._check(light.limit <= most * top + 1e-6, f"limit {light.limit} at {celsius} °C")
            self._check(light.limit > least * top - 1 or self._may_be_capped, "limit too low")
        if on and self.model == "lp8556" and self.rig.level:  # its live bits
            for fault in self._causes & {"led-open", "led-short"}:
                self._check(fault in light.faults, f"{fault} is not reported")

    def _note_latched_faults(self):
        if self.model in LATCHED:
            register, faults = LATCHED[self.model]
            status, now_us = self.chip.peek(register), time.time_ns() // 1000
            self._owed |= {name: now_us for mask, name in faults.items() if status & mask}

    def _watch(self):
        self.chip.on_change, self.chip.on_write = self._changed, self._written
        self.chip.on_fault_pin = lambda: self.rig.time.call_later(0, self.light.fault_pin_fell)
        submit = self.rig.bus.submit

        def submit_watched(job, done):
            kind, driver = getattr(job, "func", None), self.light._link.driver
            if kind == driver.read:
                return submit(
                    job, lambda result: (setattr(self, "_disturbed", False), done(result))
                )
            if kind != driver.apply:
                return submit(job, done)
            believed = self.light.actual
            wanted = min(max(self._requested, self._faded_from), self.light.limit)
            wanted = wanted and max(wanted, driver.lowest_level)
            wanted *= self._powered and not self._asleep

            def watched():
                self._bound = max(self.rig.level, wanted, believed * self._disturbed)
                try:
                    return job()
                finally:
                    self._bound = None

            return submit(watched, done)

        self.rig.bus.submit = submit_watched

    def _changed(self):
        shown, before = self.rig.level, self._shown
        self._shown = shown
        if self._bound is not None and shown > before and not getattr(self.chip, "waking", False):
            self._check(shown <= self._bound, f"rose to {shown}, past {self._bound}")
        if shown and not self._current_excused and self._most_ma < math.inf:
            ma = self.chip.current_ma()
            self._check(ma <= self._most_ma * 1.01, f"lit at {ma:.1f} mA, not {self._most_ma}")

    def _written(self, first, data):
        for register, value in enumerate(data, first):
            forced = register == 0x04 and value and self.model in ("lp8551", "lp8556")
            reset = register == 0x00 and value & 0x80 and self.model in ("lp8555", "lp8557")
            allowed = register in WRITABLE[self.model] and not forced and not reset
            self._check(allowed, f"wrote {value:02X}h to {register:02X}h")
