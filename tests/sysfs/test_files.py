"""The attributes of one backlight, through a real mount or the kernel module."""

import fcntl
import os
import stat
import termios
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.support.harness import eventually, run, succeed, tool
from tests.sysfs.clients import as_nobody, failure, opened, video_gid, write
from tests.sysfs.conftest import USES_MODULE, go_offline, only_fuse, settle
from tests.sysfs.test_parse import MALFORMED, TENS

READ_ONLY = ["actual_brightness", "chip_id", "faults", "max_brightness", "scale", "type"]


def test_layout(panel):
    modes = {path.name: stat.filemode(path.lstat().st_mode) for path in panel.iterdir()}
    assert modes.pop("power", None) == ("drwxr-xr-x" if USES_MODULE else None)
    assert modes == {
        **dict.fromkeys(READ_ONLY, "-r--r--r--"),
        **dict.fromkeys(["brightness", "bl_power"], "-rw-rw-r--"),
        **dict.fromkeys(["device", "subsystem"], "lrwxrwxrwx"),
        "uevent": "-rw-r--r--",
    }
    assert (panel / "subsystem").resolve() == panel.parent
    assert (panel / "device").is_dir()
    assert (panel / "brightness").stat().st_size == os.sysconf("SC_PAGESIZE")
    assert failure(os.stat, panel / "missing") == "ENOENT"


@only_fuse
def test_listings_carry_each_type(panel, daemon):
    entries = [*os.scandir(panel.parent), *os.scandir(panel)]
    daemon.stop()  # so that the answers cannot come from stat()
    assert [entry.name for entry in entries if entry.is_dir(follow_symlinks=False)] == ["panel"]
    assert {entry.name for entry in entries if entry.is_symlink()} == {"device", "subsystem"}


def test_constant_values(panel):
    expected = {"max_brightness": "255\n", "type": "platform\n", "scale": "linear\n", "uevent": ""}
    assert {name: (panel / name).read_text() for name in expected} == expected
    chip_id = (panel / "chip_id").read_text()
    assert chip_id.strip() and chip_id.endswith("\n")


def test_faults_are_listed(panel, daemon):
    assert (panel / "faults").read_text() == "\n"
    daemon.sim("SetFault", "sb", "led-open", "true")
    eventually((panel / "faults").read_text, "led-open\n")


def test_a_write_returns_once_the_chip_has_the_level(panel, daemon):
    for text in TENS:
        write(panel / "brightness", b"255")
        assert write(panel / "brightness", text) == len(text)
        assert (panel / "actual_brightness").read_text() == "10\n"
    assert daemon.get("Brightness") == 10


@pytest.mark.parametrize("name", ["brightness", "bl_power"])
def test_bad_input_changes_nothing(panel, name):
    before = (panel / name).read_text()
    assert {failure(write, panel / name, text) for text in MALFORMED} == {"EINVAL"}
    assert failure(write, panel / name, b"%d" % 2**64) == "ERANGE"
    assert write(panel / name, b"") == 0
    assert (panel / name).read_text() == before


def test_a_level_above_the_maximum_is_not_clamped(panel):
    write(panel / "brightness", b"20")
    assert failure(write, panel / "brightness", b"256") == "EINVAL"
    assert (panel / "brightness").read_text() == "20\n"


def test_each_write_is_one_value_of_at_most_a_page(panel):
    page_bytes = os.sysconf("SC_PAGESIZE")
    with opened(panel / "brightness", os.O_RDWR) as file:
        os.write(file, b"1")
        os.write(file, b"23")
        assert os.pread(file, 99, 0) == b"23\n"
        assert os.pwrite(file, b"7".rjust(page_bytes, b"0") + b"junk", 500) == page_bytes
        assert os.pread(file, 99, 0) == b"7\n"


def test_reading_is_fresh_from_the_start_and_consistent_after_it(panel):
    write(panel / "brightness", b"123")
    with opened(panel / "brightness") as file:
        assert os.read(file, 1) == b"1"
        write(panel / "brightness", b"45")
        assert [os.read(file, 99), os.read(file, 99)] == [b"23\n", b""]
        os.lseek(file, 0, os.SEEK_SET)
        assert os.read(file, 99) == b"45\n"


def test_sendfile_never_gives_a_cut_value(panel, folder):
    for level in b"5\n", b"100\n":
        write(panel / "brightness", level)
        with opened(panel / "brightness") as file, (folder / "copy").open("wb") as copy:
            if failure(os.sendfile, copy.fileno(), file, None, 65536) == "EINVAL":
                copy.write(os.read(file, 99))  # as BusyBox's cat does
        assert (folder / "copy").read_bytes() == level


def test_busybox(panel, daemon):
    busybox = tool("busybox")
    for level in 5, 100:
        succeed(busybox, "sh", "-c", f"echo {level} >$0", panel / "brightness")
        settle(daemon)
        assert daemon.get("ActualBrightness") == level
        assert succeed(busybox, "cat", panel / "brightness") == f"{level}\n"
    expected = f"-r--r--r-- 0 {os.sysconf('SC_PAGESIZE')}\n"
    assert succeed(busybox, "stat", "-c", "%A %u %s", panel / "type") == expected


def test_what_the_tree_lacks_fails_as_in_sysfs(panel):
    with opened(panel / "brightness", os.O_RDWR) as file:
        for _ in range(2):  # the second time, the kernel does not ask
            assert failure(os.getxattr, file, "user.any") == (
                "ENODATA" if USES_MODULE else "ENOTSUP"
            )
            assert failure(fcntl.ioctl, file, termios.TIOCEXCL) == "ENOTTY"
        assert os.write(file, b"9") == 1


def test_what_clients_do_around_a_write(panel):
    flags = os.O_RDWR | os.O_CREAT | os.O_TRUNC | os.O_SYNC | os.O_APPEND
    with opened(panel / "brightness", flags) as file:
        fcntl.lockf(file, fcntl.LOCK_EX)
        fcntl.flock(file, fcntl.LOCK_EX)
        os.ftruncate(file, 0)
        os.write(file, b"33")
        os.fsync(file)
        assert os.pread(file, 99, 0) == b"33\n"


def test_concurrent_writers_each_get_their_own_answer(panel):
    levels = range(156, 356)
    with ThreadPoolExecutor(8) as pool:
        errors = pool.map(lambda n: failure(write, panel / "brightness", b"%d" % n), levels)
    assert list(errors) == [None if level <= 255 else "EINVAL" for level in levels]


def test_brightness_shows_the_target_of_a_fade(panel, daemon):
    write(panel / "brightness", b"10")
    daemon.call("FadeTo", "uu", 255, 60_000)
    assert (panel / "brightness").read_text() == "255\n"
    assert int((panel / "actual_brightness").read_text()) < 255


def test_an_offline_chip_fails_the_write_but_keeps_the_level(panel, daemon):
    go_offline(daemon)
    assert failure(write, panel / "brightness", b"77") == "EIO"
    assert (panel / "brightness").read_text() == "77\n"
    daemon.sim("SetSupply", "b", "true")
    eventually((panel / "actual_brightness").read_text, "77\n")


def test_any_other_power_value_is_off_and_reads_back(panel, daemon):
    for value in "4\n", "1\n", "1000\n":
        write(panel / "bl_power", value.encode())
        assert (panel / "bl_power").read_text() == value
        assert (panel / "actual_brightness").read_text() == "0\n"
    assert daemon.get("Powered") is False
    write(panel / "brightness", b"90")
    assert (panel / "actual_brightness").read_text() == "0\n"
    write(panel / "bl_power", b"0")
    assert (panel / "actual_brightness").read_text() == "90\n"


def test_bl_power_follows_the_bus(panel, daemon):
    write(panel / "bl_power", b"1")
    daemon.call("SetPower", "b", "true")
    assert (panel / "bl_power").read_text() == "0\n"
    daemon.call("SetPower", "b", "false")
    assert (panel / "bl_power").read_text() == "4\n"


@pytest.mark.parametrize(("old", "new"), [(b"0\n", b"4\n"), (b"1\n", b"0\n")])
def test_a_failed_power_write_restores_the_old_value(panel, daemon, old, new):
    write(panel / "bl_power", old)
    settle(daemon)
    go_offline(daemon)
    assert failure(write, panel / "bl_power", new) == "EIO"
    assert (panel / "bl_power").read_bytes() == old
    assert daemon.get("Powered") is (old == b"0\n")
    assert failure(write, panel / "bl_power", old) is None  # the same value reaches no driver


def test_uevent_takes_only_actions(panel):
    assert failure(write, panel / "uevent", b"change\n") is None
    assert failure(write, panel / "uevent", b"dance\n") == "EINVAL"


def test_not_even_root_changes_the_shape(panel):
    assert {failure(write, panel / name, b"1") for name in READ_ONLY} == {"EACCES"}
    assert failure((panel / "new").touch) == "EACCES"
    assert failure((panel / "new").mkdir) == "EPERM"
    assert failure((panel / "type").unlink) == "EPERM"
    assert failure((panel / "type").rename, panel / "new") == "EPERM"


def test_only_video_may_write(real_root, panel):
    file = panel / "brightness"
    assert (file.stat().st_uid, file.stat().st_gid) == (0, video_gid())
    member, stranger = as_nobody(video_gid()), as_nobody()
    assert run(*member, "test", "-w", file).returncode == 0
    assert run(*member, "tee", file, input="50").returncode == 0
    assert run(*stranger, "test", "-w", file).returncode == 1
    assert run(*stranger, "tee", file, input="60").returncode == 1
    assert run(*stranger, "chmod", "666", file).returncode == 1
    assert run(*stranger, "cat", file).stdout == "50\n"


def test_root_may_grant_access_as_in_sysfs(real_root, panel, daemon):
    (panel / "brightness").chmod(0o666)
    os.chown(panel / "bl_power", -1, 1234)
    assert run(*as_nobody(), "tee", panel / "brightness", input="60").returncode == 0
    assert run(*as_nobody(1234), "tee", panel / "bl_power", input="4").returncode == 0
    daemon.stop()
    daemon.start()
    if USES_MODULE:
        succeed("udevadm", "settle")
    assert stat.S_IMODE((panel / "brightness").stat().st_mode) == 0o664
