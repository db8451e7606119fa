"""The commands of daily use: showing and changing the light."""
