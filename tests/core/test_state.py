import json

import pytest

from backlightd.core.driver import Found
from backlightd.core.store.file import StateFile
from backlightd.core.store.places import Places
from backlightd.core.store.saved import Saved, Section, Verdicts
from tests.support.virtual import Rig, state_file


@pytest.fixture
def synced(monkeypatch):
    """Each write to the disk."""
    writes, save = [], StateFile.save

    def counting(self, saved):
        if self._durable:
            writes.append(saved)
        return save(self, saved)

    monkeypatch.setattr(StateFile, "save", counting)
    return writes


@pytest.fixture
def saving(synced):
    rig = Rig("lp8556")
    return rig, state_file(rig.places.state_dir), synced


def level(number):
    return Saved(number, 255, False)


def test_format_version_1_opens(tmp_path):
    (tmp_path / "a.json").write_text(
        '{"version": 1, "level": 7, "max_level": 255, "held_back": true}'
    )
    assert state_file(tmp_path, "a").load() == Saved(7, 255, True, visible_level=7)


def test_format_version_2_is_shared_out_among_the_features(tmp_path):
    learnt = {"automatic": False, "corrections": [[9, 65]], "pinned_lux": 3, "idle_state": "off"}
    content = {"version": 2, "level": 7, "max_level": 255, "learnt": learnt}
    (tmp_path / "a.json").write_text(json.dumps(content))
    assert state_file(tmp_path, "a").load().sections == {
        "ambient": Section({"automatic": False, "corrections": [[9, 65]]}, {"pinned_lux": 3}),
        "idle": Section({}, {"idle_state": "off"}),
    }


@pytest.mark.parametrize("corrections", [7, [[1]], [[1, 101]], [["a", None]], [[10**400, 1]]])
def test_a_damaged_section_costs_neither_the_level_nor_the_feature(corrections, caplog):
    sections = {"ambient": Section({"automatic": False, "corrections": corrections})}
    rig = Rig("lp8556", "ambient = {}", saved=Saved(77, 255, False, sections=sections))
    assert (rig.saved.level, rig.percent) == (77, 45)
    assert "[ambient] is damaged" in caplog.text


def test_what_a_feature_has_learnt_waits_while_it_is_switched_off():
    rig = Rig("lp8556", "ambient = {}")
    rig.light.request_level(200, cause="dbus")
    rig.run(2)
    corrections = rig.feature("ambient").policy.curve.corrections
    rig.reload("")
    rig.boot()
    rig.reload("ambient = {}")
    assert rig.feature("ambient").policy.curve.corrections == corrections != ()


def test_all_of_a_record_comes_back(tmp_path):
    found = Found(0.5, 1.0, 0.5, False, {0x01: 0x85, 0xA1: 0})
    record = Saved(
        0,
        4095,
        True,
        9,
        False,
        False,
        found,
        {"a": Section({"b": 1}, {"c": [2]})},
        7,
        0.5,
        Verdicts(("led-open",), 60, 99, 0.5, 0.75),
        (0.1, 0.2),
        "boot",
        "chip",
        "place",
        "lineage",
        3,
    )
    assert state_file(tmp_path, "a").save(record)
    assert state_file(tmp_path, "a").load() == record


def test_a_burst_is_saved_once_within_two_seconds_of_its_end(saving):
    rig, file, synced = saving
    for step in range(10, 200):
        rig.light.request_level(step, 0.15)
        rig.run(0.1)
    rig.run(1.9)
    assert (len(synced), file.load()[:5]) == (1, (199, 255, False, 199, True))
    assert json.loads(file.path.read_text())["version"] == 3
    rig.light.request_power(False)
    rig.run(100)
    assert len(synced) == 1


def test_endless_changes_are_saved_now_and_then(saving):
    rig, _, synced = saving
    for step in range(400):
        rig.light.request_level(step % 200)
        rig.run(0.5)
    assert len(synced) == 3


def test_without_a_note_switching_on_and_off_cannot_wear_the_flash_out(tmp_path, synced):
    rig = Rig("lp8556", start=False)
    rig.places = Places(tmp_path, None, "boot")
    rig.start()
    for step in range(600):
        rig.light.request_power(step % 2 == 0)
        rig.run(0.05)
    assert len(synced) == 1


def test_exit_saves_at_once(saving):
    rig, file, _ = saving
    rig.set(42)
    rig.stop(wait_s=0.001)
    assert file.load().level == 42


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\x00",
        b"[" * 4000,
        b'{"version": 2, "level": 1}',
        b'{"version": 4, "level": 1, "max_level": 255}',
        b'{"version": 3, "level": 1, "max_level": 255, "sections": {"a": 1}}',
        b'{"version": 2, "level": 1, "max_level": 255, "learnt": []}',
        b'{"version": 3, "level": 1, "max_level": 255, "found_level": 256}',
        b'{"version": 3, "level": 1, "max_level": 255, "left": [0]}',
        b'{"version": 3, "level": 1, "max_level": 255, "left": 1}',
        b'{"version": 3, "level": 1, "max_level": 255, "verdicts": {"locked_out_by": ["a"]}}',
        b'{"version": 3, "level": 1, "max_level": 255, "firmware_light": "a"}',
        b'{"version": 3, "level": 1, "max_level": 255, "serial": null}',
        b'{"version": 2, "level": 1, "max_level": 255, "visible_level": 256}',
        b'{"version": 2, "level": 1, "max_level": 255, "found": 7}',
        b'{"version": 2, "level": 1, "max_level": 255, "found": {"light": 2, "registers": {}}}',
        b'{"version": 2, "level": 1, "max_level": 9, "found": {"light": 1, "registers": {"1": 256}}}',
        b'{"version": 1, "level": -1, "max_level": 255}',
        b'{"version": 1, "level": 0, "max_level": 0}',
        b'{"version": 1, "level": NaN}',
        b"[]",
    ],
)
def test_a_file_that_cannot_be_read_is_kept_aside(tmp_path, content):
    for _ in range(2):
        file = state_file(tmp_path, "panel")
        file.path.write_bytes(content)
        assert file.load() is None
        assert file.save(level(5))
    assert [path.read_bytes() for path in tmp_path.glob("*.unreadable")] == [content, content]
    assert file.load() == level(5)


def test_a_failing_write_leaves_the_old_file_and_is_logged_once(tmp_path, caplog):
    file = state_file(tmp_path, "panel")
    file.save(level(5))
    (tmp_path / "panel.json.new").symlink_to("/dev/full")
    assert [file.save(level(6)) for _ in range(3)] == [False] * 3
    assert (file.load(), len(caplog.records)) == (level(5), 1)
