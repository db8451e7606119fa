"""Forwarders for scripts and units that name the programs by their first modules."""
