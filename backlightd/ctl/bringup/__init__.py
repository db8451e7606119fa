"""The commands for bringing up a board, or a simulated one."""
