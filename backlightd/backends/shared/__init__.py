"""What the TI families share: their pins, and what follows from having pins."""
