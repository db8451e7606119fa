"""What the families share: GPIO lines and PWM channels."""
