"""`backlightctl mqtt`: a bridge between the daemon and Home Assistant."""
