"""The commands for those who watch many panels: `health` and `metrics`."""
