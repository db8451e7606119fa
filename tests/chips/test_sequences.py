"""What the firmware set up, the EN pin, and chips that contradict an inference. In virtual time."""

import errno
import json

import pytest

from tests.chips.power import lit_currents, switch
from tests.support.virtual import THERMAL, Rig

EN = "enable_gpio = { chip = 0, line = 1 }\n"
TEN_MA = "settings.current_ma = 10\n"
ONLINE = ("online", "")
# Each sets its chip up below the factory's current, and leaves it dark.
DARK_FIRMWARE = [
    ("lp8551", [(0x01, 0x05), (0xA0, 0x40), (0x01, 0x04)]),
    ("lp8551", [(0x01, 0x04), (0xA0, 0x40)]),
    ("lp8555", [(0x10, 0x65), (0x11, 0x01)]),
    ("lp8556", [(0x01, 0x85), (0xA1, 0x9F), (0x01, 0x84)]),
    ("lp8556", [(0xA1, 0x9F)]),
    ("lp8557", [(0x11, 0x01)]),
]


def after_firmware(chip, writes, text="", *, duty=0, contrary=()):
    rig = Rig(chip, text, start=False, options={"contrary": contrary})
    rig.chip.enable.set(True)
    rig.chip.pwm.set_duty(duty or rig.chip.pwm.duty())
    rig.run(0.1)
    for write in writes:
        rig.chip.poke(*write)
        rig.run(0.05)
    return rig


def works(rig):
    return (rig.level, rig.status.state) == (rig.status.requested, ONLINE)


@pytest.mark.parametrize(("chip", "writes"), DARK_FIRMWARE)
def test_what_the_firmware_set_up_in_the_dark_outlasts_a_power_loss_and_a_restart(chip, writes):
    rig = after_firmware(chip, writes)
    firmware_ma, currents = rig.chip.current_ma(), lit_currents(rig)
    rig.start()
    rig.chip.reset()
    rig.run(2)
    rig.stop()
    rig.chip.reset()
    rig.start()
    assert works(rig)
    assert max(currents) == currents[-1] == firmware_ma < 12


def test_an_lp8552_that_the_firmware_left_dark_keeps_its_registers():
    rig = after_firmware("lp8552", [(0x01, 0x05), (0xA0, 0x40), (0x01, 0x04)])
    rig.start()
    assert (works(rig), rig.chip.peek(0xA0)) == (True, 0x40)


def test_a_note_of_format_2_on_a_chip_that_had_not_run_counts_too():
    rig = after_firmware("lp8556", [(0xA1, 0x9F), (0x01, 0x84)])
    rig.start()
    rig.stop()
    (note,) = rig.places.runtime_dir.glob("*.json")
    content = json.loads(note.read_text())
    assert (content.pop("sections"), content["found"]["has_run"]) == ({}, False)
    note.write_text(json.dumps(content | {"version": 2, "learnt": {}}))
    rig.chip.reset()
    rig.start()
    assert (works(rig), rig.chip.current_ma()) == (True, 10)


@pytest.mark.parametrize(
    "writes",
    [
        [],
        [(0x01, 0x04), (0x00, 100)],
        [(0x01, 0x05), (0x01, 0x04), *((register, 0) for register in range(0xA0, 0xA8))],
    ],
    ids=["untouched", "never started", "put back as it was found"],
)
def test_registers_that_were_never_loaded_are_not_kept(writes):
    rig = after_firmware("lp8551", writes, contrary=["unloaded-until-started"])
    rig.start()
    rig.restart()
    switch(rig, False, True)
    assert (works(rig), rig.chip.peek(0xA0)) == (True, rig.chip.eprom[0xA0])


@pytest.mark.parametrize(
    ("chip", "writes"),
    [
        ("lp8551", [(0x00, 200)]),
        ("lp8551", []),
        ("lp8552", [(0x00, 200)]),
        ("lp8556", [(0x00, 200)]),
        ("lp8556", [(0x00, 200), (0x01, 0x83)]),
        ("lp8556", [(0x00, 200), (0x01, 0x85), (0xA5, 0x84)]),
    ],
)
def test_no_retry_on_en_flashes_a_hot_panel_whose_pwm_pin_is_driven(chip, writes):
    rig = after_firmware(chip, writes, EN + THERMAL, duty=0.8)
    rig.start()
    rig.chip.set_bus_error(errno.EIO)
    rig.chip.set_temperature(105)
    rig.run(2.1)
    trace = rig.trace()
    rig.run(100)
    assert trace == [0]
    rig.chip.set_bus_error(0)
    rig.chip.set_temperature(25)
    rig.run(10)
    assert works(rig)


@pytest.mark.parametrize("outage_s", [1, 30])
@pytest.mark.parametrize("dark", ["off", "level 0", "off, then a restart"])
@pytest.mark.parametrize("text", ["", 'control = "register+pwm"\n'])
def test_a_failing_bus_does_not_cost_a_dark_chip_its_en(text, dark, outage_s):
    rig, replies = after_firmware("lp8556", [], EN + text, duty=1), []
    rig.start()
    rig.set(0 if dark == "level 0" else 20)
    switch(rig, dark == "level 0")
    if "restart" in dark:
        rig.restart()
    trace = rig.trace(lambda: rig.level)
    rig.chip.set_bus_error(errno.EREMOTEIO)
    rig.run(outage_s)
    assert rig.status.offline
    rig.chip.set_bus_error(0)
    rig.run(1)
    rig.light.request_power(True, replies.append)
    rig.set(20)
    assert (trace, replies) == ([0, 20], [None])


def test_a_dark_chip_that_was_seen_reset_is_darkened_by_en():
    rig = after_firmware("lp8556", [], EN, duty=1)
    rig.start()
    switch(rig, False)
    rig.chip.reset()
    rig.chip.i2c.write = lambda *_: (_ for _ in ()).throw(OSError(errno.EIO, "no"))
    rig.run(1.1)
    assert rig.level == 0


@pytest.mark.parametrize("text", ["", 'control = "pwm"\n'])
@pytest.mark.parametrize("chip", ["lp8551", "lp8556"])
def test_a_chip_in_under_voltage_is_sent_the_threshold_that_ends_it(chip, text):
    rig = Rig(chip, f"{text}{TEN_MA}settings.uvlo_v = 0", start=False)
    rig.chip.set_fault("under-voltage", True)
    currents = lit_currents(rig)
    rig.start(wait_s=2.1)
    assert (works(rig), max(currents)) == (True, pytest.approx(10))


HIDING = {"contrary": ["unreadable-while-on"]}


@pytest.mark.parametrize("quirk", ["", "quirks.check_readback = false\n"])
@pytest.mark.parametrize(
    "text", ["", 'control = "pwm"\n', 'control = "register+pwm"\npwm = { chip = 0 }\n']
)
def test_a_chip_that_hides_its_settings_while_on_works(text, quirk):
    rig = Rig("lp8555", text + quirk + TEN_MA, start=False, options=HIDING)
    currents = lit_currents(rig)
    rig.start(wait_s=30)
    assert (works(rig), currents) == (True, [0, 10])
    rig.chip.reset()
    rig.run(2)
    switch(rig, False, True)
    assert (works(rig), max(currents), rig.status.chip_settings["current_ma"]) == (True, 10, 10)


def test_the_firmwares_hidden_settings_are_learnt_and_kept():
    writes = [(0x10, 0x65), (0x11, 0x01), (0x04, 200), (0x00, 0x01)]
    rig = after_firmware("lp8555", writes, contrary=HIDING["contrary"])
    currents = lit_currents(rig)
    rig.start(wait_s=10)
    assert currents == [10, 0, 10]
    rig.stop()
    rig.chip.reset()
    rig.start()
    assert (works(rig), max(currents), rig.chip.peek(0x14)) == (True, 10, 0xBF)


def test_no_reset_hides_behind_hidden_settings():
    for at in range(Rig("lp8555", TEN_MA, options=HIDING).chip.transfers):
        rig = Rig("lp8555", TEN_MA, start=False, options=HIDING)

        def cut(transfer, rig=rig, at=at):
            return lambda *words: (
                (rig.chip.transfers == at and rig.chip.reset()) or transfer(*words)
            )

        rig.chip.i2c.read, rig.chip.i2c.write = cut(rig.chip.i2c.read), cut(rig.chip.i2c.write)
        currents = lit_currents(rig)
        rig.start(wait_s=2.2)
        assert (works(rig), max(currents)) == (True, 10), at


@pytest.mark.parametrize("text", ["", "settings.dither_bits = 2\n"])
def test_a_bit_that_changes_by_itself_costs_no_blink(text):
    writes = [(0x01, 0x85), (0xA1, 0x9F), (0x00, 200)]
    rig = after_firmware("lp8556", writes, text, contrary=["restless-bit"])
    rig.run(0.5)
    trace = rig.trace(lambda: round(rig.chip.target_light() * 255))
    rig.start(wait_s=60)
    assert (trace, rig.status.state[0]) == ([200], "online")
    assert "A4h. If it only reads back wrongly, set check_readback = false" in rig.status.state[1]
    rig.reload(text + "quirks.check_readback = false", wait_s=60)
    assert (trace, works(rig)) == ([200], True)


@pytest.mark.parametrize("poll_ms", [10, 1000])
@pytest.mark.parametrize("chip", ["lp8551", "lp8556"])
def test_a_level_register_that_follows_the_slope_is_not_taken_for_a_change(chip, poll_ms, caplog):
    text = f"poll_ms = {poll_ms}\nsettings.slope_ms = 500"
    rig = Rig(chip, text, options={"contrary": ["reads-the-sloper"]})
    for level, wait_s in (255, 1), (10, 0.1), (200, 0.2), (30, 0.95), (5, 3):
        rig.set(level)
        rig.light.read_chip(lambda error: None)
        rig.run(wait_s)
        assert works(rig)
    assert caplog.messages == []
    rig.chip.poke(0x00, 100)
    rig.run(2)
    assert works(rig)


@pytest.mark.parametrize("text", ["", 'control = "pwm"\n'])
@pytest.mark.parametrize("dark_at_first", [False, True])
def test_an_lp8551_whose_shutdown_latches_once_is_waited_for(text, dark_at_first):
    rig = Rig("lp8551", text + TEN_MA, options={"contrary": ["shutdown-latches-once"]})
    switch(rig, not dark_at_first)
    currents = lit_currents(rig)
    rig.chip.set_temperature(155)
    rig.run(2)
    switch(rig, True)
    rig.run(60)
    assert rig.status.state == ("online", "dark by itself: thermal-shutdown")
    rig.chip.set_temperature(25)
    rig.run(2)
    assert (works(rig), max(currents)) == (True, 10)


@pytest.mark.parametrize("chip", ["lp8555", "lp8556"])
def test_the_others_come_back_by_themselves_from_such_a_shutdown(chip):
    rig = Rig(chip, TEN_MA, options={"contrary": ["shutdown-latches-once"]})
    trace = rig.trace(lambda: rig.level)
    for celsius in (155, 25):
        rig.chip.set_temperature(celsius)
        rig.run(30)
    assert (works(rig), len(trace), list(rig.status.fault_log)) == (True, 3, ["thermal-shutdown"])


@pytest.mark.parametrize("text", ["", THERMAL.replace('"simulator"', '"chip"')])
@pytest.mark.parametrize("chip", ["lp8551", "lp8552", "lp8555", "lp8556"])
def test_a_panel_that_never_stays_lit_is_not_blinked_for_ever(chip, text):
    rig, weak, flashes = Rig(chip, text if chip == "lp8551" else ""), True, []

    def sag():
        if weak and rig.chip.target_light():
            flashes.append(rig.time.now())
            rig.chip.reset()
        rig.time.call_later(0.3, sag)

    sag()
    rig.run(900)
    assert len(flashes) <= 13
    assert (rig.level, rig.status.state[0], "would blink" in rig.status.state[1]) == (
        0,
        "offline",
        True,
    )
    weak = False
    rig.light.clear_faults()
    rig.run(1)
    assert works(rig)


def test_a_chip_that_no_level_controls_is_not_flashed_at_every_retry():
    rig = Rig("lp8555", start=False)
    rig.chip.pwm.set_duty(1)
    write = rig.chip.i2c.write
    rig.chip.i2c.write = lambda first, data: first == 0x10 or write(first, data)
    rig.start(wait_s=1)
    trace = rig.trace()
    rig.run(58)
    assert (trace, "tried again after 1 min" in rig.status.state[1]) == ([0], True)
    rig.run(600)
    assert (trace.count(1), "after 16 min" in rig.status.state[1]) == (6, True)


def test_resets_between_writes_are_not_taken_for_stuck_bits(caplog):
    rig = Rig("lp8555", "settings = { current_ma = 10, boost_max_v = 18 }", start=False)
    write, registers = rig.hardware.ports.i2c.write, []

    def dipping_write(register, data):
        if len(registers) in (4, 7, 13):  # once in each of three starts
            rig.chip.reset()
        registers.append(register)
        write(register, data)

    rig.hardware.ports.i2c.write = dipping_write
    rig.start(wait_s=2)
    assert works(rig) and len(registers) > 13 and "offline" not in caplog.text


@pytest.mark.parametrize("block", [0x10, 0x76])
def test_hidden_settings_that_were_read_just_before_a_reset_are_not_believed(block):
    rig = Rig("lp8555", TEN_MA, options=HIDING)
    read, blanks = rig.chip.i2c.read, []

    def resetting_read(register, count):
        data = read(register, count)
        if register == block and not any(data) and not blanks:
            blanks.append(data)
            rig.chip.reset()
        return data

    rig.light.request_power(False)
    rig.run(0.1)
    rig.chip.i2c.read = resetting_read
    rig.light.request_power(True)
    rig.run(2.2)
    assert blanks and works(rig) and 0x12 not in [register for _, register, _ in rig.writes]


def test_both_bytes_of_the_firmwares_current_return_on_a_blank_chip():
    writes, text = [(0x01, 0x85), (0xA1, 0x9F), (0x01, 0x84)], "settings.current_ma = 23"
    rig = after_firmware("lp8556", writes, text, contrary=["blank-eprom"])
    firmwares_ma = rig.chip.current_ma()
    rig.start()
    rig.reload("", wait_s=2)
    assert rig.chip.current_ma() == firmwares_ma < 9.4


@pytest.mark.parametrize("text", ["", 'control = "pwm"\npwm.chip = 0\n'])
def test_a_level_that_another_left_during_a_slope_is_not_shown_by_the_next_start(text):
    rig = Rig("lp8551", f"{text}settings.slope_ms = 500")
    rig.chip.poke(0x00, 255)
    rig.run(1.1)
    rig.set(rig.status.max_level)
    rig.set(0)
    rig.light.request_power(False)
    rig.run(0.01)
    rig.chip.poke(0x00, 200)
    trace = rig.trace()
    rig.light.request_power(True)
    rig.run(0.2)
    assert trace == [0]
