"""The commands for the automatic light, and for holds."""
