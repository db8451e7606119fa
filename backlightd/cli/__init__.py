"""The two commands, and the wiring of everything else."""
