"""The LP855x family: registers on I2C, and a PWM pin."""
