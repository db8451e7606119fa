"""Putting the FUSE tree in place and taking it away. The root helper imports this too."""
