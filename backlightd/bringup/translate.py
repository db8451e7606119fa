"""One chip's node to one device of a configuration, with notes on what does not carry over."""

from backlightd.backends.lp855x.chips import driver_class, eight_bit, twelve_bit
from backlightd.backends.lp855x.chips.lp8556 import LP8556, PS_MODE, PWM_DIRECT, TIES
from backlightd.backends.lp855x.registers.settings import SettingError, Value
from backlightd.backends.lp855x.setup import Control, Setup
from backlightd.bringup.binding import Binding
from backlightd.bringup.decode import known_bits
from backlightd.bringup.device_tree import DeviceTree, Node
from backlightd.bringup.naming import name_registers
from backlightd.bringup.numbering import Numbering
from backlightd.config import reader
from backlightd.keys import printable, show

# Of the LP8556's registers, and by which versions of lp855x_bl.
_DROPPED = {0x16: "the kernel silently drops"} | dict.fromkeys(
    (0x98, 0x9E), "older kernels silently drop"
)
_PWM_INVERTED = 1
_GUESS = "  # GUESS"


class Translation:
    """`keys` are TOML text. A user's text reaches only `notes`, and only through `printable`."""

    def __init__(self, tree: DeviceTree, numbering: Numbering, node: Node, chip: str) -> None:
        self._tree, self._numbering, self.node = tree, numbering, node
        self.driver = driver_class(chip)
        self.keys = {"chip": show(chip)}
        self.settings: dict[str, Value] = {}
        self.raw: dict[int, int] = {}
        self.notes: list[str] = []
        self.panels = tree.panels_of(node)
        self._binding = Binding(node, chip, self.notes)
        self._has_twelve_bits = twelve_bit.BRTMODE in self.driver.MAP.run_time
        self._mode_field = twelve_bit.BRTMODE if self._has_twelve_bits else eight_bit.BRT_MODE

        self._standing()
        self._bus()
        address = self._address()
        given = self._binding.registers()
        control = self._control(given)
        self.max_level = self.driver.levels(Setup(control)).highest
        self._initial_level(control)
        self._registers(Setup(control, address), given)
        self._binding.note_leftovers()

    def _standing(self) -> None:
        if not self.node.enabled:
            status = printable("".join(self.node.strings("status")))
            self.notes.append(f'the node has status = "{status}". Remove this device if not fitted')
        if not self._binding.is_mainline:
            self.notes.append(
                f"the node is a vendor's own, and is taken for an {self.driver.NAME.upper()}."
                " Its driver may write more than the tree says: compare with an i2cdump"
            )
        for panel in self.panels:
            self.notes.append(
                f"the panel {printable(panel.path[-60:])} has this node as its backlight, so"
                " disabling the node or blacklisting lp855x_bl leaves that panel with no picture."
                " Apply `import-dt --overlay`, or remove the panel's backlight property too"
            )

    def _bus(self) -> None:
        number, guessed = self._numbering.bus(self.node)
        self.keys["i2c"] = f"{number}{_GUESS * guessed}"
        if guessed:
            bus = self._tree.target_of(self.node.parent) if self.node.parent else "its bus"
            self.notes.append(
                f"i2c = {number} is a GUESS: no alias and no live adapter gives the number of"
                f" {printable(bus[-60:])}. Check it with `i2cdetect -l` before starting the daemon"
            )

    def _address(self) -> int:
        address = self._binding.number("reg", 4)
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

    def _control(self, given: dict[int, int]) -> Control:
        """Takes the mode's register out of `given`, and PWM_DIRECT where it cannot stay."""
        byte, period_ns = self._control_byte(given), self._binding.number("pwm-period", 4)
        has_pwm = bool(period_ns) or len(self.node.cells("pwms")) > 1
        asked = None if byte is None else self._asked_control(byte)
        if self.driver is LP8556 and given.get(PWM_DIRECT.register, 0) & PWM_DIRECT.mask:
            control = self._control_for_pwm_direct(given, has_pwm)
        elif asked is None:
            control = Control.PWM if has_pwm else Control.REGISTER
            self.notes.append(f'there is no dev-ctrl, so control = "{control}" is assumed')
        elif asked == Control.PWM and not has_pwm:
            multiplies = Control.REGISTER_AND_PWM in self.driver.CONTROLS
            control = Control.REGISTER_AND_PWM if multiplies else Control.REGISTER
            self.notes.append(
                f'dev-ctrl selects the PWM pin, but the tree gives no PWM. With control = "{control}"'
                " the daemon dims by register, and "
                + ("whatever drives the pin still acts" if multiplies else "the pin is ignored")
            )
        else:
            control = asked
        self.keys["control"] = show(control.value)
        if byte is not None:
            self._rest_of_control_byte(byte, control, overruled=control != asked)
        if has_pwm and control == Control.REGISTER:
            self.notes.append("the PWM is left out: dev-ctrl selects the register alone")
        elif has_pwm:
            self._pwm(period_ns)
        return control

    def _control_byte(self, given: dict[int, int]) -> int | None:
        byte, register = self._binding.control_byte(), self._mode_field.register
        # The kernel writes the list after dev-ctrl, but lets only 10h of the two through.
        if register not in given or not (byte is None or self._has_twelve_bits):
            return byte
        if byte not in (None, given[register]):
            self.notes.append(
                f"{register:02X}h = {given[register]:02X}h is written after dev-ctrl, so it is used"
            )
        return given.pop(register)

    def _asked_control(self, byte: int) -> Control:
        multiplies = Control.REGISTER_AND_PWM in self.driver.CONTROLS
        both = Control.REGISTER_AND_PWM if multiplies else Control.PWM
        if self._has_twelve_bits:
            by_code = (Control.PWM, Control.REGISTER, both, both)
        else:
            by_code = (Control.PWM, both, Control.REGISTER, both)
        return by_code[self._mode_field.get({self._mode_field.register: byte})]

    def _control_for_pwm_direct(self, given: dict[int, int], has_pwm: bool) -> Control:
        warning = (
            "WARNING: the tree sets PWM_DIRECT (A5h bit 7), so only the PWM pin sets the light"
        )
        if has_pwm:
            self.notes.append(f'{warning}, whatever dev-ctrl says. Hence control = "pwm"')
            return Control.PWM
        given[PWM_DIRECT.register] &= ~PWM_DIRECT.mask
        self.notes.append(
            f"{warning}, but it gives no PWM. The bit is cleared, and with"
            ' control = "register" the daemon dims by register and the pin is ignored'
        )
        return Control.REGISTER

    def _rest_of_control_byte(self, byte: int, control: Control, *, overruled: bool) -> None:
        """An `overruled` mode has its note already."""
        chip, register = self.driver.MAP, self._mode_field.register
        self.settings |= chip.decode({register: byte})
        if overruled:
            self.settings.pop("pwm_multiply", None)
            self.settings.pop("pwm_direct", None)
        # What the daemon itself needs of this register wins over the tree.
        mask, value = self.driver.plan(Setup(control, settings=self.settings))[register]
        mask &= ~self._mode_field.mask if overruled else 0xFF
        for field in chip.fields():
            if field.register == register and field.mask & mask & (value ^ byte):
                self.notes.append(
                    f"dev-ctrl has {field.name} = {field.get({register: byte})}, but the daemon"
                    f" needs {field.get({register: value})}"
                )
        if unknown := byte & ~known_bits(chip, register):
            self.notes.append(f"bits {unknown:#04x} of dev-ctrl are left out: no setting has them")

    def _pwm(self, period_ns: int | None) -> None:
        phandle, *words = self.node.cells("pwms") or [0]
        provider, label = self._tree.by_phandle(phandle), self._tree.label_for(self.node, "pwms")
        count = 3
        if provider and (declared := provider.cells("#pwm-cells")):
            count = declared[0]
        elif not provider and len(words) == 1:
            count = 1
        words = words[:count]
        if count == 1:  # a provider with a single channel gives only the period
            words = [0, *words]
        channel, listed_ns, flags = [*words, 0, 0, 0][:3]
        number, guessed = self._numbering.pwm_chip(provider or label or self.node.path)
        if not words or channel > 1023:
            channel, guessed = 0, True
        if guessed:
            if provider:
                source = provider.path
            elif label:
                source = f"&{label}"
            else:
                source = "the chip's PWM pin"
            self.notes.append(
                f"pwmchip{number}, channel {channel} is a GUESS. Find the one for"
                f" {printable(source)} with `ls -l /sys/class/pwm`"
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

    def _initial_level(self, control: Control) -> None:
        if not (found := self._binding.initial_level(self.driver.levels(Setup()).highest)):
            return
        name, value, full = found
        bare = f'[device.d]\nchip = "{self.driver.NAME}"\nsimulate = true\ncontrol = "{control}"'
        bare += f"\npwm = {self.keys['pwm']}" if "pwm" in self.keys else ""
        scale = reader.loads(bare)["d"].scale
        assert scale is not None
        level = round(value * scale.max_level / full)
        if level < scale.min_level:
            self.notes.append(f"{name} = {value} is raised to the lowest visible level")
            level = scale.min_level
        if self._has_twelve_bits and full == 0xFF and control != Control.PWM:
            self.notes.append("the kernel writes the level's high byte alone, the daemon 03h too")
        roundings = (round(scale.percent(level), digits) for digits in range(5))
        percent = next(percent for percent in roundings if scale.level(percent) == level)
        scaled = "" if full == 0xFF else f" of {full}"
        self.keys["initial_percent"] = f"{percent:g}  # {name} = {value}{scaled}"

    def _registers(self, setup: Setup, given: dict[int, int]) -> None:
        for register, value in sorted(given.items()):
            try:
                self.driver.plan(setup._replace(raw={register: value}))
            except SettingError as error:
                why = error.problem.partition(". ")[0]
                self.notes.append(f"{register:02X}h = {value:02X}h is left out: {why}")
                del given[register]
        if self.driver is LP8556:
            self._lp8556_notes(given)
        naming = name_registers(self.driver, given)
        self.settings, self.raw = naming.settings | self.settings, naming.raw
        for key, field in naming.cleared:
            self.notes.append(
                f"{key} also clears {field.name} ({field.register:02X}h bit {field.low}), which the"
                " tree left alone. If it was set, a resistor decided until now"
            )

    def _lp8556_notes(self, given: dict[int, int]) -> None:
        # A vendor's driver has its own rules, which are not known.
        mainline = self._binding.is_mainline and any(
            "rom-addr" in child.properties for child in self.node.children
        )
        for register in sorted(_DROPPED.keys() & given.keys()) if mainline else ():
            self.notes.append(
                f"{_DROPPED[register]} the write to {register:02X}h, but the daemon makes it."
                " Check that the board wants it"
            )
        if PS_MODE.register in given and PS_MODE.get(given) in TIES:
            self.notes.append(
                "A5h selects a mode for tied outputs. The currents here are each output's, so a"
                " string on several carries their sum: see outputs_per_string in docs/settings.md"
            )
