"""Unmodified programs find the tree by themselves, and drive the chip through it."""

import sys
from importlib.util import find_spec

from tests.support.harness import lacking, succeed, tool
from tests.sysfs.clients import CLASS_DIR, as_nobody, video_gid


def output(*command):
    return succeed(*command).strip()


def python(package, code):
    find_spec(package) or lacking(f"the Python package {package}")
    return output(sys.executable, "-c", code)


def test_brightnessctl(daemon):
    top = daemon.get("MaxBrightness")
    output(tool("brightnessctl"), "set", "100%")
    output(tool("brightnessctl"), "set", "10-")
    assert daemon.get("ActualBrightness") == top - 10
    listing = output(tool("brightnessctl"), "--machine-readable", "--list")
    assert listing.startswith(f"panel,backlight,{top - 10},")


def test_brightnessctl_needs_only_the_video_group(real_root, daemon):
    output(*as_nobody(video_gid()), tool("brightnessctl"), "set", "77")
    assert daemon.get("ActualBrightness") == 77


def test_light(daemon):
    # As root it makes /etc/light, so it gets an /etc of its own.
    script = 'mount -t tmpfs tmpfs /etc && exec "$@"'
    light = [tool("unshare"), "--mount", "sh", "-c", script, "sh", tool("light")]
    assert "sysfs/backlight/panel" in output(*light, "-L")
    output(*light, "-r", "-S", "100")
    output(*light, "-r", "-A", "20")
    assert daemon.get("ActualBrightness") == 120
    daemon.call("SetPercent", "d", 100)
    assert output(*light, "-G") == "100.00"


def test_screen_brightness_control(daemon):
    # Only this class: the package's other methods probe every I2C bus.
    code = """
from screen_brightness_control.linux import SysFiles
SysFiles.set_brightness(40)
print([display["name"] for display in SysFiles.get_display_info()], SysFiles.get_brightness())
"""
    assert python("screen_brightness_control", code) == "['panel'] [40]"
    assert daemon.get("ActualBrightness") == daemon.get("MaxBrightness") * 2 // 5


def test_rpi_backlight_finds_a_device_by_its_name(classes, start):
    config = '[device.rpi_backlight]\nchip = "lp8556"\nsimulate = true\n'
    daemon = start("--sysfs", CLASS_DIR, config=config)

    def rpi(code):
        return python("rpi_backlight", f"import rpi_backlight as r; b = r.Backlight(); {code}")

    assert rpi("b.brightness = 40; print(b.brightness, b.power)") == "40 True"
    assert daemon.get("ActualBrightness", "rpi_5fbacklight") == 102
    assert rpi("b.power = False; print(b.power)") == "False"
    assert daemon.get("ActualBrightness", "rpi_5fbacklight") == 0
    rpi("b.power = True; b.fade_duration = 0.05; b.brightness = 60")
    assert daemon.get("ActualBrightness", "rpi_5fbacklight") == 153


def test_rpi_backlight_stops_at_255_on_a_twelve_bit_chip(classes, start):
    daemon = start("--simulate", "lp8555", "--sysfs", CLASS_DIR)
    code = f"import rpi_backlight as r; r.Backlight('{CLASS_DIR}/panel').brightness = 100"
    python("rpi_backlight", code)
    assert daemon.get("ActualBrightness") == 255
