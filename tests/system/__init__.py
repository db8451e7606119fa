"""Checks in a QEMU guest. `run` starts them; pytest does not."""
