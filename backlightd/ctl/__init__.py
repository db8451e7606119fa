"""The `backlightctl` program."""
