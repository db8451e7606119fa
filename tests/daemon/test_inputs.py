"""Input devices and idleness: the real daemon, on stand-ins for evdev's nodes."""

import contextlib

import pytest

from tests.support.fake_input import MODELS, FakeInput
from tests.support.harness import eventually
from tests.support.nodes import Nodes

SOON_S, NEVER_S = 0.05, 3600
LEVEL = 255


def config(name="panel", **idle):
    keys = ", ".join(f"{key} = {value}" for key, value in idle.items())
    device = 'chip = "lp8556"\nsimulate = true\ninitial_percent = 100'
    return f"[device.{name}]\n{device}\nidle = {{ {keys} }}\n"


@pytest.fixture
def nodes(folder, bus):
    with contextlib.closing(Nodes(folder)) as nodes:
        yield nodes


@pytest.fixture
def start(nodes, bus):
    return lambda text: nodes.start(bus, text, "--no-sysfs")


@pytest.fixture
def idle(start):
    """A daemon that is "off" or "dimmed", and that stays awake once it is woken."""

    def idle(state, **keys):
        key = {"off": "off_after_s", "dimmed": "dim_after_s"}[state]
        daemon = start(config(**{key: SOON_S}, **keys))
        daemon.becomes("IdleState", state)
        reload(daemon, config(**{key: NEVER_S}, **keys))
        assert daemon.get("IdleState") == state
        return daemon

    return idle


def reload(daemon, text):
    daemon.config.write_text(text)
    daemon.call("Reload", interface="Manager")


def caught_up(daemon, device):
    """The daemon has acted on all that the device has sent."""
    eventually(device.all_read)
    daemon.get("State")


def test_a_lit_panel_s_touchscreen_is_never_grabbed(nodes, start):
    screen = FakeInput(nodes, "touchscreen")
    daemon = start(config(off_after_s=NEVER_S))
    eventually(screen.is_open)
    daemon.becomes("ActualBrightness", LEVEL)
    for _ in range(2):
        screen.tap()
        caught_up(daemon, screen)
    assert (screen.seen_by_others, screen.grabs) == (["down", "up"] * 2, 0)


@pytest.mark.parametrize("model", ["touchscreen", "slots only", "resistive"])
def test_the_waking_tap_is_hidden_whole_and_the_next_is_not(nodes, idle, model):
    screen = FakeInput(nodes, model)
    daemon = idle("off")
    eventually(screen.is_grabbed)
    screen.press()
    daemon.becomes("ActualBrightness", LEVEL)
    assert screen.is_grabbed()
    screen.lift()
    eventually(screen.is_grabbed, False)
    assert screen.seen_by_others == []
    screen.tap()
    assert screen.seen_by_others == ["down", "up"]


def test_a_tap_on_a_dimmed_panel_wakes_it_and_reaches_the_application(nodes, idle):
    screen = FakeInput(nodes, "touchscreen")
    daemon = idle("dimmed")
    screen.tap()
    daemon.becomes("IdleState", "active")
    assert (screen.seen_by_others, screen.grabs) == (["down", "up"], 0)


@pytest.mark.parametrize("model", ["keyboard", "mouse", "touchpad"])
def test_keys_and_pointers_wake_it_and_are_never_grabbed(nodes, idle, model):
    device = FakeInput(nodes, model)
    daemon = idle("off", inputs=["touch", "keys", "pointer"])
    device.tap()
    daemon.becomes("ActualBrightness", LEVEL)
    assert (device.seen_by_others, device.grabs) == (["down", "up"], 0)


def test_only_the_configured_kinds_are_kept_open(nodes, start):
    devices = {model: FakeInput(nodes, model, number) for number, model in enumerate(MODELS)}
    daemon = start(config(off_after_s=NEVER_S, inputs=["touch"]))

    def kept_open():
        return {model for model, device in devices.items() if device.is_open()}

    screens = {"touchscreen", "slots only", "resistive", "with power key", "goodix"}
    eventually(kept_open, {*screens, "absolute mouse"})
    for inputs, models in (
        (["keys"], {"keyboard"}),
        (["pointer"], {"mouse", "touchpad", "absolute mouse"}),
        ([], set()),
    ):
        reload(daemon, config(off_after_s=NEVER_S, inputs=inputs))
        eventually(kept_open, models)


def test_a_shared_touchscreen_is_grabbed_only_while_every_panel_is_dark(nodes, start):
    screen = FakeInput(nodes, "touchscreen")
    first, second = config(off_after_s=SOON_S), config("second", off_after_s=NEVER_S)
    daemon = start(config(off_after_s=NEVER_S) + second)
    reload(daemon, first + second)
    daemon.becomes("IdleState", "off")
    screen.tap()
    caught_up(daemon, screen)
    assert screen.grabs == 0
    reload(daemon, first + config("second", off_after_s=SOON_S))
    eventually(screen.is_grabbed)


def test_a_reload_without_idleness_frees_the_touchscreen_and_lights_the_panel(nodes, idle):
    screen = FakeInput(nodes, "touchscreen")
    daemon = idle("off")
    eventually(screen.is_grabbed)
    reload(daemon, config().replace("idle = {  }", ""))
    eventually(screen.is_open, False)
    daemon.becomes("ActualBrightness", LEVEL)


def test_an_application_s_grab_is_left_alone_and_ours_follows_it(nodes, start):
    screen = FakeInput(nodes, "touchscreen")
    screen.grab_by_application(True)
    daemon = start(config(off_after_s=SOON_S))
    eventually(lambda: "another program has grabbed" in daemon.get("StateReason"))
    assert (screen.grabs, daemon.get("IdleState")) == (0, "active")
    screen.grab_by_application(False)
    eventually(screen.is_grabbed)
    reload(daemon, config(off_after_s=NEVER_S))
    screen.tap()
    daemon.becomes("ActualBrightness", LEVEL)


def test_a_device_that_vanishes_is_closed_and_its_successor_wakes_the_panel(nodes, idle):
    screen = FakeInput(nodes, "touchscreen")
    daemon = idle("off")
    eventually(screen.is_grabbed)
    screen.unplug()
    eventually(screen.is_open, False)
    screen = FakeInput(nodes, "touchscreen")
    eventually(screen.is_grabbed)
    screen.tap()
    daemon.becomes("ActualBrightness", LEVEL)
    assert screen.seen_by_others == []


@pytest.fixture
def real_panel(folder):
    """On a PWM channel, since `sim touch` can always wake a simulated one."""
    (channel := folder / "pwmchip/pwm0").mkdir(parents=True)
    for name, text in {"period": 0, "duty_cycle": 0, "enable": 0, "polarity": "normal"}.items():
        (channel / name).write_text(f"{text}\n")
    return (
        f'[device.panel]\nchip = "tps61162a"\npwm = {{ chip = "{channel.parent}" }}\n'
        f"idle = {{ dim_after_s = {SOON_S}, off_after_s = {SOON_S} }}\n"
    )


def test_a_dark_panel_whose_last_device_vanishes_only_dims(nodes, start, real_panel):
    screen = FakeInput(nodes, "touchscreen")
    daemon = start(real_panel)
    daemon.becomes("IdleState", "off")
    screen.unplug()
    daemon.becomes("IdleState", "dimmed")
    eventually(lambda: daemon.get("ActualBrightness") > 0)
    assert "Connect one" in daemon.get("StateReason")


def test_without_access_it_only_dims_and_names_the_remedy_until_access_comes(
    nodes, start, real_panel
):
    screen = FakeInput(nodes, "touchscreen", denied=True)
    daemon = start(real_panel)
    daemon.becomes("IdleState", "dimmed")
    assert "SupplementaryGroups=input" in daemon.get("StateReason")
    screen.denied = False
    daemon.becomes("IdleState", "off")
    eventually(screen.is_grabbed)
    assert daemon.get("StateReason") == ""
