"""Profiles: one is in force, by a signal, the schedule or a hand. Each remembers its own level."""

import re
from contextlib import ExitStack
from typing import NamedTuple

from backlightd.core.errors import InvalidRequest
from backlightd.core.problem import Problem
from backlightd.core.store.saved import Section
from backlightd.features.feature import Feature
from backlightd.features.signals import Signal, SignalRules, read_signal
from backlightd.keys import Table, hint
from backlightd.policy.ceiling import Ceiling, Until
from backlightd.policy.request import Origin

DEFAULT = "default"
_MOST_PROFILES = 16
_DEBOUNCE_MS = 1000  # a flash of the headlights is no nightfall
_FADE_S = 1.0
_CHOICE = "percent of "  # a key each, so that two states that are joined keep the levels of both


class Profile(NamedTuple):
    percent: float | None = None
    max_percent: float | None = None
    when: SignalRules | None = None


class Memory(NamedTuple):
    chosen: dict[str, float]  # by users, as percents
    in_force: str  # whose level the light has stored
    by_hand: str
    automatic: str  # the last automatic choice that was certain; it ends `by_hand` by changing
    found_percent: float | None  # of the default, if nobody has chosen one
    same_boot: bool


class _Inputs(NamedTuple):
    """From the other features."""

    scheduled: object  # the name in the schedule's point. None while the clock is not believed
    schedule_has_spoken: bool
    follows_sensor: bool


class ProfileFeature(Feature[tuple[tuple[str, Profile], ...]]):
    @staticmethod
    def read(device: Table, simulated: bool) -> tuple[tuple[str, Profile], ...]:
        profiles = device.table("profile")
        if len(profiles.content) > _MOST_PROFILES:
            raise device.error("profile", f"has more than {_MOST_PROFILES} profiles. Remove some")
        # Pairs, since a new order is a new configuration.
        return tuple(
            ({DEFAULT: Profile()} | {n: _read(profiles, n) for n in profiles.content}).items()
        )

    @staticmethod
    def lines(rules: tuple[tuple[str, Profile], ...]) -> list[tuple[str, str]]:
        return [line for n, p in rules if p.when for line in p.when.lines(f"profile.{n}.when")]

    def _open(self) -> None:
        self._profiles, self._signals = dict(self.rules), dict[str, Signal]()
        with ExitStack() as undo:
            for name, profile in self.rules:
                if profile.when:
                    self._signals[name] = Signal(name, profile.when, self._host, self._simulator)
                    undo.callback(self._signals[name].close)
            undo.pop_all()

    def close(self) -> None:
        for signal in self._signals.values():
            signal.close()

    def _begin(self) -> None:
        status = self._light.status
        self._memory = memory = self._light.recall(_read_memory)
        self._applied = False
        self._heard = self._inputs()
        standing = status.requests.standing
        if not status.sections.get("profile", Section()).lasting and standing.origin is Origin.USER:
            self._choose(standing.level)  # from before there were profiles
        if memory.by_hand not in self._profiles:
            self._memory = self._memory._replace(by_hand="")
        self._light.report(ready=False, facts={"names": [*self._profiles], "name": memory.in_force})
        for signal in self._signals.values():
            signal.listen(self.tick)

    def set_by_hand(self, name: str) -> None:
        """An empty name returns to the automatic choice."""
        if name and name not in self._profiles:
            raise InvalidRequest(f'there is no profile "{name}". {hint(name, self._profiles)}')
        self._memory = self._memory._replace(by_hand=name)
        self.tick()

    def before_request(self, level: int, cause: str) -> None:
        if not self._inputs().follows_sensor:
            self._choose(level)
            self._remember()
        if not level:
            self._light.report(waking_level=self._level_of(self._memory.in_force))

    def reports_changed(self) -> None:
        if self._inputs() != self._heard:
            self.tick()

    def resumed(self) -> None:
        """The light stays dark until the signals have been read again."""
        for signal in self._signals.values():
            signal.refresh()
        if not all(signal.known for signal in self._signals.values()):
            self._light.set_ceiling(Ceiling("profile", 0, "it reads its signals", Until.RESUME))
        self.tick()

    def removed(self) -> None:
        if self._memory.in_force != DEFAULT and not self._inputs().follows_sensor:
            self._show(DEFAULT)

    def tick(self) -> None:
        before, self._heard = self._heard, self._inputs()
        if before.follows_sensor and not self._heard.follows_sensor:  # the user keeps its level
            self._choose(self._light.status.requested)
        if not (self._heard.schedule_has_spoken and all(s.known for s in self._signals.values())):
            return
        automatic, certain = self._automatic_choice()
        if certain and automatic != self._memory.automatic:
            by_hand = "" if self._memory.automatic else self._memory.by_hand
            self._memory = self._memory._replace(automatic=automatic, by_hand=by_hand)
        name = self._memory.by_hand or automatic
        self._put_in_force(name)
        facts = {"names": [*self._profiles], "name": name}
        level = self._level_of(name)
        self._light.report(ready=True, waking_level=level, problem=self._problem(), facts=facts)

    def _inputs(self) -> _Inputs:
        status = self._light.status
        scheduled, report = status.fact("schedule", "profile", ""), status.reports.get("schedule")
        has_spoken = report is None or report.ready or scheduled is not None
        return _Inputs(scheduled, has_spoken, bool(status.fact("ambient", "automatic", False)))

    def _automatic_choice(self) -> tuple[str, bool]:
        """And whether no lost signal and no doubtful clock has had a say in it."""
        certain = True
        for name, signal in self._signals.items():
            certain &= not signal.problem
            if signal.on:
                return name, certain
        name = str(scheduled := self._heard.scheduled)
        return name if name in self._profiles else DEFAULT, certain and scheduled is not None

    def _put_in_force(self, name: str) -> None:
        light, memory, status = self._light, self._memory, self._light.status
        if (
            memory.in_force == DEFAULT != name
            and status.requests.standing.origin is Origin.FIRMWARE
        ):
            self._memory = memory._replace(found_percent=status.scale.percent(status.requested))
        needs_level = name != memory.in_force or not (self._applied or self._light_recalls(name))
        self._memory, self._applied = self._memory._replace(in_force=name), True
        self._remember()
        # A level of 0 is a way of switching off, which the time of day must not undo.
        if needs_level and not self._heard.follows_sensor and status.requested:
            self._show(name)
        ceiling, most_percent = None, self._profiles[name].max_percent
        if most_percent is not None:
            words = f"the profile {name} allows {most_percent:g} %"
            ceiling = Ceiling("profile", status.scale.ceiling(most_percent), words, Until.RELEASE)
        light.set_ceiling(ceiling, _FADE_S)

    def _light_recalls(self, name: str) -> bool:
        """Whether the level with which the light has begun is this profile's already."""
        memory, status = self._memory, self._light.status
        if status.requests.latest.cause and status.requests.latest.origin is Origin.USER:
            return True
        if memory.same_boot:
            return name in memory.chosen or self._profiles[name].percent is None
        untouched = not memory.chosen and self._profiles[name].percent is None
        return name == DEFAULT and (untouched or not status.behaviour.restore)

    def _show(self, name: str) -> None:
        origin = Origin.USER if name in self._memory.chosen else Origin.DEFAULT
        self._light.request(self._level_of(name), origin, _FADE_S)

    def _level_of(self, name: str) -> int:
        status, memory = self._light.status, self._memory
        percents = (
            memory.chosen.get(name),
            self._profiles[name].percent,
            memory.chosen.get(DEFAULT),
            self._profiles[DEFAULT].percent,
            memory.found_percent,
            status.behaviour.initial_percent,
        )
        return status.scale.level(next(percent for percent in percents if percent is not None))

    def _choose(self, level: int) -> None:
        if level:
            percent = self._light.status.scale.percent(level)
            self._memory.chosen[self._memory.in_force] = percent

    def _problem(self) -> Problem | None:
        for name, signal in self._signals.items():
            if signal.problem:
                state = "on" if signal.on else "off"
                words = f"the signal of the profile {name} is lost, and counts as {state}"
                remedy = f"Check `when` under [profile.{name}]"
                return Problem("profile-signal", f"{words}: {signal.problem}", remedy)
        return None

    def _remember(self) -> None:
        memory = self._memory
        lasting: dict[str, object] = {_CHOICE + n: percent for n, percent in memory.chosen.items()}
        lasting |= {"in_force": memory.in_force, "by_hand": memory.by_hand}
        lasting["automatic"] = memory.automatic
        self._light.remember(Section(lasting, {"found_percent": memory.found_percent}))


def _read(profiles: Table, name: str) -> Profile:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,31}", name) or name.lower() in (
        "off",
        "presence",
    ):
        allowed = 'up to 32 letters, digits, _ and -, from a letter, but not "off" or "presence"'
        raise profiles.error(name, f"cannot be a profile's name. Allowed: {allowed}")
    table = profiles.table(name, "a table, as in [….profile.night]")
    table.only(("percent", "max_percent", "idle", "when"))
    percent, most_percent = (
        table.number(key, 0, 100) if key in table else None for key in ("percent", "max_percent")
    )
    if percent is not None and most_percent is not None and percent > most_percent:
        raise table.wrong("percent", f"at most max_percent, {most_percent:g}")
    if name == DEFAULT and "when" in table:
        raise table.error("when", "has no use: default is in force when no other is. Remove it")
    when = read_signal(table, "when", _DEBOUNCE_MS) if "when" in table else None
    return Profile(percent, most_percent, when)


def _read_memory(section: Section) -> Memory:
    lasting, found_percent = section.lasting, section.passing.get("found_percent")
    chosen = {
        k.removeprefix(_CHOICE): float(v) for k, v in lasting.items() if k.startswith(_CHOICE)
    }
    if not all(0 <= percent <= 100 for percent in (*chosen.values(), found_percent or 0)):
        raise ValueError(section)
    names = (
        lasting.get("in_force", DEFAULT),
        lasting.get("by_hand", ""),
        lasting.get("automatic", ""),
    )
    in_force, by_hand, automatic = map(str, names)
    return Memory(chosen, in_force, by_hand, automatic, found_percent, bool(section.passing))


FEATURE = ProfileFeature
