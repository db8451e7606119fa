import json

import pytest

from backlightd.core.saver import Saver
from backlightd.core.state import Saved, StateFile
from tests.virtual import Rig, VirtualWorker


class CountingFile(StateFile):
    saves = 0

    def save(self, saved):
        self.saves += 1
        return super().save(saved)


@pytest.fixture
def saving(tmp_path):
    rig, file = Rig("lp8556"), CountingFile(tmp_path, "panel")
    return rig, file, Saver(rig.time, VirtualWorker(rig.time), file, rig.light, None)


def test_format_version_1_opens(tmp_path):
    (tmp_path / "a.json").write_text(
        '{"version": 1, "level": 7, "max_level": 255, "held_back": true}'
    )
    assert StateFile(tmp_path, "a").load() == Saved(7, 255, True)


def test_a_burst_is_saved_once_within_two_seconds_of_its_end(saving):
    rig, file, _ = saving
    for level in range(10, 200):
        rig.light.request_level(level, 0.15)
        rig.run(0.1)
    rig.run(1.9)
    assert (file.saves, file.load()) == (1, Saved(199, 255, False))
    assert json.loads(file.path.read_text())["version"] == 1
    rig.light.request_power(False)
    rig.run(100)
    assert file.saves == 1


def test_endless_changes_are_saved_now_and_then(saving):
    rig, file, _ = saving
    for step in range(400):
        rig.light.request_level(step % 200)
        rig.run(0.5)
    assert file.saves == 3


def test_exit_saves_at_once(saving):
    rig, file, saver = saving
    rig.set(42)
    saver.flush(lambda _: None)
    rig.run(0.001)
    assert file.load().level == 42


@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\xff\x00",
        b"[" * 4000,
        b'{"version": 2, "level": 1}',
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
        assert file.save(Saved(5, 255, False))
    assert [path.read_bytes() for path in tmp_path.glob("*.unreadable")] == [content, content]
    assert file.load().level == 5


def test_a_failing_write_leaves_the_old_file_and_is_logged_once(tmp_path, caplog):
    file = StateFile(tmp_path, "panel")
    file.save(Saved(5, 255, False))
    (tmp_path / "panel.json.new").symlink_to("/dev/full")
    assert [file.save(Saved(6, 255, False)) for _ in range(3)] == [False] * 3
    assert (file.load().level, len(caplog.records)) == (5, 1)
