"""Arithmetic and decisions: no I/O, and no clock of its own."""
