"""A backlight or an LED that a driver in the kernel runs."""
