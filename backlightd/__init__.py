"""A backlight daemon for embedded Linux panels on TI LED drivers."""

__version__ = "0.1.0"
