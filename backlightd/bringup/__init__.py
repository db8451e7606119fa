"""Device trees and register dumps to settings. Nothing here prints."""


class InputError(Exception):
    """A tree or a dump cannot be used. The text names the cause and the remedy."""
