"""Keeps a panel awake while a sensor sees someone. It ends no scheduled "off", as a cat would."""

from backlightd.core.problem import Problem
from backlightd.features.feature import Feature
from backlightd.features.signals import Signal, SignalRules, read_signal
from backlightd.keys import Table

_DEBOUNCE_MS = 50


class PresenceFeature(Feature[SignalRules]):
    @staticmethod
    def is_wanted(device: Table) -> bool:
        return "presence" in device.table("idle")

    @staticmethod
    def read(device: Table, simulated: bool) -> SignalRules:
        return read_signal(device.table("idle"), "presence", _DEBOUNCE_MS)

    @staticmethod
    def lines(rules: SignalRules) -> list[tuple[str, str]]:
        return rules.lines("idle.presence")

    def _open(self) -> None:
        self._signal = Signal("presence", self.rules, self._host, self._simulator)

    def close(self) -> None:
        self._signal.close()

    def _begin(self) -> None:
        self._signal.listen(self.tick)

    def tick(self) -> None:
        signal, problem = self._signal, None
        if signal.problem:  # nothing might wake the panel then
            words = f"the presence signal is lost, so the panel stays awake: {signal.problem}"
            problem = Problem("presence", words, "Check `presence` under [idle]")
        self._light.report(keeps_awake=signal.on or bool(problem), problem=problem)


FEATURE = PresenceFeature
