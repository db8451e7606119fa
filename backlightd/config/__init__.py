"""TOML to validated, typed objects."""
