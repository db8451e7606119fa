"""The PWM pin on a GPIO, under EasyScale. While it is low the chip stays off, whatever EN does."""

from backlightd.ports import Note, Pin

SHUTDOWN_S = 0.02


class Gate:
    def __init__(self, pin: Pin, listening: Note) -> None:
        """`listening` tells the next daemon that the chip has been entered, and not shut down."""
        self._pin, self.listening = pin, listening
        self.held_shut = False

    def is_open(self) -> bool:
        return self._pin.get()

    def open(self) -> None:
        """Only while EN is low, or the chip wakes in PWM mode at full brightness."""
        self.held_shut = False
        self._pin.set(True)

    def shut(self) -> None:
        self._pin.set(False)
        self.held_shut = True
