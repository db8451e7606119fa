"""The /sys/class/backlight front end: a FUSE tree that behaves as the kernel's class does."""
