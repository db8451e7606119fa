"""A backlight daemon for embedded Linux panels on TI LED drivers."""

__version__ = "1.0.0"
