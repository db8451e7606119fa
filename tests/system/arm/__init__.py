"""The package on a 32-bit ARM board, from boot to power-off."""
