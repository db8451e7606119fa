"""The health that lasts. In virtual time, on real files."""

import errno
import json
import os
import shutil

import pytest

from backlightd.features import health_files
from tests.support.virtual import THERMAL, Rig

SLOW = "poll_ms = 10000\ninitial_percent = 100\n"


@pytest.fixture(autouse=True)
def root(tmp_path, monkeypatch):
    monkeypatch.setattr(health_files, "ROOT", tmp_path)
    for folder in ("etc", "run", "sys/firmware/devicetree/base"):
        (tmp_path / folder).mkdir(parents=True)
    (tmp_path / "etc/machine-id").write_text("1" * 32)
    return tmp_path


def health(rig):
    return rig.feature("health").keeper.health()


def files(rig):
    return sorted(rig.places.state_dir.glob("health/*"))


def lit_s(rig):
    return round(health(rig).lit_s, -2)


def aged(text=SLOW):
    rig = Rig("lp8556", text)
    rig.run(1000)
    return rig


def boot_before_the_disk(rig, late_s):
    rig.places.state_dir.rename(rig.folder / "unmounted")
    power_cut(rig)
    rig.run(late_s)
    shutil.rmtree(rig.places.state_dir, ignore_errors=True)
    (rig.folder / "unmounted").rename(rig.places.state_dir)
    rig.restart()


def power_cut(rig):
    rig.crash()
    rig.next_boot()
    rig.start()


def test_all_of_it_outlasts_a_reload_a_restart_and_a_reboot():
    rig = aged(SLOW + THERMAL)
    rig.chip.reset()
    rig.run(30)
    rig.chip.set_bus_error(errno.EIO)
    rig.run(20)
    rig.chip.set_bus_error(0)
    rig.run(20)
    rig.chip.set_temperature(80)  # which allows 60 %
    rig.run(1000)
    rig.light.request_power(False)
    rig.run(1000)
    before = health(rig)
    assert before[:6] == pytest.approx((2070, 1670, 1000, 80, 1, 1), rel=0.02)
    rig.reload(SLOW + THERMAL.replace("100\n", "99\n"))
    rig.restart()
    assert health(rig)[:6] == before[:6]
    rig.stop(going_down=True)
    power_cut(rig)
    assert health(rig)[:6] == pytest.approx(before[:6], rel=0.01)


def test_it_is_written_hourly_and_for_a_new_kind_of_fault(monkeypatch):
    rig, writes = Rig("lp8556", SLOW), []
    rig.run(5)
    monkeypatch.setattr(os, "fsync", lambda fd: writes.append(os.readlink(f"/proc/self/fd/{fd}")))

    def count():
        return sum("/health/" in path for path in writes)

    for _ in range(5):
        for present in (True, False):
            rig.chip.set_fault("led-open", present)
            rig.run(30)
    assert (count(), health(rig).faults["led-open"].episodes) == (1, 5)
    rig.run(7400)
    assert count() == 3
    power_cut(rig)
    assert (lit_s(rig), health(rig).faults["led-open"].episodes) == (7200, 5)
    rig.light.request_power(False)
    rig.run(4 * 3600)
    assert count() == 4


@pytest.mark.parametrize("how", ["restart", "kill", "reboot", "power cut", "rename", "late disk"])
@pytest.mark.parametrize("dark", [True, False])
def test_a_fault_lasts_into_the_next_run_as_one_episode(how, dark):
    text = 'i2c = 1\nschedule.points = [["07:00", 100], ["22:00", "off"]]'
    rig = Rig("lp8556", text)
    rig.chip.set_fault("led-open", True)
    rig.run(3)
    rig.clock = lambda: (23 if dark else 12) * 3600
    rig.run(70)
    if how == "rename":
        rig.reload(text, name="left")
    elif how == "late disk":
        rig.stop(going_down=True)
        boot_before_the_disk(rig, 3)
    else:
        rig.stop() if how in ("restart", "reboot") else rig.crash()
        power_cut(rig) if how in ("reboot", "power cut") else rig.start()
    assert rig.status.faults == ("led-open",)
    rig.run(5)
    assert (rig.status.faults, not rig.level) == (("led-open",), dark)
    assert health(rig).faults["led-open"].episodes == 1
    rig.chip.set_fault("led-open", False)
    rig.clock = lambda: 12 * 3600
    rig.run(70)
    rig.crash()
    rig.start()
    assert (rig.status.faults, health(rig).faults["led-open"].episodes) == ((), 1)


@pytest.mark.parametrize("has_proof", [True, False])
def test_times_from_a_doubtful_clock_are_marked(has_proof):
    rig = Rig("lp8556", start=False)
    rig.clock_is_restored, rig.clock_has_proof = True, has_proof
    rig.chip.set_fault("led-open", True)
    rig.start(wait_s=3)
    rig.clock_is_restored = False
    rig.run(2)
    rig.restart()
    first, last, _ = health(rig).faults["led-open"]
    assert (first.believed, last.believed) == (has_proof, True)


@pytest.mark.parametrize("mark", ["etc/machine-id", "sys/firmware/devicetree/base/serial-number"])
def test_a_clone_inherits_nothing(root, mark):
    (root / mark).write_text("a")
    rig = aged()
    rig.stop()
    (root / mark).write_text("b")
    power_cut(rig)
    rig.restart()
    assert (lit_s(rig), len(files(rig))) == (0, 1)


@pytest.mark.parametrize("transient", [True, False])
def test_it_lasts_with_no_lasting_machine_id(root, transient):
    (root / "etc/machine-id").unlink()
    if transient:
        (root / "run/machine-id").write_text("a")
        (root / "etc/machine-id").symlink_to(root / "run/machine-id")
    rig = aged()
    rig.stop()
    (root / "run/machine-id").write_text("b")
    power_cut(rig)
    assert lit_s(rig) == 1000


@pytest.mark.parametrize(
    "damage",
    [None, {"version": 2}, {"lit_s": -1}, {"faults": {"x": 1}}, {"lineages": ["../../x"]}],
)
def test_a_file_that_cannot_be_used_is_left_alone_and_costs_no_level(damage, caplog):
    rig = aged()
    rig.set(77)
    rig.stop()
    [file] = files(rig)
    file.write_text(text := json.dumps(json.loads(file.read_text()) | damage) if damage else "{")
    power_cut(rig)
    rig.run(200)
    rig.restart()
    assert (rig.level, lit_s(rig), file.read_text()) == (77, 200, text)
    assert f"cannot use {file}" in caplog.text


def test_a_disk_that_takes_nothing_loses_nothing_in_this_boot(caplog):
    rig = aged()
    rig.restart()
    [file] = files(rig)
    file.with_suffix(".new").mkdir()
    rig.run(7400)
    assert caplog.text.count("health will not last") == 1
    assert "cannot write" in rig.feature("health").keeper.storage_problem
    rig.restart()
    file.with_suffix(".new").rmdir()
    rig.stop()
    power_cut(rig)
    assert lit_s(rig) == 8400


@pytest.mark.parametrize("has_note", [True, False])
def test_a_late_disk_is_added_to_once(has_note):
    rig = aged()
    rig.places = rig.places if has_note else rig.places._replace(runtime_dir=None)
    for boot in (1, 2):
        rig.stop()
        boot_before_the_disk(rig, 200)
        rig.restart()
        assert (lit_s(rig), len(files(rig))) == (1000 + 200 * boot, 1)


def test_a_renamed_or_a_rewired_device_keeps_it():
    rig = aged(SLOW + "i2c = 1")
    for bus in (1, 2):
        rig.reload(f"{SLOW}i2c = {bus}", name="left")
        rig.restart()
        assert (lit_s(rig), len(files(rig))) == (1000, 1)


@pytest.mark.parametrize("dark", [True, False])
def test_a_reset_keeps_only_what_the_chip_shows(dark):
    rig, replies = aged(), []
    rig.chip.set_fault("led-open", True)
    rig.run(20)
    rig.light.request_power(not dark)
    rig.run(30)
    rig.feature("health").keeper.reset(replies.append)
    rig.run(1)
    assert (replies, rig.status.faults) == ([None], () if dark else ("led-open",))
    rig.chip.set_fault("led-open", False)
    power_cut(rig)
    episodes = [history.episodes for history in health(rig).faults.values()]
    assert (lit_s(rig), episodes) == (0, [] if dark else [1])
