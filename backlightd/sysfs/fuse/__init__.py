"""The tree that the daemon serves through FUSE."""
