"""The class folder: real clients, the kernel's own entries, and reloads."""

import os

from tests.support.harness import eventually, run, tool
from tests.sysfs.clients import CLASS_DIR, changed, failure, mounts_under, opened, watching, write
from tests.sysfs.conftest import devices, reload


def test_brightnessctl(may_mount, start):
    daemon = start("--simulate", "lp8556", "--sysfs", CLASS_DIR)
    command = [tool("brightnessctl"), "--machine-readable", "--class=backlight", "--device=panel"]
    assert run(*command, "set", "100").stdout == "panel,backlight,100,39%,255\n"
    run(*command, "set", "+20")
    assert daemon.get("ActualBrightness") == 120
    daemon.call("SetBrightness", "u", 51)
    assert run(*command, "get").stdout == "51\n"


def test_other_classes_are_undisturbed(may_mount, start):
    classes, mounts = set(os.listdir(CLASS_DIR.parent)), mounts_under("/")
    daemon = start("--simulate", "lp8556", "--sysfs", CLASS_DIR)
    assert set(os.listdir(CLASS_DIR.parent)) == classes | {"backlight"}
    assert (CLASS_DIR.parent / "mem/null/dev").read_text() == "1:3\n"
    daemon.stop()
    assert mounts_under("/") == mounts


def test_the_kernels_backlights_show_through_as_they_come_and_go(tree, folder, start):
    for name in "first", "second":
        (folder / name).mkdir()
        (folder / name / "type").write_text(name)
    link = tree / "acpi_video0"
    link.symlink_to("../first")
    with opened(tree) as beneath:
        start("--simulate", "lp8556", "--sysfs", tree)
        assert sorted(os.listdir(tree)) == ["acpi_video0", "panel"]
        assert (link / "type").read_text() == "first"
        os.unlink(link.name, dir_fd=beneath)
        assert failure(link.lstat) == "ENOENT"
        assert os.listdir(tree) == ["panel"]
        os.symlink("../second", link.name, dir_fd=beneath)
        assert (link / "type").read_text() == "second"


def test_a_clash_of_names_is_logged_once(tree, start):
    (tree / "panel").symlink_to("../elsewhere")
    daemon = start("--simulate", "lp8556", "--sysfs", tree)
    assert os.listdir(tree) == os.listdir(tree) == ["panel"]
    assert (tree / "panel/type").read_text() == "platform\n"
    assert daemon.log.count("hides the kernel's backlight") == 1


def test_a_reload_adds_and_removes(tree, start):
    daemon = start("--sysfs", tree, config=devices("left"))
    assert not (tree / "right").exists()
    with opened(tree / "left/brightness", os.O_RDWR) as file:
        reload(daemon, devices("right"))
        assert os.listdir(tree) == ["right"]
        assert failure(os.stat, tree / "left") == "ENOENT"
        assert failure(os.read, file, 99) == failure(os.write, file, b"1") == "ENODEV"
        assert changed(file)
    write(tree / "right/brightness", b"30")
    assert daemon.get("Brightness", "right") == 30
    reload(daemon, devices("left", "right"))
    write(tree / "left/brightness", b"40")
    assert daemon.get("Brightness", "left") == 40


def test_the_loop_is_never_a_client_of_its_own_mount(tree, start):
    """It would wait for itself. Here every path that it might follow leads into the tree."""
    (tree / "alias").symlink_to(tree / "panel")
    thermal = f'[device.panel.thermal]\nsensor = "{tree}/panel/max_brightness"\n'
    config = devices("panel") + thermal + "curve = [[70, 100], [90, 20]]\n"
    daemon = start("--sysfs", tree, config=config, cwd=tree)
    reload(daemon, config + devices("second"))
    assert os.listdir(tree) == ["panel", "second", "alias"]
    with watching(tree / "panel/actual_brightness") as next_event:
        write(tree / "alias/subsystem/panel/brightness", b"20")
        assert next_event()
    assert (tree / "alias/device").is_dir()
    daemon.becomes("Temperature", 0.255)
    assert daemon.stop() == 0


def test_open_files_outlive_a_change_of_chip(tree, start):
    daemon = start("--sysfs", tree, config=devices("panel"))
    with opened(tree / "panel/max_brightness") as file:
        reload(daemon, devices("panel", chip="lp8555"))
        eventually(lambda: os.pread(file, 99, 0), b"4095\n")
