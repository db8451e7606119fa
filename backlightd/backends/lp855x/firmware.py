"""What a chip's registers, as first found, tell of the board's design."""

from backlightd.backends.lp855x.registers.fields import Registers
from backlightd.core.driver import Found

# The level and the mode of the chips that reload at each start. Both reset to 0.
_LEVEL_AND_MODE = (0x00, 0x01)
_CURRENT_LOW, _CURRENT_HIGH = 0xA0, 0xA1  # of the LP8556, which does not reload


def worth_keeping(found: Found, settable: Registers, reloaded: range) -> dict[int, int]:
    """The bytes that count as the firmware's, whether or not it has lit the chip.

    A chip may load its factory values only at its first start (inferred). To keep what it holds
    before that would leave it dark.
    """
    kept = dict(found.registers)
    if found.light:
        return kept
    if not (found.has_run or any(found.registers.get(r) for r in _LEVEL_AND_MODE)):
        return {r: byte for r, byte in kept.items() if r not in reloaded}
    settings = [r for r in kept if r in settable]
    zeros = [r for r in settings if not kept[r]]
    if 2 * len(zeros) <= len(settings):
        return kept
    if kept.get(_CURRENT_HIGH) and not reloaded:  # half of a code would be a higher current
        zeros = [r for r in zeros if r != _CURRENT_LOW]
    return {r: byte for r, byte in kept.items() if r not in zeros}
