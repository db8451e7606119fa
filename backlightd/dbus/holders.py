"""Ends each hold when its owner leaves the bus. The end of our own connection is no departure."""

import os
from collections.abc import Iterator, Mapping
from typing import TYPE_CHECKING, cast

from backlightd.core.light import Light
from backlightd.dbus.transport.connection import Connection

if TYPE_CHECKING:
    from backlightd.features.holds import HoldsFeature


class Holders:
    """For one connection. It keeps no light, as reloads replace them."""

    def __init__(self, lights: Mapping[str, Light], connection: Connection, bus_id: str) -> None:
        self._lights, self._departures = lights, connection.departures
        self._bus_id, self._visit = bus_id, os.urandom(4).hex()
        self._departures.on_left = self._left

    def follow_lights(self) -> None:
        for holds in _holds_of(self._lights):
            holds.join_bus(self._bus_id, self._visit)
            for owner in holds.owners:
                self._departures.watch(owner)

    def _left(self, owner: str) -> None:
        for holds in _holds_of(self._lights):
            holds.drop(owner)


def end_holds(lights: Mapping[str, Light]) -> None:
    """With no bus, nothing else could."""
    for holds in _holds_of(lights):
        holds.join_bus("", "")


def _holds_of(lights: Mapping[str, Light]) -> Iterator["HoldsFeature"]:
    for light in lights.values():
        if holds := light.features.hooks.get("holds"):
            yield cast("HoldsFeature", holds)
