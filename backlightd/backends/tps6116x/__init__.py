"""The TPS6116xA family: a PWM pin, or EasyScale on the EN pin."""
