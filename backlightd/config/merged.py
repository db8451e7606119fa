"""Files laid over each other, with the file of each key, and without what `enabled` switches off."""

import re
from typing import Any, Self

from backlightd import features
from backlightd.keys import ConfigError, KeyPath, Origins, Table

MOST_DEVICES = 64

_NAME = re.compile(r"[A-Za-z0-9_][A-Za-z0-9_.:-]{0,62}")
_SWITCHABLE = ("thermal", *features.KEYS)
_DEEPEST = 8  # no key that means anything lies further down


class Merged:
    def __init__(self) -> None:
        self.devices: dict[str, dict[str, Any]] = {}
        self.origins = Origins()
        self.errors: list[ConfigError] = []  # `table` adds to them

    def add(self, source: str, document: dict[str, Any]) -> Self:
        top = Table(Origins(source), (), document)
        try:
            top.only(["device"], "section (keys belong under [device.NAME])")
        except ConfigError as error:
            self.errors.append(error)
        devices = top.table("device", "tables such as [device.panel]")
        for name, content in devices.content.items():
            if not isinstance(content, dict):
                allowed = "a table. Name the device, as in [device.panel]"
                self.errors.append(devices.wrong(name, allowed))
            elif not _NAME.fullmatch(name):
                allowed = "up to 63 letters, digits and _ . : -, starting with a letter or digit"
                problem = f"this name is unfit for a path. Allowed: {allowed}"
                self.errors.append(devices.error(name, problem))
            else:
                self._lay(self.devices, ("device", name), content, source)
            if len(self.devices) > MOST_DEVICES:
                raise ConfigError(f"{source}: more than {MOST_DEVICES} devices. Remove some")
        return self

    def table(self, name: str) -> Table:
        """Of a device, as its readers are to see it."""
        path = ("device", name)
        content = self._switched(path, self.devices[name], _SWITCHABLE)
        if isinstance(profiles := content.get("profile"), dict):
            content["profile"] = self._switched((*path, "profile"), profiles, tuple(profiles))
        return Table(self.origins, path, content)

    def _lay(self, table: dict[str, Any], path: KeyPath, value: object, source: str) -> None:
        """A later file overrides single keys: of a device, of its tables, and of a profile."""
        key, files = path[-1], self.origins.files
        if not isinstance(value, dict) or len(path) > _DEEPEST:
            table[key], files[path] = value, source
            return
        of_a_profile = path[2:3] == ("profile",) and path[4:] in ((), ("idle",))
        if not (isinstance(table.get(key), dict) and (len(path) <= 3 or of_a_profile)):
            table[key], files[path] = {}, source
        for inner, content in value.items():
            self._lay(table[key], (*path, inner), content, source)

    def _switched(
        self, path: KeyPath, table: dict[str, Any], keys: tuple[str, ...]
    ) -> dict[str, Any]:
        kept = dict(table)
        for key in keys:
            if not isinstance(content := table.get(key), dict):
                continue
            self.origins.switchable.add((*path, key))
            if "enabled" not in content:
                continue
            kept[key] = {inner: value for inner, value in content.items() if inner != "enabled"}
            try:
                if not Table(self.origins, (*path, key), content).flag("enabled"):
                    self.origins.off.add((*path, key))
                    del kept[key]
            except ConfigError as error:
                self.errors.append(error)
        return kept
