"""The daemon's half of the kernel module, which makes real class devices."""
