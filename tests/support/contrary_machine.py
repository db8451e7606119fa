"""The state machine on chips that contradict an inference, with and without the way out.

Such a chip may cost a feature. It must never be overdriven, never blink in a loop, and never be
dark, or lit while switched off, without a word of why and of the way out.
"""

import math
from itertools import pairwise

from backlightd.sim.contrary import CONTRARIES
from tests.support.machine import Machine
from tests.support.wirings import VARIANTS

# What the manual offers for each, where the driver cannot be right either way.
WAYS_OUT = {
    "id-like-lp8551": "check_identity = false",
    "keeps-bit-7": "check_identity = false",
    "reserved-bits-set": "check_identity = false",
    "unreadable-while-on": "check_readback = false",
    "restless-bit": "check_readback = false",
    "reads-the-sloper": "check_readback = false",
    "standing-over-current": 'ignore_faults = ["over-current"]',
}
CASES = [
    (name, variant)
    for name, (_, models) in CONTRARIES.items()
    for variant, (model, _) in VARIANTS.items()
    if model in models
]
_CALM_S, _WATCHED_S = 70, 130  # each is longer than any pause between two attempts at a repair


class ContraryMachine(Machine):
    POLLS_MS = (1000,)

    def __init__(self, name, variant, seed, way_out=False):
        self._name, self._way_out, self._lit_trace = name, way_out, None
        self._never_readable = False  # the firmware's settings
        super().__init__(variant, seed, contrary=[name])

    def boot(self):
        self._never_readable = self._name == "unreadable-while-on"
        super().boot()

    def _after_any_reset(self, transfer):
        def call(register, count_or_data):
            answer = transfer(register, count_or_data)
            self._never_readable &= not (answer and register == 0x10 and any(answer))
            return answer

        return super()._after_any_reset(call)

    def _was_reset(self):
        super()._was_reset()
        if self._never_readable:  # nothing can know them now: a limit that the docs state
            self._firmware_ma = math.inf
            self._most_ma = max(self._most_ma, self._current_ma)

    def _configuration(self):
        text = super()._configuration()
        if self._way_out and self._name in WAYS_OUT:
            text += f"[device.panel.quirks]\n{WAYS_OUT[self._name]}\n"
        return text

    def _writable(self):
        return super()._writable() | {0xA4}  # the firmware's, in which a bit may be restless

    def _written(self, first, data):
        # A chip that reads blank after a reset is given back all that it was found with.
        stored = self._name == "unloaded-until-started" and self.chip.eprom.get(first)
        if not (stored and bytes([stored]) == bytes(data)):
            super()._written(first, data)

    def heat(self):
        super().heat()
        if self._random.random() < 0.2:
            self.chip.set_temperature(-5)

    def settle(self):
        """Leave a sound, cool chip alone."""
        self._heal()
        while self._causes:
            self.chip.set_fault(self._causes.pop(), False)
        self.chip.set_temperature(self._random.choice([-5, 25]))
        self.light.clear_faults()
        self.rig.run(_CALM_S)
        self._lit_trace = [self._glows()]
        self.rig.run(_WATCHED_S)
        trace, self._lit_trace = self._lit_trace, None
        blinks = sum(old != new for old, new in pairwise(trace))
        # A lock-out tries again, after a pause that grows fourfold each time.
        retries = 1 if self.light.status.lockout_reason else 0
        self._check(blinks <= 2 * retries, f"it blinked {blinks} times, left alone")
        self._check(not self._unanswered, f"{self._unanswered} calls are unanswered")
        self._check_light_or_its_excuse()
        self._owed.clear()
        self._most_ma, self._firmwares_boost, self._ambushed = self._current_ma, False, False
        self._current_excused = self.light.status.offline  # a stranger is not ours to limit

    def _glows(self):
        return self.rig.level > 0 and self.chip.current_ma() != 0

    def _changed(self):
        super()._changed()
        if self._lit_trace is not None:
            self._lit_trace.append(self._glows())

    def _check_light_or_its_excuse(self):
        status = self.light.status
        wanted = self._powered and not self._asleep and self._ceiling and self._requested
        if not wanted:
            # A chip that is taken for a stranger is never written, so the boot loader's light stays.
            stranger = not self._way_out and "check_identity = false" in status.link_problem
            self._check(stranger or not self._glows(), "it is lit, and should be dark")
            return
        needs_current = self._name == "blank-eprom" and self._current_ma == math.inf
        if self._way_out and not needs_current:
            top = self._full
            level = min(
                self._requested, self._ceiling, self._top, top if self._sensor_works else top // 2
            )
            level = self._as_pulses(level)
            self._check(self._glows() and self.rig.level == level, f"{self.rig.level}, not {level}")
        elif not self._glows():
            way_out = WAYS_OUT.get(self._name, "current_ma").partition(" ")[0]
            told = [str(problem) for problem in status.problems]
            self._check(any(way_out in text for text in told), f"dark, and it says only {told}")
