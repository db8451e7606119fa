"""The topics, and the message by which Home Assistant discovers a device."""

import math
import re
from typing import Any, NamedTuple

from backlightd import __version__
from backlightd.ctl.client import Properties

Entities = dict[str, dict[str, Any]]

# Those that a reload can take away. A missing temperature may only mean that the chip is in standby.
REMOVABLE = {"lux": "sensor", "automatic": "switch", "profile": "select"}


class Topics(NamedTuple):
    machine: str
    discovery_prefix: str

    @property
    def availability(self) -> str:
        return f"backlightd/{self.machine}/availability"

    @property
    def birth(self) -> str:
        return f"{self.discovery_prefix}/status"

    def of(self, name: str, leaf: str) -> str:
        return f"backlightd/{self.machine}/{name}/{leaf}"

    def config(self, name: str) -> str:
        escaped = re.sub(r"[^A-Za-z0-9-]", lambda match: f"_{ord(match[0]):02x}", name)
        return f"{self.discovery_prefix}/device/backlightd_{self.machine}/{escaped}/config"


def entities_of(topics: Topics, device: Properties, has_light_sensor: bool) -> Entities:
    """Those that the device shows signs of now."""
    name = device["Name"]

    def commanded(key: str, platform: str, title: str | None) -> dict[str, Any]:
        return {"platform": platform, "name": title, "command_topic": topics.of(name, f"{key}/set")}

    def showing(expression: str) -> dict[str, Any]:
        template = "{{ " + expression + " }}"
        return {"state_topic": topics.of(name, "state"), "value_template": template}

    def attributes(key: str) -> dict[str, Any]:
        return {
            "json_attributes_topic": topics.of(name, "state"),
            "json_attributes_template": f"{{{{ {{'{key}': value_json.{key}}} | tojson }}}}",
        }

    def sensor(key: str, device_class: str, unit: str) -> dict[str, Any]:
        kind = {"platform": "sensor", "device_class": device_class, "state_class": "measurement"}
        return {**kind, "unit_of_measurement": unit, **showing(f"value_json.{key}")}

    entities = {
        "light": {
            **commanded("light", "light", None),
            **attributes("limit"),
            "schema": "json",
            "state_topic": topics.of(name, "state"),
            "supported_color_modes": ["brightness"],
            "flash": False,
        },
        "problem": {
            "platform": "binary_sensor",
            "device_class": "problem",
            "entity_category": "diagnostic",
            **showing("'ON' if value_json.problems else 'OFF'"),
            **attributes("problems"),
        },
        "wake": commanded("wake", "button", "Wake"),
    }
    codes = [problem["Code"] for problem in device["Problems"]]
    if math.isfinite(device["Temperature"]) or "heat-sensor" in codes:
        entities["temperature"] = sensor("temperature", "temperature", "°C")
        entities["temperature"]["entity_category"] = "diagnostic"
    if has_light_sensor:
        entities["lux"] = sensor("lux", "illuminance", "lx")
        entities["automatic"] = commanded("automatic", "switch", "Automatic")
        entities["automatic"] |= showing("value_json.automatic")
    if len(device["Profiles"]) > 1:
        entities["profile"] = commanded("profile", "select", "Profile")
        entities["profile"] |= {"options": device["Profiles"], **showing("value_json.profile")}
    for key, entity in entities.items():
        # With its chip offline, nobody knows what the panel shows. The rest still tells why.
        own = topics.of(name, "light/availability" if key == "light" else "availability")
        entity["availability"] = [{"topic": topics.availability}, {"topic": own}]
        entity["availability_mode"] = "all"
        entity["unique_id"] = topics.of(name, key)
    return entities


def config_of(topics: Topics, device: Properties, entities: Entities) -> dict[str, Any]:
    return {
        "device": {
            "identifiers": [f"backlightd/{topics.machine}/{device['Name']}"],
            "name": f"{topics.machine} {device['Name']}",
            "model": device["Chip"],
        },
        "origin": {"name": "backlightd", "sw_version": __version__},
        "components": entities,
    }
