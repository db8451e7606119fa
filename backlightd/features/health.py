"""A device's lasting health. All but this shell is imported only once the panel is lit."""

import logging
from typing import TYPE_CHECKING

from backlightd.core.errors import Stopped
from backlightd.features.feature import Feature
from backlightd.keys import Table

if TYPE_CHECKING:
    from backlightd.features.health_keeper import Keeper

_RETRY_S = 3600.0

log = logging.getLogger(__name__)


class HealthFeature(Feature[None]):
    _keeper: "Keeper | None" = None
    _stopped = False

    @staticmethod
    def read(device: Table, simulated: bool) -> None:
        """It has no keys."""

    @property
    def keeper(self) -> "Keeper":
        if self._keeper is None:  # zeros would pass for a reset
            raise Stopped(f"the health of {self._light.status.name} is still being read. Try again")
        return self._keeper

    def started(self) -> None:
        self._light.home.disk.submit(self._read, self._was_read)

    def polled(self) -> None:
        if self._keeper:
            self._keeper.polled()

    def stop(self) -> None:
        super().stop()
        self._stopped = True
        if self._keeper:
            self._keeper.stop()

    def _read(self) -> "Keeper":
        """On the worker, where the imports hold up no glide."""
        from backlightd.features.health_keeper import Keeper

        return Keeper(self._light, self._host)

    def _was_read(self, result: "Keeper | Exception") -> None:
        if self._stopped:
            return
        if isinstance(result, Exception):
            log.error("%s: cannot read its health: %r", self._light.status.name, result)
            self._timer = self._scheduler.call_later(_RETRY_S, self.started)
        else:
            self._keeper = result
            result.begin()


FEATURE = HealthFeature
