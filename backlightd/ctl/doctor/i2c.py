"""An I2C chip's adapter, a kernel driver in the way, and whether the chip answers."""

import contextlib
import errno
from collections.abc import Iterator
from pathlib import Path

from smbus2 import SMBus

from backlightd.backends.lp855x.chips import driver_class
from backlightd.backends.lp855x.output import Lp855xOutput
from backlightd.backends.lp855x.setup import Ports
from backlightd.core.driver import ChipError
from backlightd.ctl.doctor import account
from backlightd.ctl.doctor.finding import Finding, explained, fail, ok, skip
from backlightd.linux import i2c
from backlightd.linux.claim import is_claimed
from backlightd.ports import SystemClock

# A read clears 01h on some chips and 02h on the others, and `chip` may name the wrong one.
_FAULT_REGISTERS = (0x01, 0x02)


class _Onlooker:
    """An I2C port that takes no claim, cannot write, and keeps away from the faults."""

    def __init__(self, smbus: SMBus, address: int) -> None:
        self._smbus, self._address = smbus, address

    def read(self, register: int, count: int) -> bytes:
        return bytes(
            0 if each in _FAULT_REGISTERS else self._smbus.read_byte_data(self._address, each)
            for each in range(register, register + count)
        )

    def write(self, register: int, data: bytes) -> None:
        raise OSError(errno.EROFS, "doctor writes no register")

    def close(self) -> None:
        pass


def check(output: Lp855xOutput, user: account.Account, probe: bool) -> Iterator[Finding]:
    """Only with `probe` is anything sent on the wire."""
    assert output.wiring.i2c
    try:
        node = Path(i2c.find_node(output.wiring.i2c))
    except OSError as error:
        fix = "Run `sudo modprobe i2c-dev`, and set `i2c` to an adapter that `i2cdetect -l` lists"
        yield fail("i2c-dev", str(error.strerror), fix)
        return
    if not node.exists():
        yield _missing(node)
        return
    address = output.setup.address
    with contextlib.closing(SMBus()) as smbus:
        refusal = _attach(smbus, node, address)
        if refusal and refusal.errno not in (errno.EACCES, errno.EBUSY):
            text = f"{node} cannot be used as an I2C adapter ({refusal.strerror})"
            yield fail("i2c-dev", text, "Set `i2c` to an adapter that `i2cdetect -l` lists")
            return
        yield ok("i2c-dev", f"{node} is there")
        yield account.check(user, node)
        driver = _kernel_driver(node, address, refusal)
        yield driver
        if not probe or driver.status == "fail":
            return
        if refusal:
            yield skip("chip", f"you may not open {node}", "Run this with sudo")
        else:
            yield _probe(smbus, output, f"{address:#04x} on {node}")


def _attach(smbus: SMBus, node: Path, address: int) -> OSError | None:
    try:
        i2c.attach(smbus, str(node), address)
    except OSError as error:
        return error
    return None


def _missing(node: Path) -> Finding:
    if (i2c.SYS_DEVICES / node.name).exists():
        fix = "Run `sudo modprobe i2c-dev`, and name that module in /etc/modules-load.d/i2c.conf"
        return fail("i2c-dev", f"the kernel has the adapter, but {node} is missing", fix)
    present = ", ".join(sorted(path.name for path in i2c.SYS_DEVICES.glob("i2c-[0-9]*"))) or "none"
    fix = "Correct `i2c`, or enable the bus in the device tree and run `sudo modprobe i2c-dev`"
    return fail("i2c-dev", f"{node} is missing; the kernel's adapters: {present}", fix)


def _kernel_driver(node: Path, address: int, refusal: OSError | None) -> Finding:
    busy = refusal is not None and refusal.errno == errno.EBUSY
    lasting = f"blacklist its module or disable its device-tree node. {i2c.PANEL_WARNING}"
    if found := i2c.bound_driver(str(node), address, busy):
        driver, client = found
        fix = f"Run `echo {client} | sudo tee /sys/bus/i2c/drivers/{driver}/unbind`, and {lasting}"
        return fail("driver", f"the kernel driver {driver} holds {address:#04x}", fix)
    if busy:
        fix = f"Find it under /sys/bus/i2c/drivers and unbind it, and {lasting}"
        return fail("driver", f"a kernel driver holds {address:#04x}", fix)
    return ok("driver", f"no kernel driver holds {address:#04x}")


def _probe(smbus: SMBus, output: Lp855xOutput, where: str) -> Finding:
    assert smbus.fd is not None
    if is_claimed(smbus.fd, output.setup.address):
        why = f"a backlightd that is not on this bus drives {where}"
        return skip("chip", why, "Name its bus with --bus")
    ports = Ports(SystemClock(), i2c=_Onlooker(smbus, output.setup.address))
    try:
        driver_class(output.chip)(output.setup, ports).read(faults=False)
    except ChipError as error:
        return explained("chip", str(error), "Check `chip` and `i2c`")
    except OSError as error:
        text = f"no answer from {where} ({error.strerror})"
        if output.wiring.enable_gpio:
            why = f"{text}, but its enable pin may be low until the daemon raises it"
            return skip("chip", why, "Start the daemon, and run this again")
        return fail("chip", text, "Check the chip's supply, its enable pin, `i2c` and `address`")
    return ok("chip", f"a chip answers at {where}")
