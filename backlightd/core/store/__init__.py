"""What outlasts a run of the daemon: the user's level, and each feature's section."""
