"""How messages travel on a bus. Nothing here knows a light."""
