"""What the state machine knows of each chip and wiring. None of it comes from the drivers."""

CURVE = "curve = [[70, 100], [90, 20]]\noff_at_c = 100\n"
GPIO = "enable_gpio = { chip = 0, line = 1 }\n"
GATE = "pwm_gpio = { chip = 0, line = 27 }\n"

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
    "lp8556 on tied pairs": ("lp8556", ""),
    "lp8557": ("lp8557", ""),
    "tps61162a on pwm": ("tps61162a", 'control = "pwm"\n' + GPIO),
    "tps61163a on a uart": ("tps61163a", 'control = "easyscale"\n'),
    "tps61163a on a gpio": ("tps61163a", GPIO.replace("1 }", "1, open_drain = true }")),
    "tps61163a on a uart, gated": ("tps61163a", 'control = "easyscale"\n' + GATE),
    "tps61163a on a gpio, gated": (
        "tps61163a",
        GPIO.replace("1 }", "1, open_drain = true }") + GATE,
    ),
}

WRITABLE = {
    "lp8550": {0x00, 0x01},
    "lp8551": {0x00, 0x01, 0x04, 0xA0, 0xA1, 0xA2, 0xA4, 0xA5},
    "lp8555": {0x00, 0x02, 0x03, 0x04, 0x10, 0x11, 0x15, 0x16, 0x1A},
    "lp8556": {0x00, 0x01, 0x04, 0x10, 0x11, 0x16, 0xA0, 0xA1, 0xA2, 0xA3, 0xA5, 0xA9},
    "lp8557": {0x00, 0x03, 0x04, 0x10, 0x11, 0x15, 0x16},
}
WRITABLE["lp8552"] = WRITABLE["lp8553"] = WRITABLE["lp8550"]
EEPROM_CONTROL = 0x72

# A limit for the boost that is below the factory's, and the settings that give it.
BOOST_LIMITS = {
    "lp8551": (24, "boost_adaptive = false\nboost_voltage_v = 24\n"),
    "lp8555": (18, "boost_max_v = 18\n"),
    "lp8556": (25, "boost_max_v = 25\n"),
    "lp8557": (22, "boost_max_v = 22\n"),
}

# How boot loaders light each chip at less than its factory current, in order. Some set PWM_DIRECT.
FIRMWARE = {
    "lp8551": [[(0x01, 0x05), (0xA0, 0x40), (0x00, 200)]],
    "lp8555": [[(0x10, 0x65), (0x11, 0x01), (0x04, 200), (0x00, 0x01)]],
    "lp8556": [
        [(0x01, 0x85), (0xA1, 0x9F), (0x00, 200)],
        [(0x01, 0x05), (0xA1, 0x9F), (0xA5, 0xD4), (0x00, 200)],
    ],
    "lp8557": [[(0x10, 0x05), (0x11, 0x01), (0x04, 200), (0x00, 0x01)]],
}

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
    "lp8557": (0x01, _STRINGS),
}
DIMMED = ("lp8555", "lp8556")  # for an over-current
