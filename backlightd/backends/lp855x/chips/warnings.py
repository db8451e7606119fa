"""Words for the ways in which more than one chip can fall short."""

from backlightd.core.driver import Reading


def warned(reading: Reading, *warnings: str) -> Reading:
    """These come first, since a problem takes its words from the first sentence."""
    return reading._replace(warning="; ".join(filter(None, (*warnings, reading.warning))))
