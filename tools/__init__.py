"""Tools for working on backlightd. They are not installed."""
