"""The `backlightd` program and its mount helper: wiring and life cycle."""
