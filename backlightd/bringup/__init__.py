"""Reads what an engineer brings: device trees, dumps, traces and the chip itself. Nothing here prints."""


class InputError(Exception):
    """A tree, a dump or a trace cannot be used. The text names the cause and the remedy."""
