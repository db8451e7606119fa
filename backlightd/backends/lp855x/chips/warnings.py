"""Words for the ways in which more than one chip can fall short."""

from backlightd.core.driver import Reading


def warned(reading: Reading, *warnings: str) -> Reading:
    """These come first, since a problem takes its words from the first sentence."""
    return reading._replace(warning="; ".join(filter(None, (*warnings, reading.warning))))


def no_light(reading: Reading, why: str, keys: str) -> Reading:
    """For registers that give no light. A chip that is not yet set up may have loaded none."""
    if not (reading.intact and reading.level):
        return reading
    return warned(reading, f"the panel gets no light, since {why}. Set {keys} under [settings]")
