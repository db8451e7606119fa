"""One device as the broker should hold it, and when a part of it is given up."""

import json

from backlightd.ctl.mqtt.daemon import Sight
from backlightd.ctl.mqtt.discovery import REMOVABLE, Entities, Topics, config_of, entities_of
from backlightd.ctl.mqtt.state import Echo, state_of

# A reload or a stop takes things away for a moment. Deleting them would break users' dashboards.
GRACE_S = 10.0


class Panel:
    def __init__(self, name: str, topics: Topics) -> None:
        self._name, self._topics = name, topics
        self._sight: Sight | None = None
        self._entities: Entities = {}
        self._missing_since_s: dict[str, float] = {}  # by entity, and "" for the whole device

    def see(self, sight: Sight | None, now_s: float) -> None:
        """With None, the daemon runs and has no such device."""
        self._sight = sight
        present = entities_of(self._topics, *sight) if sight else {}
        self._entities |= present
        missing = REMOVABLE.keys() - present.keys() if sight else {""}
        self._missing_since_s = {key: self._missing_since_s.get(key, now_s) for key in missing}

    def lose_sight(self) -> None:
        """There is no daemon, which says nothing about its devices."""
        self._sight, self._missing_since_s = None, {}

    def next_removal_s(self, now_s: float) -> float | None:
        due_s = (since_s + GRACE_S for since_s in self._missing_since_s.values())
        return min((at_s for at_s in due_s if at_s > now_s), default=None)

    def is_gone(self, now_s: float) -> bool:
        return self._is_overdue("", now_s)

    def messages(self, echo: Echo, now_s: float) -> dict[str, str]:
        """By topic, in the order to send them: nothing is available before its state is right."""
        topics, name = self._topics, self._name
        config, state = topics.config(name), topics.of(name, "state")
        light, rest = topics.of(name, "light/availability"), topics.of(name, "availability")
        if self.is_gone(now_s):
            return dict.fromkeys((config, state, light, rest), "")
        if self._sight is None:
            return dict.fromkeys((light, rest), "offline")
        device = self._sight.device
        for key, platform in REMOVABLE.items():
            if self._is_overdue(key, now_s):
                self._entities[key] = {"platform": platform}  # leaving it out would not remove it
        offline = device["State"] == "offline"
        return {
            **({light: "offline"} if offline else {}),
            config: json.dumps(config_of(topics, device, self._entities)),
            state: json.dumps(state_of(device, echo)),
            **({} if offline else {light: "online"}),
            rest: "online",
        }

    def _is_overdue(self, key: str, now_s: float) -> bool:
        return key in self._missing_since_s and now_s >= self._missing_since_s[key] + GRACE_S
