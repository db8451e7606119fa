"""The daemon's half of the kernel module: the real daemon, on a stand-in for /dev/ubacklight."""

import contextlib
import errno
import os
import signal
import socket

import pytest

from tests.support.fake_module import FakeModule
from tests.support.harness import PATIENCE_S, devices, eventually
from tests.support.nodes import Nodes

PANEL = devices("panel") + 'thermal = { sensor = "simulator", curve = [[70, 100], [90, 20]] }\n'
INITIAL = 73
LEVELS = ("brightness", "actual_brightness", "bl_power")


@pytest.fixture
def nodes(folder, bus, may_mount):
    """A daemon that the module refuses mounts its FUSE tree."""
    with contextlib.closing(Nodes(folder)) as nodes:
        yield nodes


@pytest.fixture
def module(nodes):
    module = FakeModule(nodes)
    yield module
    assert errno.EINVAL not in module.refused


@pytest.fixture
def daemon(nodes, module, bus):
    daemon = nodes.start(bus, PANEL)
    eventually(lambda: module.devices["panel"].show("chip_id"), "lp8556")
    return daemon


@pytest.fixture
def panel(daemon, module):
    shows(module.devices["panel"], INITIAL, INITIAL, 0)
    return module.devices["panel"]


def shows(device, *levels):
    """Once the daemon has answered: until then, the module presumes success."""
    eventually(lambda: (device.acted_on(), *device.show(*LEVELS)), (True, *levels))


def leds_give(daemon, level):
    eventually(lambda: round(daemon.sim("GetLight") * daemon.get("MaxBrightness")), level)


def reload(daemon, text):
    daemon.config.write_text(text)
    daemon.call("Reload", interface="Manager")


def test_a_reload_gives_the_device_a_new_maximum(daemon, panel):
    panel.store("brightness", 200)
    shows(panel, 200, 200, 0)
    for key, top in ("max_brightness = 150\n", 150), ("", 255):
        reload(daemon, PANEL + key)
        eventually(lambda: panel.show("max_brightness"), top)
        shows(panel, 150, 150, 0)
        assert (daemon.get("MaxBrightness"), daemon.get("Brightness")) == (top, 150)


def test_levels_go_both_ways(daemon, panel):
    assert (daemon.get("SysfsProvider"), panel.show("max_brightness")) == ("module", 255)
    panel.store("brightness", 200)
    leds_give(daemon, 200)
    shows(panel, 200, 200, 0)
    daemon.call("FadeTo", "uu", 40, 0)
    shows(panel, 40, 40, 0)
    eventually(lambda: (panel.uevents[-1:], panel.notifications[-1:]), ([40], [40]))


def test_bl_power_is_on_at_0_and_off_at_any_other_value(daemon, panel):
    for value, level in (4, 0), (0, INITIAL), (1, 0):
        panel.store("bl_power", value)
        shows(panel, INITIAL, level, value)
        assert daemon.get("Powered") == (value == 0)
        leds_give(daemon, level)
    daemon.call("SetPower", "b", True)
    shows(panel, INITIAL, INITIAL, 0)
    daemon.call("SetPower", "b", False)
    shows(panel, INITIAL, 0, 4)


def test_a_blanked_panel_is_dark_and_keeps_its_level_and_power(daemon, panel):
    panel.blank(True)
    leds_give(daemon, 0)
    panel.store("brightness", 120)
    shows(panel, 120, 0, 0)
    assert daemon.get("Powered")
    panel.blank(False)
    leds_give(daemon, 120)


def test_unblanking_does_not_light_a_panel_that_the_user_switched_off(daemon, panel):
    daemon.call("SetPower", "b", False)
    shows(panel, INITIAL, 0, 4)
    panel.blank(True)
    panel.blank(False)
    panel.store("brightness", 120)
    shows(panel, 120, 0, 4)
    assert not daemon.get("Powered")


def test_the_module_presumes_no_more_than_the_heat_allows(daemon, panel):
    daemon.sim("SetTemperature", "d", 90)
    shows(panel, INITIAL, 51, 0)
    with panel.nodes.running():
        panel.store("brightness", 255)
        assert panel.show("actual_brightness") == 51
    shows(panel, 255, 51, 0)


def test_writes_fail_while_the_chip_is_offline_and_the_level_is_kept(daemon, panel):
    daemon.sim("SetBusError", "u", errno.EREMOTEIO)
    eventually(lambda: panel.failing)
    for file, value in ("brightness", 99), ("bl_power", 4):
        with pytest.raises(OSError, match="Input/output error"):
            panel.store(file, value)
    daemon.sim("SetBusError", "u", 0)
    eventually(lambda: panel.failing, False)
    shows(panel, 99, 99, 0)
    leds_give(daemon, 99)


def test_faults_are_shown(daemon, panel):
    for present, text in (True, "led-open"), (False, ""):
        daemon.sim("SetFault", "sb", "led-open", present)
        eventually(lambda: panel.show("faults"), text)


def test_a_frozen_daemon_acts_on_the_last_of_many_writes(daemon, panel):
    daemon.process.send_signal(signal.SIGSTOP)
    try:
        for level in range(100, 200):
            panel.store("brightness", level)
    finally:
        daemon.process.send_signal(signal.SIGCONT)
    shows(panel, 199, 199, 0)
    leds_give(daemon, 199)


def test_a_fade_gets_a_uevent_at_its_start_and_one_at_its_end(daemon, panel):
    daemon.call("FadeTo", "uu", 10, 0)
    eventually(lambda: panel.uevents[-1:], [10])
    panel.uevents.clear()
    daemon.call("FadeTo", "uu", 255, 600)
    eventually(lambda: (panel.uevents[-1:], panel.notifications[-1:]), ([255], [255]))
    assert len(panel.uevents) <= 2


def test_a_reload_adds_rescales_and_removes_devices(daemon, panel, module):
    reload(daemon, devices("panel", "i2c:second").replace("lp8556", "lp8555"))
    eventually(module.names, ["i2c:second", "panel"])
    assert module.devices["panel"] is panel  # so that open files go on working
    eventually(lambda: panel.show("chip_id").startswith("lp8555"))
    assert panel.show("max_brightness") == 4095
    panel.store("brightness", 3000)
    leds_give(daemon, 3000)
    reload(daemon, devices("i2c:second"))
    eventually(module.names, ["i2c:second"])
    daemon.stop()
    assert module.names() == []


def test_a_panel_that_the_firmware_has_blanked_stays_dark_until_it_is_unblanked(nodes, module, bus):
    panel = module.probe("panel", max_brightness=100)
    panel.blank(True)
    daemon = nodes.start(bus, PANEL)
    shows(panel, INITIAL, 0, 0)
    assert (daemon.sim("GetLight"), set(panel.notifications) - {0}) == (0, set())
    panel.blank(False)
    leds_give(daemon, INITIAL)


def test_it_attaches_to_a_device_tree_node_that_comes_late(daemon, panel, module):
    daemon.call("FadeTo", "uu", 40, 0)
    panel = module.probe("panel")
    shows(panel, 40, 40, 0)
    panel.store("brightness", 200)
    leds_give(daemon, 200)


def test_a_blanked_device_that_is_taken_away_leaves_no_darkness(daemon, panel, module):
    panel.blank(True)
    leds_give(daemon, 0)
    with module.nodes.running():
        module.destroy(panel)
        module.foreign_names.add("panel")
    leds_give(daemon, INITIAL)
    daemon.becomes("SysfsProvider", "fuse")


@pytest.mark.parametrize(
    ("version", "foreign_names", "remedy"), [(0, set(), "Reboot"), (1, {"panel"}, "Rename")]
)
def test_a_refusal_falls_back_to_fuse_and_names_the_remedy(
    nodes, module, bus, version, foreign_names, remedy
):
    module.version, module.foreign_names = version, foreign_names
    daemon = nodes.start(bus, PANEL)
    assert (daemon.get("SysfsProvider"), module.names()) == ("fuse", [])
    assert remedy in daemon.get("SysfsReason")
    leds_give(daemon, INITIAL)


def test_no_sysfs_registers_nothing(nodes, module, bus):
    daemon = nodes.start(bus, PANEL, "--no-sysfs")
    assert (daemon.get("SysfsProvider"), module.names()) == ("none", [])


def stored_by(listener):
    """The name and the descriptor that the daemon asks systemd to hold."""
    while True:
        text, descriptors, *_ = socket.recv_fds(listener, 4096, 1)
        if descriptors:
            said = dict(line.split("=", 1) for line in text.decode().splitlines())
            assert said["FDSTORE"] == "1"
            return said["FDNAME"], descriptors[0]


@pytest.mark.parametrize("how", [signal.SIGTERM, signal.SIGKILL])
def test_the_device_and_a_write_to_it_outlast_a_restart(nodes, module, bus, folder, how):
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as listener:
        listener.bind(str(folder / "notify"))
        listener.settimeout(PATIENCE_S)
        environment = os.environ | {"NOTIFY_SOCKET": str(folder / "notify")}
        daemon = nodes.start(bus, PANEL, env=environment)
        name, descriptor = stored_by(listener)
    assert name == "light-panel"  # as released, since an upgrade is a restart too
    with open(descriptor, "rb", buffering=0) as held:
        daemon.stop(how)
        assert module.names() == ["panel"]
        panel = module.devices["panel"]
        panel.store("brightness", 222)
        passing = f'LISTEN_PID=$$ LISTEN_FDS=1 LISTEN_FDNAMES={name} exec "$@" 3<&0 </dev/null'
        daemon.command[:0] = "sh", "-c", passing, "-"
        daemon.options = {"stdin": held}
        daemon.start()
    shows(panel, 222, 222, 0)
    leds_give(daemon, 222)
    assert module.devices["panel"] is panel


EITHER_MODULE = pytest.mark.parametrize("early", [False, True], ids=["today", "early"])


@EITHER_MODULE
def test_a_panel_s_first_enable_does_not_replace_the_saved_level(nodes, module, bus, early):
    daemon = nodes.start(bus, PANEL)
    daemon.call("FadeTo", "uu", 40, 0)
    daemon.stop()
    module.early = early
    panel = module.probe("panel", max_brightness=100)
    panel.blank(False)
    daemon.start()
    shows(panel, 40, 40, 0)
    panel.store("brightness", 255)
    leds_give(daemon, 255)


@EITHER_MODULE
def test_a_redundant_enable_or_unblank_does_not_cut_a_fade_short(nodes, module, bus, early):
    module.early = early
    panel = module.probe("panel")
    daemon = nodes.start(bus, PANEL)
    daemon.call("FadeTo", "uu", 200, 600_000)
    eventually(lambda: panel.show("brightness"), 200)
    for repeat in panel.blank, panel.blank_framebuffer:
        repeat(False)
        eventually(panel.acted_on)
        assert panel.show("actual_brightness") < 150


def test_a_first_enable_leaves_a_standby_alone(daemon, panel):
    daemon.call("SetPower", "b", False)
    shows(panel, INITIAL, 0, 4)
    panel.blank(False)
    shows(panel, INITIAL, 0, 4)


def test_full_light_that_is_written_before_the_daemon_starts_is_a_request(nodes, module, bus):
    panel = module.probe("panel")
    for level in 100, 255:
        panel.store("brightness", level)
    leds_give(nodes.start(bus, PANEL), 255)


def test_a_write_of_the_same_level_is_activity(nodes, module, bus):
    daemon = nodes.start(bus, PANEL + "idle = { dim_after_s = 1, dim_percent = 5 }\n")
    panel = module.devices["panel"]
    daemon.becomes("LimitCode", "idle")
    eventually(lambda: panel.show("actual_brightness") < INITIAL)
    panel.notifications.clear()
    panel.store("brightness", INITIAL)
    eventually(lambda: INITIAL in panel.notifications)
