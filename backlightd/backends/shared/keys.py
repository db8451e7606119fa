"""The keys that the TI families share, such as GPIO lines and PWM channels."""

from typing import NamedTuple

from backlightd.keys import Table, parse_number

# Each family takes them all, so as to say why another's key is of no use to it.
KEYS = (
    "chip",
    "i2c",
    "address",
    "address_translated",
    "simulate",
    "control",
    "twelve_bit",
    "enable_gpio",
    "enable_delay_ms",
    "fault_gpio",
    "pwm",
    "pwm_gpio",
    "uart",
    "settings",
    "registers",
    "quirks",
)

PWM_FORM = '{ chip = "/sys/class/pwm/pwmchip0", channel = 0, frequency_hz = 20000 }'
GPIO_FORM = '{ chip = "/dev/gpiochip0", line = 17 }'
DEFAULT_PWM_HZ = 20_000


class GpioLine(NamedTuple):
    chip: str
    line: int

    def in_words(self) -> str:
        return f"line {self.line} of {self.chip}"


class PwmChannel(NamedTuple):
    """State files hold its repr as an output's identity, so its name and fields must stay."""

    chip: str
    channel: int
    frequency_hz: int
    inverted: bool = False  # an inverter sits between the channel and the chip

    def in_words(self) -> str:
        return f"channel {self.channel} of {self.chip}"


def resources(**pins: GpioLine | PwmChannel | None) -> list[tuple[str, str]]:
    return [(key, pin.in_words()) for key, pin in pins.items() if pin]


def read_gpio(device: Table, key: str, *options: str) -> GpioLine | None:
    if key not in device:
        return None
    table = device.table(key, GPIO_FORM)
    table.only(GpioLine._fields + options)
    return GpioLine(
        table.numbered_path("chip", "/dev", "gpiochip"), table.integer("line", 0, 65535)
    )


def read_pwm(device: Table, input_hz: tuple[int, int]) -> PwmChannel | None:
    if "pwm" not in device:
        return None
    table = device.table("pwm", PWM_FORM)
    table.only(PwmChannel._fields)
    return PwmChannel(
        table.numbered_path("chip", "/sys/class/pwm", "pwmchip"),
        table.integer("channel", 0, 1023, 0),
        table.integer("frequency_hz", *input_hz, DEFAULT_PWM_HZ),
        table.flag("inverted"),
    )


def read_registers(table: Table) -> dict[int, int]:
    raw: dict[int, int] = {}
    for key in table.content:
        register = parse_number(key)
        # Bare digits are refused: 16 could mean 10h or 16h, and both exist.
        if not isinstance(register, int) or key.strip().isdigit() or not 0 <= register <= 0xFF:
            raise table.error(key, "is not a register. Allowed: hex such as 0xa7 or A7h")
        if register in raw:
            raise table.error(key, f"register {register:#04x} is given twice. Remove one")
        raw[register] = table.integer(key, 0, 255)
    return raw


def require_pwm(device: Table) -> None:
    if "pwm" not in device and not device.flag("simulate"):
        raise device.error("pwm", f'is needed for control = "pwm". Allowed: {PWM_FORM}')


def no_use_with(control: str) -> str:
    return f'has no use with control = "{control}". Remove it, or set control'


def refuse_twelve_bit(device: Table) -> None:
    if device.flag("twelve_bit"):
        raise device.error("twelve_bit", "is only for an LP8556 under register control. Remove it")


def refuse_fault_gpio(device: Table, chip: str) -> None:
    if "fault_gpio" in device:
        problem = f"the {chip.upper()} has no fault pin that is supported. Remove it"
        raise device.error("fault_gpio", problem)


def refuse_easyscale(device: Table, problem: str) -> None:
    for key in ("uart", "pwm_gpio"):
        if key in device:
            raise device.error(key, problem)
    if device.table("enable_gpio").flag("open_drain"):
        raise device.error("enable_gpio.open_drain", problem)
