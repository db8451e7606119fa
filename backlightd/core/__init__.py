"""The light that keeps each chip at its derived output, and the saved state."""
