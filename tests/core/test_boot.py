"""A boot, a restart and the system's shutdown, on the simulator and in virtual time."""

import errno

import pytest

from backlightd.core.store.places import Places
from backlightd.keys import ConfigError
from tests.support.rigs import LIT, every_chip, lit_rig
from tests.support.virtual import THERMAL, Rig, configure
from tests.support.wirings import VARIANTS

every_wiring = pytest.mark.parametrize("variant", VARIANTS)
GOING_DARK = {
    "standby": lambda light: light.request_power(False),
    "level 0": lambda light: light.request_level(0),
    "a fade to 0": lambda light: light.request_level(0, 0.5),
}
every_darkness = pytest.mark.parametrize("darkness", GOING_DARK)


@every_chip
@pytest.mark.parametrize("share", [0.2, 1])
def test_a_boot_glides_from_the_splash_to_the_users_level(chip, share):
    rig = Rig(chip)
    rig.set(level := round(share * rig.status.max_level))
    trace = rig.boot(*LIT[chip])
    assert trace == sorted(trace, reverse=share < 0.5)
    assert (trace[0], len(trace) > 20) == (pytest.approx(200 / 255, abs=0.001), True)
    assert rig.level == rig.status.requested == level


@every_chip
def test_without_restore_the_splash_stays_but_a_dark_chip_gets_the_users_level(chip):
    rig = Rig(chip, "restore = false")
    rig.set(50)
    assert rig.boot()[0] == 0
    assert rig.level == 50
    assert (len(rig.boot(*LIT[chip])), rig.writes) == (1, [])


@every_wiring
@every_darkness
def test_dark_outlasts_a_restart_but_not_a_boot(variant, darkness):
    rig = Rig(*VARIANTS[variant])
    rig.set(123)
    GOING_DARK[darkness](rig.light)
    rig.run(1)
    before, trace = (rig.status.powered, rig.status.requested), rig.trace()
    rig.restart()
    rig.run(3)
    assert (rig.status.powered, rig.status.requested, trace[-1]) == (*before, 0)
    # EasyScale must be woken to level 0, to stay dark on a line that rises once it is closed.
    assert trace == [0] or "uart" in variant or "gpio" in variant
    rig.boot()
    assert rig.level == rig.status.requested == 123


def test_a_level_that_nobody_chose_is_not_restored():
    rig = Rig("lp8556")
    rig.boot(*LIT["lp8556"])
    assert rig.level == 200


class Service:
    """A daemon's runs on one chip, with real files. No run but the last ends cleanly."""

    def __init__(self, folder, noted):
        self.rig = Rig("lp8556", start=False)
        self.rig.places = Places(folder / "state", folder / "run" if noted else None, "first")
        for write in LIT["lp8556"]:
            self.rig.chip.poke(*write)

    def start(self, wait_s=0.3, **changed):
        self.rig.crash()
        self.rig.places = self.rig.places._replace(**changed)
        self.rig.start(wait_s=wait_s)
        return self.rig.light


@pytest.fixture(params=["with a note", "on the disk alone"])
def service(request, tmp_path):
    return Service(tmp_path, request.param == "with a note")


def test_after_a_crash_before_the_save_the_chips_newer_level_wins(service):
    service.start().request_level(50)
    service.rig.run(2)
    service.rig.set(90)
    trace = service.rig.trace()
    assert (service.start(wait_s=3).status.requested, len(trace)) == (90, 1)
    service.rig.chip.poke(0x00, 200)
    service.start(wait_s=1.2, boot_id="second")
    assert service.rig.level == 90
    service.rig.set(30)  # as soon as the boot's glide has ended
    assert service.start(wait_s=3).status.requested == service.rig.level == 30


@pytest.mark.parametrize("darkness", ["standby", "level 0"])
def test_a_crash_right_after_going_dark_stays_dark(service, darkness):
    light = service.start(wait_s=2)
    service.rig.set(50)
    GOING_DARK[darkness](light)
    service.rig.run(0.002)
    trace = service.rig.trace()
    service.start(wait_s=3)
    assert trace == [0]


def test_a_level_that_is_chosen_in_the_dark_outlasts_a_crash(tmp_path):
    service = Service(tmp_path, noted=True)
    service.start().request_level(40)
    service.rig.light.set_asleep(True)
    service.rig.run(2)
    service.rig.set(90)
    assert service.start(wait_s=2).status.actual == 90


def test_a_crash_right_after_switching_on_stays_lit(service):
    light = service.start()
    light.request_power(False)
    service.rig.run(2)
    light.request_power(True)
    service.rig.run(0.1)
    assert (service.start(wait_s=3).status.powered, service.rig.level) == (True, 200)


def test_a_chip_that_lost_power_between_two_runs_is_lit_again(service):
    service.start().request_level(50)
    service.rig.run(2)
    service.rig.chip.reset()
    assert service.start().status.actual == 50


def test_a_crash_in_the_boots_glide_still_ends_at_the_users_level(service):
    service.start().request_level(50)
    service.rig.run(2)
    service.rig.chip.poke(0x00, 200)
    service.start(boot_id="second")
    assert 50 < service.rig.level < 200
    assert service.start(wait_s=2).status.actual == 50


def test_a_disk_that_comes_late_keeps_the_users_level(service, tmp_path):
    service.start().request_level(50)
    service.rig.run(2)
    service.rig.chip.poke(0x00, 200)
    (tmp_path / "state").rename(tmp_path / "unmounted")
    (tmp_path / "state").touch()  # nothing can be made there
    service.start(wait_s=2, boot_id="second")
    (tmp_path / "state").unlink()
    (tmp_path / "unmounted").rename(tmp_path / "state")
    service.rig.run(100)
    assert service.start(wait_s=2).status.actual == 50


def test_with_no_disk_at_all_a_restart_stays_dark(tmp_path):
    service = Service(tmp_path, noted=True)
    (tmp_path / "state").touch()
    service.start().request_power(False)
    service.rig.run(0.01)
    assert (service.start(wait_s=3).status.powered, service.rig.level) == (False, 0)


def test_with_no_boot_id_a_lit_chip_is_kept_and_a_dark_one_is_lit(service):
    light = service.start(boot_id="")
    light.request_level(50)
    service.rig.run(2)
    service.rig.chip.poke(0x00, 200)
    light = service.start(wait_s=2)
    assert light.status.actual == 200
    light.request_power(False)
    service.rig.run(2)
    assert service.start().status.actual == 50  # the user's, as nobody chose 200


def go_down(rig):
    trace = rig.trace()
    rig.stop(going_down=True, wait_s=0)
    rig.run(1)
    return trace


@every_wiring
@pytest.mark.parametrize(("wanted", "level"), [("keep", 123), ("off", 0)])
def test_at_shutdown_acts_only_when_the_system_goes_down(variant, wanted, level):
    chip, wiring = VARIANTS[variant]
    rig = Rig(chip, f'at_shutdown = "{wanted}"\n{wiring}')
    rig.set(123)
    rig.restart()
    assert rig.level == 123
    go_down(rig)
    assert rig.level == level
    rig.start(wait_s=2)  # a soft reboot
    assert rig.level == 123


AS_FOUND = 'at_shutdown = "as-found"\n'
BOTH = 'control = "register+pwm"\npwm = { chip = 0 }\n'
ON_PWM = 'control = "pwm"\n'
# The chip, its wiring, the boot loader's writes and the duty on the PWM pin.
FIRMWARES = [
    ("lp8551", "", LIT["lp8551"], 0),
    ("lp8551", "", [], 0.5),
    ("lp8551", ON_PWM, LIT["lp8551"], 0),
    ("lp8551", ON_PWM, [], 0),
    ("lp8556", "", [(0x00, 200), (0x01, 0x05)], 0),
    ("lp8556", "twelve_bit = true\n", LIT["lp8556"], 0),
    ("lp8556", "", [], 0),
    ("lp8556", BOTH, [], 0.25),
    ("lp8556", ON_PWM, [(0x00, 128), (0x01, 0x83)], 0.5),
    ("lp8555", "", LIT["lp8555"], 0),
    ("lp8555", "", [(0x10, 0x64), (0x00, 0x01)], 0.5),
    ("lp8555", ON_PWM, LIT["lp8555"], 0),
    ("lp8555", BOTH, [], 0),
    ("tps61162a", ON_PWM, [], 0.5),
]


@pytest.mark.parametrize(("chip", "wiring", "writes", "duty"), FIRMWARES)
@pytest.mark.parametrize("level", [0, 60, 250])
def test_as_found_returns_the_firmwares_mode_and_light(chip, wiring, writes, duty, level):
    def mode():
        registers = {"lp8555": (0x00, 0x10), "tps61162a": ()}.get(chip, (0x01,))
        return [rig.chip.peek(register) for register in registers], rig.chip.target_light()

    rig = Rig(chip, AS_FOUND + wiring, start=False)
    for write in writes:
        rig.chip.poke(*write)
    rig.chip.pwm.set_duty(duty)
    rig.run(1)
    registers, light = mode()
    rig.start(wait_s=2)
    rig.set(level * rig.status.max_level // 255)
    rig.restart()  # which must not take our own mode for the firmware's
    trace = go_down(rig)
    assert mode() == (registers, pytest.approx(light, abs=0.003))
    assert max(trace) <= max(trace[0], trace[-1]) + 0.003


def test_as_found_lowers_an_en_pin_that_was_low():
    rig = Rig("lp8556", AS_FOUND + "enable_gpio = { chip = 0, line = 1 }")
    go_down(rig)
    assert (rig.level, rig.chip.enable.get()) == (0, False)


@pytest.mark.parametrize(("celsius", "level"), [(90, 51), (105, 0)])
def test_as_found_stays_within_the_thermal_limit(celsius, level):
    rig, _ = lit_rig("lp8556", AS_FOUND + THERMAL)
    rig.chip.set_temperature(celsius)
    rig.run(3)
    assert max(go_down(rig)) == pytest.approx(level / 255)


def test_a_shutdown_with_the_bus_down_says_so(caplog):
    rig = Rig("lp8556", 'at_shutdown = "off"')
    rig.chip.set_bus_error(errno.EIO)
    go_down(rig)
    assert "cannot carry out at_shutdown" in caplog.text


def test_easyscale_cannot_be_left_as_found():
    with pytest.raises(ConfigError, match="at_shutdown: EasyScale cannot read"):
        configure("tps61163a", AS_FOUND)


def test_a_device_is_stalled_unless_its_polls_complete_or_fail():
    rig = Rig("lp8556")
    for error in (0, errno.EIO, 0):
        rig.chip.set_bus_error(error)
        rig.run(30)
        assert not rig.status.stalled
    rig.light._link.poll = lambda: None
    rig.run(7)
    assert (rig.status.stalled, rig.status.state[0]) == (True, "online")
    del rig.light._link.poll
    rig.run(1.1)
    assert not rig.status.stalled


def test_reloads_without_end_do_not_put_the_polls_off():
    rig = Rig("lp8556", THERMAL)
    rig.chip.poke(0x00, 9)
    for ramp_ms in range(20):
        rig.reload(f"ramp_ms = {ramp_ms}\n{THERMAL}")
    assert (rig.level, rig.status.stalled) == (rig.status.requested, False)
