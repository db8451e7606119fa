import json

import pytest

from backlightd.core.driver import Found
from backlightd.core.store.file import Record, StateFile
from backlightd.core.store.places import Memory, Places
from backlightd.core.store.saved import Saved
from backlightd.core.store.store import Saver
from tests.support.virtual import Rig
from tests.support.virtual_time import VirtualWorker


class CountingFile(StateFile):
    saves = 0

    def save(self, saved):
        self.saves += 1
        return super().save(saved)


@pytest.fixture
def saving(tmp_path):
    rig, memory = Rig("lp8556"), Memory(Places(tmp_path, tmp_path / "run", "boot"), "panel", "")
    memory.disk = CountingFile(tmp_path, "panel")
    return rig, memory.disk, Saver(rig.time, VirtualWorker(rig.time), memory, rig.light)


def level(number):
    return Record(Saved(number, 255, False))


def test_format_version_1_opens(tmp_path):
    (tmp_path / "a.json").write_text(
        '{"version": 1, "level": 7, "max_level": 255, "held_back": true}'
    )
    assert StateFile(tmp_path, "a").load() == Record(Saved(7, 255, True, visible_level=7))


def test_all_of_a_record_comes_back(tmp_path):
    found = Found(0.5, 1.0, 0.5, False, {0x01: 0x85, 0xA1: 0})
    record = Record(Saved(0, 4095, True, 9, False, False, found), "boot", "chip")
    assert StateFile(tmp_path, "a").save(record)
    assert StateFile(tmp_path, "a").load() == record


def test_a_burst_is_saved_once_within_two_seconds_of_its_end(saving):
    rig, file, _ = saving
    for step in range(10, 200):
        rig.light.request_level(step, 0.15)
        rig.run(0.1)
    rig.run(1.9)
    assert (file.saves, file.load()) == (1, Record(Saved(199, 255, False, 199)))
    assert json.loads(file.path.read_text())["version"] == 2
    rig.light.request_power(False)
    rig.run(100)
    assert file.saves == 1


def test_endless_changes_are_saved_now_and_then(saving):
    rig, file, _ = saving
    for step in range(400):
        rig.light.request_level(step % 200)
        rig.run(0.5)
    assert file.saves == 3


def test_without_a_note_switching_on_and_off_cannot_wear_the_flash_out(tmp_path):
    rig, memory = Rig("lp8556"), Memory(Places(tmp_path, None, "boot"), "panel", "")
    memory.disk = CountingFile(tmp_path, "panel")
    Saver(rig.time, VirtualWorker(rig.time), memory, rig.light)
    for step in range(600):
        rig.light.request_power(step % 2 == 0)
        rig.run(0.05)
    assert 1 < memory.disk.saves <= 2 * 30 / 1.5 + 2


def test_exit_saves_at_once(saving):
    rig, file, saver = saving
    rig.set(42)
    saver.flush(lambda _: None)
    rig.run(0.001)
    assert file.load().saved.level == 42


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\x00",
        b"[" * 4000,
        b'{"version": 2, "level": 1}',
        b'{"version": 3, "level": 1, "max_level": 255}',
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
        file = StateFile(tmp_path, "panel")
        file.path.write_bytes(content)
        assert file.load() is None
        assert file.save(level(5))
    assert [path.read_bytes() for path in tmp_path.glob("*.unreadable")] == [content, content]
    assert file.load() == level(5)


def test_a_failing_write_leaves_the_old_file_and_is_logged_once(tmp_path, caplog):
    file = StateFile(tmp_path, "panel")
    file.save(level(5))
    (tmp_path / "panel.json.new").symlink_to("/dev/full")
    assert [file.save(level(6)) for _ in range(3)] == [False] * 3
    assert (file.load(), len(caplog.records)) == (level(5), 1)
