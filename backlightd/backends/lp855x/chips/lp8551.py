"""LP8551. Source: TI's datasheet, revisions D (defaults) and E (the meanings in A2h)."""

import math

from backlightd.backends.lp855x.chips.eight_bit import (
    BL_CTL,
    BRT,
    BRT_MODE,
    DIRECT_MODE,
    EightBitDriver,
)
from backlightd.backends.lp855x.chips.warnings import no_light, warned
from backlightd.backends.lp855x.identity import ID, is_lp8551_id
from backlightd.backends.lp855x.registers import tied_outputs
from backlightd.backends.lp855x.registers.fields import Field, bit
from backlightd.backends.lp855x.registers.register_map import Demand, RegisterMap, demand
from backlightd.backends.lp855x.registers.settings import (
    BoardFact,
    Lookup,
    ScaledCurrent,
    choice,
    flag,
)
from backlightd.backends.lp855x.setup import Ports, Setup
from backlightd.core.driver import Reading
from backlightd.keys import is_number

EEPROM = range(0xA0, 0xA8)

FAULTS = {
    bit("OPEN", 0x02, 7): "led-open",
    bit("SHORT", 0x02, 6): "led-short",
    bit("OCP", 0x02, 2): "over-current",
    bit("TSD", 0x02, 1): "thermal-shutdown",
    bit("UVLO", 0x02, 0): "under-voltage",
}
FAULT_DETAILS = [bit("2_CHANNELS", 0x02, 5), bit("1_CHANNEL", 0x02, 4), bit("BL_FAULT", 0x02, 3)]
IDENTITY = [bit("PANEL", 0x03, 7), Field("MFG", 0x03, 6, 3), Field("REV", 0x03, 2, 0)]
OUT = Field("OUT", 0x04, 3, 0)
TEMP_HIGH = Field("TEMP[10:3]", 0x05, 7, 0)
TEMP_LOW = Field("TEMP[2:0]", 0x06, 7, 5)

CURRENT = Field("CURRENT", 0xA0, 7, 0)
EN_BOOST = bit("EN_BOOST", 0xA2, 2)
PWM_FREQ = Field("PWM_FREQ", 0xA3, 4, 0)
PWM_RESOLUTION = Field("PWM_RESOLUTION", 0xA4, 7, 6)
EN_I_RES = bit("EN_I_RES", 0xA4, 5)
EN_F_RES = bit("EN_F_RES", 0xA7, 2)

# The count resets to 0, and TI gives no conversion time. A 0 that lasts is a cold chip.
_ZERO_DOUBTED_S = 0.5
_LOOK_AGAIN_S = 0.03

# Each read of 02h gives an open string back to the adaptive loop, which may then run the boost up
# to 40 V (inferred). So while only string faults show, it is read this rarely.
_STATUS_REST_S = 30.0
_STRING_BITS, _OTHER_BITS = 0xC0, 0x07
_LASTING_S = 5.0  # a string fault may pass, and an over-current takes a while to latch again
_WARMER_COUNTS = 40  # about 5 °C, which may end in a thermal shutdown

# What direct mode bypasses. TI names the slope and the phase shift; the rest is inferred.
_BYPASSED = ("derating_c", "phase_shift", "pwm_frequency_hz", "slope_ms")

# By PWM_FREQ, in eighths of 601 Hz. Each step of PWM_RESOLUTION doubles it, up to 19232 Hz.
_EIGHTHS = (8, 11, 14, 16, 20, 23, 26, 29, *range(32, 65, 2), 85, 106, 128, 160, 192, 224, 256)
_BITS = (13,) + (12,) * 3 + (11,) * 5 + (10,) * 16 + (9,) * 3 + (8,) * 4
_HZ = {
    (code, pll, 0): int(601 * (eighths << pll) / 8 + 0.5)
    for code, eighths in enumerate(_EIGHTHS)
    for pll in range(4)
    if eighths << pll <= 256
}

# fmt: off
SETTINGS = [
    # 600 × 1.23 V / R at full code, which is the plain 30 mA at 24.6 kΩ.
    ScaledCurrent([CURRENT], EN_I_RES, [({}, 30.0)], unity_kohm=24.6),
    BoardFact("iset_kohm", "The ISET resistor, where one is fitted and should be used", 1, 1000),
    tied_outputs.setting(4),
    flag("iset_resistor", "The ISET resistor scales the current", EN_I_RES, needs=["current_ma"]),
    flag("phase_shift", "Strings switch in turn", bit("EN_PSPWM", 0xA3, 5)),
    Lookup("pwm_frequency_hz", "Dimming frequency", [PWM_FREQ, PWM_RESOLUTION, EN_F_RES], _HZ),
    Lookup("pwm_resolution_bits", "Dimming resolution; more bits draw more supply current",
           [PWM_FREQ, PWM_RESOLUTION, EN_F_RES], {row: _BITS[row[0]] for row in _HZ},
           needs=["pwm_frequency_hz"]),
    flag("pwm_frequency_resistor", "The FSET resistor sets the dimming frequency", EN_F_RES),
    choice("pwm_direct", 'The PWM pin drives the outputs directly. Needs `control = "pwm"`',
           BRT_MODE, (False, False, None, True)),
    choice("slope_ms", "Time the chip takes over a change of level",
           Field("SLOPE", 0xA1, 2, 0), (0, 50, 75, 100, 150, 200, 300, 500)),
    choice("smoothing", "Rounds off the slope", bit("ADV_SLOPE", 0xA2, 5), ("none", "advanced")),
    choice("pwm_input_hysteresis_bits", "Ignore input changes of one step at this resolution; 0 is off",
           Field("HYSTERESIS", 0xA7, 1, 0), (0, 11, 10, 8)),
    flag("boost_enabled", "The boost converter runs", EN_BOOST),
    choice("boost_frequency_khz", "Boost switching frequency",
           Field("BOOST_FREQ", 0xA1, 7, 6), (156, 312, 625, 1250)),
    choice("boost_voltage_v", "Boost voltage; in adaptive mode, where it starts",
           Field("VBOOST", 0xA5, 4, 0), (*range(10, 41), 40)),
    choice("boost_current_limit_a", "Peak inductor current", bit("BOOST_IMAX", 0xA2, 1), (1.4, 2.5)),
    flag("boost_adaptive", "The boost follows the strings' voltage", bit("EN_ADAPT", 0xA2, 3)),
    flag("boost_light_load", "Adapt in the way that suits light loads",
         bit("ADAPTIVE_SPEED[1]", 0xA2, 7)),
    choice("boost_adapt_cycles", "Dimming cycles between two adjustments of the boost",
           bit("ADAPTIVE_SPEED[0]", 0xA2, 6), (1, 16)),
    choice("headroom_mv", "Voltage kept across the sinks, above saturation",
           Field("DRV_HEADR", 0xA4, 2, 0), range(125, 1001, 125)),
    choice("uvlo_v", "Supply voltage below which the light goes off; 0 is never",
           Field("UVLO", 0xA3, 7, 6), (0, 2.7, 5.4, 8.1)),
    flag("led_fault_detection", "Detect open and shorted strings", bit("EN_LED_FAULT", 0xA1, 5)),
    choice("led_fault_threshold_v", "Difference between strings that counts as a short",
           bit("LED_FAULT_THR", 0xA4, 4), (3.3, 5.3)),
    choice("derating_c", "The chip dims itself by 2 % a degree above this; 0 is never",
           Field("TEMP_LIM", 0xA1, 4, 3), (0, 110, 120, 130)),
]
# fmt: on


class LP8551(EightBitDriver):
    NAME = "lp8551"
    MAP = RegisterMap(
        names={
            0x00: "Brightness",
            0x01: "Device control",
            0x02: "Fault",
            0x03: "ID",
            0x04: "Direct control",
            0x05: "Temperature MSB",
            0x06: "Temperature LSB",
        }
        | {register: f"EEPROM {register & 7}" for register in EEPROM},
        # Reading 05h latches 06h, so one ascending transfer gives a consistent temperature.
        blocks=[range(0x07), EEPROM],
        run_time=[
            BRT,
            BRT_MODE,
            BL_CTL,
            *FAULTS,
            *FAULT_DETAILS,
            *IDENTITY,
            OUT,
            TEMP_HIGH,
            TEMP_LOW,
        ],
        settings=SETTINGS,
        raw=EEPROM,
    )
    FAULTS = FAULTS
    HAS_SENSOR = True
    HAS_FAULT_PIN = True
    RELOADED_AT_START = EEPROM  # inferred: every start-up reads the EEPROM
    CONTROL_BITS = (OUT,)

    def __init__(self, setup: Setup, ports: Ports) -> None:
        super().__init__(setup, ports)
        self._zero_since_s = math.inf
        self._status_read_s = -math.inf
        self._only_strings_since_s = math.inf
        self._count_at_status = 0

    @classmethod
    def _demands(cls, setup: Setup) -> list[Demand]:
        # A set OUT bit drives its string at 100 %, past any limit.
        return [*super()._demands(setup), demand("control", [{OUT: 0}])]

    def _refute(self) -> str:
        identity = self._registers[ID]
        return "" if is_lp8551_id(identity) else f"03h reads {identity:02X}h, not FCh"

    def _count(self) -> int:
        return TEMP_HIGH.get(self._registers) << 3 | TEMP_LOW.get(self._registers)

    def read(self, faults: bool) -> Reading:
        reading = super().read(faults)
        return reading._replace(faults=reading.faults | self._unread_faults())

    def _refresh(self, *, status: bool = False) -> None:
        if status and self._status_rests():
            super()._refresh()
            warmer = self._count() - self._count_at_status >= _WARMER_COUNTS
            # A shutdown or a reset also shows as lost settings. In standby a read pumps nothing.
            if self._running() and self._holds(self._level) and not warmer:
                return
        super()._refresh(status=status)
        if status:
            self._status_read_s, self._count_at_status = self.ports.clock.now(), self._count()
            byte, since_s = self._registers[self.STATUS], self._only_strings_since_s
            only_strings = byte & _STRING_BITS and not byte & _OTHER_BITS
            self._only_strings_since_s = (
                min(since_s, self._status_read_s) if only_strings else math.inf
            )

    def _status_rests(self) -> bool:
        read_s = self._status_read_s
        settled = read_s > max(self._only_strings_since_s + _LASTING_S, self._turned_on_s)
        return settled and self.ports.clock.now() < read_s + _STATUS_REST_S

    def _unread_faults(self) -> frozenset[str]:
        """Those that are taken to last while the status rests."""
        shown = (
            {name for field, name in FAULTS.items() if field.get(self._registers)}
            if self._status_rests()
            else set()
        )
        return frozenset(shown - self.setup.quirks.ignore_faults)

    def _forget_verdicts(self) -> None:
        super()._forget_verdicts()
        self._only_strings_since_s = math.inf

    def _has_run(self) -> bool:
        # The only sign of a chip that is lit by a pin which is not ours.
        return self._running() or bool(self._count())

    def _bypass_warning(self) -> str:
        named = self.setup.settings
        idle = [key for key in _BYPASSED if named.get(key)]
        if not idle or named.get("pwm_direct") or not self.setup.dims_by_pin:
            return ""
        return (
            f"the firmware chose direct PWM mode, which bypasses {' and '.join(idle)}."
            " Set pwm_direct = false under [settings] to leave that mode"
        )

    def _describe(self, reading: Reading) -> Reading:
        raw, running, now_s = self._count(), self._running(), self.ports.clock.now()
        self._zero_since_s = min(self._zero_since_s, now_s) if running and not raw else math.inf
        zero_for_s = now_s - max(self._zero_since_s, self._turned_on_s)
        doubted = running and not raw and zero_for_s < _ZERO_DOUBTED_S
        derating_c = self.MAP.settings["derating_c"].read(self._registers, {})
        if BRT_MODE.get(self._registers) == DIRECT_MODE:
            reading, derating_c = warned(reading._replace(slope_s=0.0), self._bypass_warning()), 0
        if not CURRENT.get(self._registers):
            reading = no_light(reading, "the chip's current is 0 mA", "current_ma")
        elif not EN_BOOST.get(self._registers) and "boost_enabled" not in self.setup.settings:
            why = "the boost is off (unless the LEDs have another supply)"
            reading = no_light(reading, why, "boost_enabled to what the board needs")
        return reading._replace(
            # In standby only the LDO runs, so the count is taken to be stale (inferred).
            temperature_raw=raw if running and not doubted else None,
            look_again_s=_LOOK_AGAIN_S if doubted else 0.0,
            derates_above_c=derating_c if is_number(derating_c) and derating_c else math.inf,
            chip_id=f"id={self._registers[0x03]:#04x}",
        )
