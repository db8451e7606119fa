"""One module for each chip: its register map as data, and where it differs."""
