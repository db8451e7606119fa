"""The followers. Each is imported only where it is configured."""
