"""The ports and services of a real Linux system."""
