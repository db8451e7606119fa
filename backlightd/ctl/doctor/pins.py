"""PWM channels, GPIO lines and serial ports, looked at without exporting or taking them."""

import errno
import fcntl
import os
import struct
from collections.abc import Iterator
from pathlib import Path

from backlightd.backends.shared.keys import GpioLine, PwmChannel
from backlightd.ctl.doctor import account
from backlightd.ctl.doctor.finding import Finding, fail, note, ok, skip
from backlightd.linux import kernel_driver
from backlightd.linux.pwm import dark_polarity, polarity_of
from backlightd.linux.uart import lacks_break

CONSOLES = Path("/sys/class/tty/console/active")

# To get a line's information, in versions 2 and 1 of <linux/gpio.h>.
_V2_REQUEST, _V2_INFO = 0xC100B405, struct.Struct("=32x32sI4xQ176x")
_V1_REQUEST, _V1_INFO = 0xC048B402, struct.Struct("=II32x32s")
_USED = 1
# Raspberry Pi's controllers, which make a freed line an input unless told otherwise.
_FORGETFUL = ("pinctrl-bcm2835", "pinctrl-rp1")


def pwm(wiring: PwmChannel, user: account.Account) -> Iterator[Finding]:
    chip, channel = Path(wiring.chip), wiring.channel
    try:
        count = int((chip / "npwm").read_text())
    except (FileNotFoundError, NotADirectoryError, ValueError):
        fix = "Set `pwm` to a chip under /sys/class/pwm, or enable one in the device tree"
        yield fail("pwm", f"there is no PWM chip at {chip}", fix)
        return
    if channel >= count:
        text = f"{chip} has no channel {channel}"
        yield fail("pwm", text, f"Set the channel to a number below {count}")
    elif (folder := chip / f"pwm{channel}").exists():
        yield ok("pwm", f"{folder} is exported")
        names = ["polarity"] if (folder / "polarity").exists() else []
        names += ["period", "enable", "duty_cycle"]
        files = [account.check(user, folder / name) for name in names]
        yield next((file for file in files if file.status == "fail"), files[-1])
        yield from _polarity(folder, wiring.inverted)
    else:
        yield ok("pwm", f"{chip} has channel {channel}, which is not exported yet")
        yield account.check(user, chip / "export", os.W_OK)


def gpio(key: str, wiring: GpioLine, user: account.Account) -> Iterator[Finding]:
    chip = Path(wiring.chip)
    if not chip.exists():
        fix = f"Set `{key}` to a chip that `gpiodetect` lists"
        yield fail("gpio", f"{chip} is missing", fix)
        return
    yield _line(key, wiring)
    if key != "fault_gpio":
        yield from _persistence(wiring, "EN" if key == "enable_gpio" else "the PWM pin")
    yield account.check(user, chip)


def uart(path: str, user: account.Account, gated: bool = False) -> Iterator[Finding]:
    """The port is never opened: that moves its lines, and a close can end the daemon's break."""
    port = Path(path)
    if not port.is_char_device():
        problem = "is not a serial port" if port.exists() else "is missing"
        fix = "Correct `uart`, or enable the port in the device tree"
        yield fail("uart", f"{port} {problem}", fix)
        return
    name, driver = port.resolve().name, kernel_driver.driver_of(path)
    if CONSOLES.exists() and name in CONSOLES.read_text().split():
        fix = f"Take console={name} off the kernel's command line, and reboot"
        yield fail("uart", f"{port} is a kernel console, whose output would reach the chip", fix)
    else:
        yield ok("uart", f"{port} is there" + (f", with the driver {driver}" if driver else ""))
    if lacks_break(driver) and not gated:
        text = (
            f"the driver {driver} has no break, so off is level 0 with the chip awake,"
            " and each wake-up comes sooner than the 100 ms that TI asks for"
        )
        yield note(
            "uart", text, "Wire the PWM pin to a GPIO and set `pwm_gpio`, or EN to another UART"
        )
    yield account.check(user, port)


def _polarity(folder: Path, inverted: bool) -> Iterator[Finding]:
    found, wanted = polarity_of(folder), dark_polarity(inverted)
    fix = (
        "Try a suspend. If the panel lights, give the chip an `enable_gpio`,"
        " or have a resistor or the device tree's sleep state hold the pin dark"
    )
    if found != wanted:
        text = (
            f"{folder} has the polarity {found}. The daemon asks for {wanted} by the first standby;"
            " if the controller refuses, the PWM pin may be lit in suspend"
        )
        yield note("pwm", text, fix)
    elif inverted:
        text = f"Linux disables {folder} in suspend. If it idles low, the inverter makes that full"
        yield note("pwm", text + " duty", fix)


def _persistence(wiring: GpioLine, pin: str) -> Iterator[Finding]:
    driver = kernel_driver.driver_of(wiring.chip)
    if driver not in _FORGETFUL:
        return
    module = driver.replace("-", "_")
    parameter = kernel_driver.SYSFS / "module" / module / "parameters/persist_gpio_outputs"
    # A pull-up on the PWM pin would light the chip at boot.
    fix = "Fit a pull-up on EN" if pin == "EN" else "Accept that the panel then goes dark"
    if parameter.exists():
        if parameter.read_text().strip() in ("Y", "1"):
            return
        fix += f", or add {module}.persist_gpio_outputs=1 to the kernel's command line"
    text = (
        f"{driver} makes a freed line an input. The service holds {pin} through a restart, but"
        " it can fall when the service is stopped, or when a daemon outside the service exits"
    )
    yield note("gpio", text, fix)


def _line(key: str, wiring: GpioLine) -> Finding:
    where = f"line {wiring.line} of {wiring.chip}"
    try:
        holder = _holder(wiring)
    except PermissionError:
        return skip("gpio", f"you may not open {wiring.chip}", "Run this with sudo")
    except OSError as error:
        cause = "there is no such line" if error.errno == errno.EINVAL else error.strerror
        return fail("gpio", f"cannot use {where} ({cause})", f"Check `{key}` against `gpioinfo`")
    if holder is None:
        return ok("gpio", f"{where} is free")
    if holder == "backlightd":
        return ok("gpio", f"{where} is held by backlightd")
    fix = (
        f"Stop that program or disable that device-tree node, or correct `{key}`. If the node is"
        " a panel's `backlight`, that panel then shows no picture: see docs/bring-up.md"
    )
    text = f"{where} is held by {holder or 'the kernel'}"
    return fail("gpio", text, fix)


def _holder(wiring: GpioLine) -> str | None:
    descriptor = os.open(wiring.chip, os.O_RDONLY | os.O_NONBLOCK | os.O_NOCTTY)
    try:
        answer = fcntl.ioctl(descriptor, _V2_REQUEST, _V2_INFO.pack(b"", wiring.line, 0))
        consumer, _, flags = _V2_INFO.unpack(answer)
    except OSError:  # before Linux 5.10
        answer = fcntl.ioctl(descriptor, _V1_REQUEST, _V1_INFO.pack(wiring.line, 0, b""))
        _, flags, consumer = _V1_INFO.unpack(answer)
    finally:
        os.close(descriptor)
    return os.fsdecode(consumer.partition(b"\0")[0]) if flags & _USED else None
