"""What doctor says of kernel drivers that cannot keep a panel dark, or EN up."""

import os

import pytest

from backlightd.backends.shared.keys import GpioLine
from backlightd.config import reader
from backlightd.ctl.doctor import chain, pins
from backlightd.linux import kernel_driver, uart


@pytest.fixture
def node(tmp_path, monkeypatch):
    """node(driver): a pty that sysfs shows behind that driver, and behind the serial core's."""
    far, near = os.openpty()
    monkeypatch.setattr(kernel_driver, "SYSFS", tmp_path)
    monkeypatch.setattr(pins, "CONSOLES", tmp_path / "consoles")
    monkeypatch.setattr(pins.account, "check", lambda *_: pins.ok("access", ""))

    def node(driver):
        hardware, number = tmp_path / "devices/soc", os.fstat(near).st_rdev
        (hardware / "port/tty").mkdir(parents=True)
        (hardware / "driver").symlink_to(f"../../drivers/{driver}")
        (hardware / "port/driver").symlink_to("../../../drivers/port")
        (links := tmp_path / "dev/char").mkdir(parents=True)
        (links / f"{os.major(number)}:{os.minor(number)}").symlink_to(hardware / "port/tty")
        return os.ttyname(near)

    yield node
    os.close(far), os.close(near)


def notes(findings):
    return " ".join(f"{f.text} {f.fix}" for f in findings if f.status == "note")


@pytest.mark.parametrize(
    ("driver", "release", "lacks"),
    [
        ("meson_uart", "6.12.0", True),
        ("stm32-usart", "6.1.0-9-armmp", True),
        ("stm32-usart", "6.12.0", False),
        ("imx-uart", "6.1.0", False),
    ],
)
def test_a_uart_without_a_break_is_named(node, monkeypatch, driver, release, lacks):
    monkeypatch.setattr(uart.platform, "release", lambda: release)
    path = node(driver)
    assert (f"{driver} has no break" in notes(pins.uart(path, None))) == lacks
    if lacks:
        port = uart.LinuxUart(path)
        with pytest.raises(OSError, match="no break"):
            port.set_break(True)
        port.close()


@pytest.mark.parametrize(
    ("driver", "persists", "words"),
    [
        ("pinctrl-bcm2835", None, "pull-up"),
        ("pinctrl-bcm2835", "N", "pinctrl_bcm2835.persist_gpio_outputs=1"),
        ("pinctrl-bcm2835", "Y", ""),
        ("gpio-mxc", None, ""),
    ],
)
def test_a_controller_that_forgets_a_freed_line(node, tmp_path, driver, persists, words):
    if persists:
        (parameters := tmp_path / "module/pinctrl_bcm2835/parameters").mkdir(parents=True)
        (parameters / "persist_gpio_outputs").write_text(persists + "\n")
    said = notes(pins.gpio("enable_gpio", GpioLine(node(driver), 1), None))
    assert words in said if words else not said


@pytest.mark.parametrize(
    ("polarity", "inverted", "warns"),
    [("normal", False, False), ("inversed", False, True), ("normal", True, True)],
)
def test_a_polarity_that_may_be_lit_in_suspend(tmp_path, polarity, inverted, warns):
    (tmp_path / "polarity").write_text(polarity + "\n")
    assert ("lit in suspend" in notes(pins._polarity(tmp_path, inverted))) == warns


@pytest.mark.parametrize(("driver", "words"), [("meson_uart", ""), ("pinctrl-rp1", "the PWM pin")])
def test_the_pwm_pin_on_a_gpio_is_checked_and_needs_no_break(node, driver, words):
    path = node(driver)
    text = f'chip = "tps61163a"\nuart = "{path}"\npwm_gpio = {{ chip = "{path}", line = 1 }}'
    findings = chain._tps6116x(reader.loads(f"[device.panel]\n{text}")["panel"].output, None)
    assert any(f.status == "fail" and "`pwm_gpio`" in f.fix for f in findings)  # a pty has no lines
    assert words in notes(findings) if words else not notes(findings)
    assert "pull-up" not in notes(findings)
