"""All that a release offered keeps working, and all that it accepted or wrote still opens.

The files in frozen/ come from the releases. If a test here fails, mend the product, not the file.
"""

import json
import shutil
from xml.etree import ElementTree

import pytest

from tests.promises.launcher import launcher
from tests.promises.scenarios import FIRST, FROZEN, RELEASES
from tests.support.harness import NAME, PATH, eventually


def lost(then, now, where=""):
    """What `now` lacks of `then`. Tables and lists may have grown."""
    if isinstance(then, dict) and isinstance(now, dict):
        gone = [f"{where}/{key} is gone" for key in then if key not in now]
        kept = (key for key in then if key in now)
        return gone + [loss for key in kept for loss in lost(then[key], now[key], f"{where}/{key}")]
    if isinstance(then, list) and isinstance(now, list | tuple):
        return [f"{where} lacks {item!r}" for item in then if item not in now]
    return [] if then == now else [f"{where} was {then!r}, and is {now!r}"]


def test_a_loss_is_noticed_and_growth_is_not():
    then = {"a": [1, 2], "b": {"c": "int"}}
    assert lost(then, {"a": [3, 2, 1], "b": {"c": "int", "d": 0}, "e": 0}) == []
    assert lost(then, {"a": [1], "b": {"c": "str"}}) == [
        "/a lacks 2",
        "/b/c was 'int', and is 'str'",
    ]
    assert lost(then, {"a": None}) == ["/b is gone", "/a was [1, 2], and is None"]


@pytest.mark.parametrize(
    ("release", "scenario"),
    [(release, scenario) for release, scenarios in RELEASES.items() for scenario in scenarios],
    ids=lambda value: getattr(value, "__name__", value),
)
def test_what_was_seen_then_is_seen_today(release, scenario, start, folder, request):
    if scenario.__name__ == "sysfs":
        request.getfixturevalue("may_mount")
    frozen = json.loads((FROZEN / release / f"seen/{scenario.__name__}.json").read_text())

    def see(key, what):
        then = frozen.pop(key)
        if callable(what):
            eventually(lambda: lost(then, what(), key), [])
        else:
            assert lost(then, what, key) == []

    with launcher(folder) as run:
        scenario(see, run, start, folder, FROZEN / release)
    assert not frozen


def members(xml):
    def signature(member):
        usual = "in" if member.tag == "method" else "out"
        arguments = [(arg.get("direction", usual), arg.get("type")) for arg in member.iter("arg")]
        ways = ("".join(kind for way, kind in arguments if way == each) for each in ("in", "out"))
        return " -> ".join(ways)

    return {
        f"{interface.get('name')} {member.tag} {member.get('name')}": {
            "signature": member.get("type") or signature(member),
            "access": [way for way in ("read", "write") if way in member.get("access", "")],
        }
        for interface in ElementTree.fromstring(xml).findall("interface")
        for member in interface
    }


@pytest.mark.parametrize("release", RELEASES)
def test_every_member_is_on_the_bus(release, start, bus):
    start("--simulate", "lp8556")
    for name, path in (
        ("Manager", PATH),
        ("Device", f"{PATH}/panel"),
        ("Simulator", f"{PATH}/panel"),
    ):
        then = members((FROZEN / release / f"dbus/{NAME}.{name}.xml").read_text())
        now = members(bus.busctl("introspect", "--xml-interface", NAME, path).stdout)
        assert then and lost(then, now) == []


def test_the_daemon_comes_up_at_the_levels_of_state_files_of_format_1(start, folder):
    shutil.copytree(FROZEN / FIRST / "state", folder / "state")
    daemon = start("--config", FROZEN / FIRST / "state.toml")
    levels = {"lit": 77, "standby": 201, "unreachable": 150, "twelve_2dbit": 3000}
    assert {device: daemon.get("Brightness", device) for device in levels} == levels
    for device, level in levels.items():
        daemon.becomes("ActualBrightness", level, device)
    assert not list(daemon.state_dir.glob("*.unreadable"))
