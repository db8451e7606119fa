"""The user's level survives, and nothing else is taken for it. In virtual time, on real files."""

import errno
import os
import shutil

import pytest

from backlightd.core.store import file
from tests.support.rigs import LIT
from tests.support.virtual import THERMAL, Rig, configure, state_file

IDLE = "idle = { dim_after_s = 60, inputs = [] }\n"
AMBIENT = "ambient = {}\n"
DIMMINGS = {
    "idle": (IDLE, lambda rig: rig.run(70)),
    "hold": ("", lambda rig: rig.feature("holds").add(":1", 20, "")),
    "heat": (THERMAL, lambda rig: rig.chip.set_temperature(95)),
    "a sensor that is then removed": (AMBIENT, lambda rig: rig.chip.set_lux(0)),
}
every_end = pytest.mark.parametrize("clean", [True, False], ids=["shutdown", "watchdog"])


@pytest.fixture(params=["with a note", "on the disk alone"])
def new_rig(request):
    def new_rig(text="", **options):
        rig = Rig("lp8556", text, start=False, **options)
        if request.param == "on the disk alone":
            rig.places = rig.places._replace(runtime_dir=None)
        return rig

    return new_rig


def end(rig, clean):
    if clean:
        rig.stop(going_down=True)
    rig.crash()


def warm_reboot(rig, clean=True, *firmware):
    """The chip keeps its supply, and so whatever the firmware does not write."""
    end(rig, clean)
    rig.next_boot()
    for write in firmware:
        rig.chip.poke(*write)
    rig.start(wait_s=3)


@every_end
@pytest.mark.parametrize("dimming", DIMMINGS)
@pytest.mark.parametrize("chosen", [None, 180])
def test_what_we_left_on_a_chip_is_not_the_firmwares_level(new_rig, clean, dimming, chosen):
    text, dim = DIMMINGS[dimming]
    base = "initial_percent = 80\nrestore = false\n"
    rig = new_rig(base + text)
    rig.start()
    if chosen:
        rig.set(chosen)
    dim(rig)
    rig.run(20)
    assert 0 < rig.level < 60
    rig.chip.set_temperature(25)
    rig.config = configure("lp8556", base)
    warm_reboot(rig, clean)
    assert rig.level == (chosen or rig.status.scale.level(80))
    assert rig.status.requests.choice == chosen


@every_end
def test_without_restore_the_firmwares_level_stays_but_is_no_choice(new_rig, clean):
    rig = new_rig("restore = false\n" + IDLE)
    warm_reboot(rig, False, *LIT["lp8556"])
    rig.set(250)
    rig.run(70)
    warm_reboot(rig, clean, *LIT["lp8556"])
    assert rig.level == 200
    rig.restart()
    assert rig.level == 200
    rig.boot()
    assert rig.level == 250


@every_end
@pytest.mark.parametrize("reboot", [False, True])
def test_a_device_that_is_renamed_keeps_its_level(new_rig, clean, reboot):
    wiring = "i2c = 77\n" + IDLE
    rig = new_rig(wiring)
    rig.start()
    for name, level in [("lcd", 180), ("panel", 190), ("lcd", 170)]:
        rig.set(level)
        rig.run(70)
        rig.config = configure("lp8556", wiring, name)
        if reboot:
            warm_reboot(rig, clean)
        else:
            rig.restart() if clean else (rig.crash(), rig.start())
        rig.light.report_activity()
        rig.run(2)
        assert (rig.light.name, rig.level) == (name, level)


def test_another_place_does_not_inherit_from_a_stranger():
    rig = Rig("lp8556", "i2c = 77")
    rig.set(9)
    rig.config = configure("lp8556", "i2c = 78", "other")
    rig.boot()
    assert rig.status.requests.choice is None


@pytest.mark.parametrize("chosen", [None, 200])
def test_removing_the_sensor_goes_back_to_the_level_that_it_replaced(chosen):
    rig = Rig("lp8556", "initial_percent = 50\n" + AMBIENT)
    if chosen:
        rig.set(chosen)
    rig.chip.set_lux(0)
    rig.run(30)
    assert rig.percent < 10
    rig.reload("initial_percent = 50", wait_s=2)
    assert (rig.level, rig.status.requests.choice) == (chosen or rig.status.scale.level(50), chosen)


@pytest.mark.parametrize("delay_s", [3, 20])
@pytest.mark.parametrize("dimmed", [False, True])
def test_a_restart_with_a_slow_sensor_is_not_seen(new_rig, delay_s, dimmed):
    rig = new_rig(AMBIENT + IDLE)
    rig.start()
    rig.set(255)
    rig.chip.set_lux(20 if dimmed else 1)
    rig.run(70 if dimmed else 30)
    rig.stop()
    requested, trace = rig.status.requested, rig.trace()
    rig.start(wait_s=0)
    rig.workers["lux"].hang(True)
    rig.run(delay_s)
    assert rig.status.requested == requested < 30
    rig.workers["lux"].hang(False)
    rig.run(2)
    assert len(trace) == 1


@pytest.mark.parametrize(("lux", "percent"), [(100, 45), (-1, 100)])
def test_a_boot_with_a_slow_sensor_keeps_the_splash_until_it_answers(lux, percent):
    rig = Rig("lp8556", AMBIENT)
    rig.set(255)
    end(rig, True)
    rig.next_boot()
    rig.chip.poke(0x00, 60)
    rig.chip.lux, trace = lux, rig.trace()
    rig.start(wait_s=0)
    rig.workers["lux"].hang(True)
    rig.run(3)
    assert len(trace) == 1
    rig.workers["lux"].hang(False)
    rig.run(2)
    assert rig.percent == percent


def corrections(rig):
    return [round(lux) for lux, _ in rig.feature("ambient").policy.curve.corrections]


@pytest.mark.parametrize("mount_point", ["read-only", "writable"])
@pytest.mark.parametrize(("cause", "learnt"), [("sysfs", [100]), ("dbus", [100, 10_000])])
@pytest.mark.parametrize("then", ["restart", "reboot"])
def test_a_request_before_a_late_disk_wipes_nothing(mount_point, cause, learnt, then):
    rig = Rig("lp8556", AMBIENT)
    rig.light.request_level(50, cause="dbus")
    rig.run(3)
    end(rig, True)
    rig.next_boot()
    state, elsewhere = rig.places.state_dir, rig.folder / "unmounted"
    state.rename(elsewhere)
    state.mkdir() if mount_point == "writable" else state.touch()
    rig.chip.lux = 10_000
    rig.start()
    rig.light.request_level(222, cause=cause)
    rig.run(3)
    shutil.rmtree(state) if mount_point == "writable" else state.unlink()
    elsewhere.rename(state)
    if then == "restart":
        rig.restart()
    else:
        rig.set(222 if mount_point == "read-only" else 223)
        rig.boot()
    assert (corrections(rig), rig.status.requests.choice in (222, 223)) == (learnt, True)


def test_what_was_forgotten_stays_forgotten():
    rig = Rig("lp8556", AMBIENT)
    rig.light.request_level(50, cause="dbus")
    rig.run(4)
    rig.feature("ambient").forget()
    rig.crash()
    rig.start()
    assert corrections(rig) == []


@every_end
def test_a_stale_note_in_a_full_folder_overwrites_nothing(clean, caplog):
    rig = Rig("lp8556")
    rig.set(50)
    (rig.places.runtime_dir / "panel+simulated.json.new").symlink_to("/dev/full")
    rig.run(1)
    rig.set(90)
    rig.light.request_power(False)
    rig.run(3)
    rig.stop() if clean else rig.crash()
    rig.start(wait_s=3)
    assert (rig.level, rig.status.requested, state_file(rig.places.state_dir).load().level) == (
        0,
        90,
        90,
    )
    assert "--runtime-dir" in caplog.text


def test_a_shortage_of_descriptors_says_nothing_about_a_file(monkeypatch):
    rig = Rig("lp8556")
    rig.set(50)
    rig.run(2)

    def shortage(*_):
        raise OSError(errno.EMFILE, os.strerror(errno.EMFILE))

    with monkeypatch.context() as patch:
        patch.setattr(file, "read", shortage)
        with pytest.raises(OSError, match="Too many"):
            state_file(rig.places.state_dir).load()
        rig.set(90)
        rig.run(3)
    rig.run(61)
    assert [path.name for path in rig.places.state_dir.iterdir()] == ["panel+simulated.json"]
    assert state_file(rig.places.state_dir).load().level == 90


@pytest.mark.parametrize("chosen", [False, True])
def test_holds_and_idleness_cost_one_synced_write_at_most(new_rig, monkeypatch, chosen):
    rig = new_rig("idle = { dim_after_s = 1, off_after_s = 3, inputs = [] }")
    rig.start()
    if chosen:
        rig.set(200)
        rig.run(2)
    syncs = []
    monkeypatch.setattr(os, "fsync", syncs.append)
    for _ in range(20):
        rig.feature("holds").add(":1", 5, "")
        rig.run(2)
        rig.feature("holds").drop(":1")
        rig.run(2)
        rig.light.report_activity()
    assert len(syncs) == (0 if chosen else 2)  # the file, and its folder


def test_a_level_that_an_older_name_had_too_is_stored_all_the_same(new_rig):
    rig = new_rig("i2c = 77")
    rig.start()
    for level, name in [(100, "lcd"), (200, "panel"), (100, "panel")]:
        rig.set(level)
        rig.run(3)
        rig.reload("i2c = 77", name=name)
    rig.boot()
    assert rig.level == 100


def test_the_state_of_a_new_name_is_newer_than_the_last_of_the_old(new_rig):
    rig = new_rig("i2c = 77")
    rig.start()
    rig.set(200)
    rig.reload("i2c = 77", name="lcd", wait_s=3)
    old, new = (state_file(rig.places.state_dir, f"{n}+simulated").load() for n in ("panel", "lcd"))
    assert new.serial > old.serial


def test_a_new_light_does_not_trust_a_file_that_the_last_one_has_rewritten(new_rig):
    text = "restore = false\nenable_delay_ms = 1\n" + IDLE
    rig = new_rig(text)
    rig.start()
    rig.set(200)
    rig.run(70)
    rig.reload(text.replace("ms = 1", "ms = 2"), wait_s=3)
    assert rig.status.limit_code == "idle"
    assert state_file(rig.places.state_dir).load().left == (0, 1)  # it may yet dim to any level
