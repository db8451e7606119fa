"""Chips on which one of the drivers' inferences is false. No real chip is known to be like this."""

from collections.abc import Collection, Mapping
from typing import ClassVar

from backlightd.sim.lp855x import Lp855x
from backlightd.sim.lp8550 import EEPROM, MODE_REGISTER, Lp8550, Lp8552
from backlightd.sim.lp8551 import Lp8551
from backlightd.sim.lp8555 import Lp8555
from backlightd.sim.lp8556 import Lp8556
from backlightd.sim.lp8557 import COMMAND, CONFIG, CURRENT, LEDEN, ON, STATUS, Lp8557

_RESTLESS_S = 0.37  # no multiple of a usual poll


class _IdLikeLp8551(Lp8556):  # 03h reads FCh
    _RESET_VALUES: ClassVar[Mapping[int, int]] = {**Lp8556._RESET_VALUES, 0x03: 0xFC}


class _KeepsBit7(Lp8552):  # bit 7 of 01h holds what is written
    _WRITABLE_BITS: ClassVar[Mapping[int, int]] = {**Lp8552._WRITABLE_BITS, 0x01: 0x87}

    def _mode(self) -> int:
        return super()._mode() & 3


class _ReservedBitsSet(Lp8557):  # its reserved bits read 1
    def _read(self, register: int) -> int:
        reserved = {COMMAND: 0x7E, 0x03: 0x0F, CURRENT: 0x78, LEDEN: 0xC0}
        return super()._read(register) | reserved.get(register, 0)


class _UnreadableWhileOn(Lp8555):  # its settings read 0 while it is on
    def _read(self, register: int) -> int:
        hidden = register >= CONFIG and self._registers[COMMAND] & ON
        return 0 if hidden else super()._read(register)


class _RestlessBit(Lp8556):  # bit 0 of A4h keeps flipping
    def _read(self, register: int) -> int:
        flipped = register == 0xA4 and int(self._now_s / _RESTLESS_S) % 2 == 1
        return super()._read(register) ^ 1 if flipped else super()._read(register)


class _ReadsTheSloper(Lp855x):  # 00h reads where the sloper is, and not its target
    def _read(self, register: int) -> int:
        if register == 0x00 and self._lit and self._registers[0x01] >> 1 & 3 == MODE_REGISTER:
            return round(self._sloper.value(self._now_s) * 255)
        return super()._read(register)


class _ShutdownLatchesOnce(Lp855x):  # a lasting shutdown does not set its bit again
    def _power_on_reset(self) -> None:
        super()._power_on_reset()
        self._told_of_shutdown = False

    def _detect_faults(self) -> bool:
        bit = self._LATCHED_BITS["thermal-shutdown"]
        was_clear = not self._latched & bit
        dark = super()._detect_faults()
        if self._told_of_shutdown and was_clear:
            self._latched &= ~bit
        self._told_of_shutdown = self._shut_down
        return dark


class _BlOnOverrides(Lp8556):  # with BL_ON set, it runs even while BL_CTL is 0
    def _wants_to_run(self) -> bool:
        by_register = self._registers[0x01] & 0x06 != 0
        return super()._wants_to_run() or (by_register and self._registers[0xA2] & 0x08 != 0)


class _StandingOverCurrent(Lp8555):  # BST_OCP reads 1 whenever it runs
    def _peek(self, register: int) -> int:
        standing = self._LATCHED_BITS["over-current"] if register == STATUS and self._running else 0
        return super()._peek(register) | standing


class _SignedTemperature(Lp8550):  # in two's complement
    def _temperature_count(self) -> int:
        return round(min(max(self._sensed_c * 8, -0x400), 0x3FF)) & 0x7FF


class _BlankEprom(Lp8556):  # every EPROM byte is 0, and so is the current
    _FACTORY_EPROM = dict.fromkeys(Lp8556._FACTORY_EPROM, 0)


class _UnloadedUntilStarted(Lp8551):  # A0h-A7h read 0 until its first start
    def _power_on_reset(self) -> None:
        super()._power_on_reset()
        self._load(dict.fromkeys(EEPROM, 0))


# By name: what changes, and the models on which it can.
CONTRARIES: dict[str, tuple[type[Lp855x], tuple[str, ...]]] = {
    "id-like-lp8551": (_IdLikeLp8551, ("lp8556",)),
    "keeps-bit-7": (_KeepsBit7, ("lp8552", "lp8553")),
    "reserved-bits-set": (_ReservedBitsSet, ("lp8557",)),
    "unreadable-while-on": (_UnreadableWhileOn, ("lp8555",)),
    "restless-bit": (_RestlessBit, ("lp8556",)),
    "reads-the-sloper": (_ReadsTheSloper, ("lp8551", "lp8556")),
    "shutdown-latches-once": (_ShutdownLatchesOnce, ("lp8551", "lp8555", "lp8556")),
    "bl-on-overrides": (_BlOnOverrides, ("lp8556",)),
    "standing-over-current": (_StandingOverCurrent, ("lp8555",)),
    "signed-temperature": (_SignedTemperature, ("lp8551",)),
    "blank-eprom": (_BlankEprom, ("lp8556",)),
    "unloaded-until-started": (_UnloadedUntilStarted, ("lp8551",)),
}


def contrary_class(model: str, sound: type, names: Collection[str]) -> type:
    allowed = [name for name, (_, models) in CONTRARIES.items() if model in models]
    for name in names:
        if name not in allowed:
            known = ", ".join(allowed) or "none"
            raise ValueError(f"the {model} cannot be contrary in {name!r}; it can in: {known}")
    return type(sound.__name__, (*(CONTRARIES[name][0] for name in sorted({*names})), sound), {})
