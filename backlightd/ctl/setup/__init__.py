"""`backlightctl init`: from a bare machine to a running service."""
