import os
import select
from queue import SimpleQueue

import pytest

from backlightd.sysfs.fuse.notifier import Notifier
from tests.support.harness import PATIENCE_S
from tests.sysfs.clients import IN_MODIFY, changed, failure, opened, watching, write
from tests.sysfs.conftest import go_offline, only_fuse


@pytest.fixture
def actual(panel):
    """actual_brightness, open and read, at level 100."""
    write(panel / "brightness", b"100")
    with opened(panel / "actual_brightness") as file:
        assert os.read(file, 99) == b"100\n"
        yield file


def test_every_write_that_parses_notifies_until_the_next_read(panel, actual):
    for text in b"20", b"20", b"999":
        assert not changed(actual)
        failure(write, panel / "brightness", text)
        assert changed(actual) and changed(actual)
        assert os.pread(actual, 99, 0) == b"20\n"


def test_a_write_that_the_chip_missed_notifies(panel, daemon, actual):
    go_offline(daemon)
    assert failure(write, panel / "brightness", b"20") == "EIO"
    assert changed(actual)


def test_a_write_that_does_not_parse_is_silent(panel, actual):
    assert failure(write, panel / "brightness", b"junk") == "EINVAL"
    assert not changed(actual)


def test_files_are_always_readable_and_count_as_changed_until_read(panel):
    for name in "actual_brightness", "type":
        with opened(panel / name) as file:
            assert changed(file)
            os.read(file, 99)
            assert select.select([file], [file], [file], 0) == ([file], [file], [])


def test_a_sleeping_waiter_follows_a_fade_to_its_end(daemon, actual):
    with select.epoll() as waiter:
        waiter.register(actual, select.EPOLLPRI)  # asked again only when woken
        daemon.call("FadeTo", "uu", 200, 300)
        level = None
        while level != b"200\n":
            assert waiter.poll(PATIENCE_S)
            level = os.pread(actual, 99, 0)


def test_standby_notifies(daemon, actual):
    daemon.call("SetPower", "b", "false")
    assert changed(actual, PATIENCE_S)


def test_inotify_follows_writes_and_the_bus(panel, daemon):
    with watching(panel / "actual_brightness") as next_event:
        write(panel / "brightness", b"20")
        assert next_event() == IN_MODIFY
        daemon.call("SetBrightness", "u", 200)
        while (panel / "actual_brightness").read_text() != "200\n":
            assert next_event() == IN_MODIFY


@only_fuse
def test_stopping_wakes_a_waiter(daemon, actual):
    with select.epoll() as waiter:
        waiter.register(actual, select.EPOLLPRI)
        daemon.stop()
        assert waiter.poll(PATIENCE_S) == [(actual, select.EPOLLERR)]


def test_a_burst_during_a_delivery_becomes_one_more():
    delivered, go_on = SimpleQueue(), SimpleQueue()
    notifier = Notifier(lambda name: (delivered.put(name), go_on.get()))
    notifier.announce("panel")
    assert delivered.get(timeout=PATIENCE_S) == "panel"
    for name in ["panel"] * 100 + ["other"]:
        notifier.announce(name)
    notifier.close()
    for _ in range(3):
        go_on.put(None)
    assert [delivered.get(timeout=PATIENCE_S) for _ in range(2)] == ["panel", "other"]
