"""One `ti,lp855x` node to one device of a configuration, with notes on what does not carry over."""

from pathlib import Path

from backlightd.bringup import device_tree
from backlightd.bringup.decode import known_bits
from backlightd.bringup.device_tree import Tree
from backlightd.bringup.naming import name_registers
from backlightd.bringup.numbering import Numbering
from backlightd.chips import driver_class, eight_bit, twelve_bit
from backlightd.chips.driver import Setup
from backlightd.chips.settings import SettingError, Value, show
from backlightd.config import reader
from backlightd.config.table import printable

_UNDERSTOOD = {
    *("name", "phandle", "linux,phandle", "compatible", "reg", "status", "bl-name"),
    *("dev-ctrl", "init-brt", "pwm-period", "pwms", "pwm-names"),
}
_DROPPED_BY_THE_KERNEL = {"lp8556": (0x16, 0x98, 0x9E)}
_PWM_INVERTED = 1
_GUESS = "  # GUESS"


class Device:
    """`keys` are TOML text. A user's text reaches only `notes`, and only through `printable`."""

    def __init__(self, tree: Tree, numbering: Numbering, node: Path, chip: str) -> None:
        self._tree, self._numbering, self._node = tree, numbering, node
        self.driver = driver_class(chip)
        self.keys = {"chip": show(chip)}
        self.settings: dict[str, Value] = {}
        self.raw: dict[int, int] = {}
        self.notes: list[str] = []
        self._children, self._properties = device_tree.entries(node)

        self._status()
        self._bus()
        address = self._address()
        control = self._control()
        self._initial_level(control)
        self._registers(Setup(control, address))
        self._leftovers()

    def _number(self, node: Path, name: str, size_bytes: int) -> int | None:
        """None if absent, and with a note if unusable."""
        if name not in (self._properties if node == self._node else device_tree.entries(node)[1]):
            return None
        data = device_tree.read(node / name)
        label = name if node == self._node else f"{printable(node.name)}/{name}"
        if data is not None and len(data) == size_bytes:
            return int.from_bytes(data)
        if data is not None and len(data) == 4 and int.from_bytes(data) <= 0xFF:
            self.notes.append(
                f"{label} lacks /bits/ 8, so the kernel reads 0. Its value, {data[3]:#04x}, is used"
            )
            return data[3]
        found = "is not a small, readable file" if data is None else f"has {len(data)} bytes"
        self.notes.append(f"{label} is left out: it {found}, where {size_bytes} are expected")
        return None

    def _status(self) -> None:
        if not is_enabled(self._node):
            status = printable("".join(device_tree.strings(self._node / "status")))
            self.notes.append(f'the node has status = "{status}". Remove this device if not fitted')

    def _bus(self) -> None:
        number, guessed = self._numbering.bus(self._node)
        self.keys["i2c"] = f"{number}{_GUESS * guessed}"
        if guessed:
            self.notes.append(
                f"i2c = {number} is a GUESS: no alias and no live adapter names this bus."
                " Check it with `i2cdetect -l` before starting the daemon"
            )

    def _address(self) -> int:
        address = self._number(self._node, "reg", 4)
        if address is None or not 0x08 <= address <= 0x77:
            self.notes.append("reg gives no I2C address, so the usual 0x2c is assumed")
            address = 0x2C
        self.keys["address"] = f"{address:#04x}"
        if address not in self.driver.ADDRESSES:
            self.keys["address_translated"] = "true"
            self.notes.append(
                f"the chip answers at {address:#04x} only behind an address translator. Check reg"
            )
        return address

    def _control(self) -> str:
        byte, pwm = self._number(self._node, "dev-ctrl", 1), self._pwm_period_ns()
        has_pwm = pwm is not None or len(device_tree.cells(self._node / "pwms")) > 1
        if byte is None:
            control = "pwm" if has_pwm else "register"
            self.notes.append(f'there is no dev-ctrl, so control = "{control}" is assumed')
        else:
            control = self._mode(byte)
        if control == "pwm" and not has_pwm:
            multiplies = "register+pwm" in self.driver.CONTROLS
            control = "register+pwm" if multiplies else "register"
            self.notes.append(
                f'dev-ctrl selects the PWM pin, but the tree gives no PWM. With control = "{control}"'
                + (
                    " the daemon dims by register, and whatever drives the pin still acts"
                    if multiplies
                    else " the daemon dims by register, and the pin is ignored"
                )
            )
        self.keys["control"] = show(control)
        if has_pwm and control == "register":
            self.notes.append("the PWM is left out: dev-ctrl selects the register alone")
        elif has_pwm:
            self._pwm(pwm)
        return control

    def _mode(self, byte: int) -> str:
        chip = self.driver.MAP
        if twelve_bit.BRTMODE in chip.run_time:
            field, controls = (
                twelve_bit.BRTMODE,
                ("pwm", "register", "register+pwm", "register+pwm"),
            )
        else:
            both = "register+pwm" if "register+pwm" in self.driver.CONTROLS else "pwm"
            field, controls = eight_bit.BRT_MODE, ("pwm", both, "register", both)
        registers = {field.register: byte}
        control = controls[field.get(registers)]
        self.settings |= chip.decode(registers)
        # What the daemon itself needs of this register wins over the tree.
        mask, value = self.driver.plan(Setup(control, settings=self.settings))[field.register]
        for other in chip.fields():
            if other.register == field.register and other.mask & mask & (value ^ byte):
                self.notes.append(
                    f"dev-ctrl has {other.name} = {other.get(registers)}, but the daemon needs"
                    f" {other.get({field.register: value})}"
                )
        if unknown := byte & ~known_bits(chip, field.register):
            self.notes.append(f"bits {unknown:#04x} of dev-ctrl are left out: no setting has them")
        return control

    def _pwm_period_ns(self) -> int | None:
        return self._number(self._node, "pwm-period", 4) or None

    def _pwm(self, period_ns: int | None) -> None:
        phandle, *words = device_tree.cells(self._node / "pwms") or [0]
        provider = self._tree.by_phandle.get(phandle) if phandle else None
        count = device_tree.cells(provider / "#pwm-cells")[:1] if provider else []
        words = words[: count[0] if count else 3]
        if count == [1]:  # a provider with a single channel gives only the period
            words = [0, *words]
        channel, listed_ns, flags = [*words, 0, 0, 0][:3]
        number, guessed = self._numbering.pwm_chip(provider or self._node / "pwms")
        if not words or channel > 1023:
            channel, guessed = 0, True
        if guessed:
            source = printable(self._tree.name_of(provider)) if provider else "the chip's PWM pin"
            self.notes.append(
                f"pwmchip{number}, channel {channel} is a GUESS. Find the one for {source}"
                " with `ls -l /sys/class/pwm`"
            )
        frequency_hz = self._frequency_hz(period_ns or listed_ns)
        inverted = ", inverted = true" if flags & _PWM_INVERTED else ""
        self.keys["pwm"] = (
            f'{{ chip = "/sys/class/pwm/pwmchip{number}", channel = {channel},'
            f" frequency_hz = {frequency_hz}{inverted} }}{_GUESS * guessed}"
        )

    def _frequency_hz(self, period_ns: int) -> int:
        if not period_ns:
            self.notes.append("the tree gives no PWM period, so 20000 Hz is assumed")
            return 20_000
        (lowest_hz, highest_hz), hz = self.driver.PWM_INPUT_HZ, round(1e9 / period_ns)
        allowed_hz = min(highest_hz, max(lowest_hz, hz))
        if allowed_hz != hz:
            self.notes.append(f"the chip does not take a PWM of {hz} Hz, so {allowed_hz} is used")
        return allowed_hz

    def _initial_level(self, control: str) -> None:
        if (byte := self._number(self._node, "init-brt", 1)) is None:
            return
        bare = f'[device.d]\nchip = "{self.driver.NAME}"\nsimulate = true\ncontrol = "{control}"'
        bare += f"\npwm = {self.keys['pwm']}" if "pwm" in self.keys else ""
        scale = reader.loads(bare)["d"].scale
        level = round(byte * scale.max_level / 255)
        if level < scale.min_level:
            self.notes.append(f"init-brt = {byte} is raised to the lowest visible level")
            level = scale.min_level
        roundings = (round(scale.percent(level), digits) for digits in range(5))
        percent = next(percent for percent in roundings if scale.level(percent) == level)
        self.keys["initial_percent"] = f"{percent:g}  # init-brt = {byte}"

    def _registers(self, setup: Setup) -> None:
        given = self._pairs()
        for register, value in sorted(given.items()):
            try:
                self.driver.plan(setup._replace(raw={register: value}))
            except SettingError as error:
                why = error.problem.partition(". ")[0]
                self.notes.append(f"{register:02X}h = {value:02X}h is left out: {why}")
                del given[register]
        for register in _DROPPED_BY_THE_KERNEL.get(self.driver.NAME, ()):
            if register in given:
                self.notes.append(
                    f"the kernel silently drops the write to {register:02X}h, but the daemon makes"
                    " it. Check that the board wants it"
                )
        naming = name_registers(self.driver, given)
        self.settings, self.raw = naming.settings | self.settings, naming.raw
        for key, field in naming.cleared:
            self.notes.append(
                f"{key} also clears {field.name} ({field.register:02X}h bit {field.low}), which the"
                " tree left alone. If it was set, a resistor decided until now"
            )

    def _pairs(self) -> dict[int, int]:
        given: dict[int, int] = {}
        for child in self._children:
            register, value = self._number(child, "rom-addr", 1), self._number(child, "rom-val", 1)
            if register is None or value is None:
                self.notes.append(f"{printable(child.name)} is left out: no rom-addr and rom-val")
                continue
            if given.get(register, value) != value:
                self.notes.append(
                    f"{register:02X}h is given as {given[register]:02X}h and as {value:02X}h."
                    " A folder keeps no order: the latter is used"
                )
            given[register] = value
        return given

    def _leftovers(self) -> None:
        for name in self._properties:
            if name.endswith("-supply"):
                self.notes.append(
                    f"{printable(name)} is left out: the daemon switches no regulator. Make it"
                    " regulator-always-on" + (", or use enable_gpio" * (name == "enable-supply"))
                )
            elif name not in _UNDERSTOOD:
                self.notes.append(f"{printable(name)} is left out: no key stands for it")


def is_enabled(node: Path) -> bool:
    return device_tree.strings(node / "status") in ([], ["okay"], ["ok"])
