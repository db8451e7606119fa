"""Registers as data, and the way from settings in real units to bits."""
