"""Someone may have to read a prompt: in rescue and emergency mode, nothing dims by itself."""

from backlightd.core.status import Status
from backlightd.features.feature import Feature
from backlightd.keys import Table
from backlightd.linux.systemd import in_rescue
from backlightd.policy.ceiling import Until

_LOOK_S = 5.0


class RescueFeature(Feature[None]):
    @staticmethod
    def read(device: Table, simulated: bool) -> None:
        """It comes with the features that it overrules, and has no keys of its own."""

    def _begin(self) -> None:
        self._light.subscribe(self._light_changed)

    def tick(self) -> None:
        """It looks only while the answer would make a difference."""
        self._cancel_tick()
        rescuing = self._host.port(in_rescue)()
        if rescuing or _is_dimmed(self._light.status):
            self._tick_on_the_beat(_LOOK_S)
        self._light.report(keeps_awake=rescuing, wakes=rescuing)

    def stop(self) -> None:
        super().stop()
        self._light.unsubscribe(self._light_changed)

    def _light_changed(self, status: Status) -> None:
        if self._timer is None and _is_dimmed(status):
            self._tick_at(self._scheduler.time())


def _is_dimmed(status: Status) -> bool:
    held_by = status.decision.held_by
    return held_by is not None and held_by.until in (Until.ACTIVITY, Until.CLOCK)


FEATURE = RescueFeature
