"""The kernel's own pwm_bl, gpio-backlight and leds-gpio as outputs, read below those drivers."""

import re
from statistics import median

from tests.system import board
from tests.system.board import CLASS, MOUNTS
from tests.system.handover import (
    MARKS,
    device,
    get,
    owner,
    restorer,
    share_with_video,
    to_percent,
    wait_until_online,
)
from tests.system.machine import Failed, Guest

# By name, by glob and by folder. `percent` is left to others.
_CONFIGURATION = """\
[device.coarse]
backlight = "coarse"
[device.curved]
backlight = "curv*"
[device.even]
backlight = "/sys/class/backlight/even"
[device.switched]
backlight = "switched"
[device.lcd]
backlight = "/sys/class/leds/lcd"
"""
_DROP_IN = "/etc/backlightd/conf.d/more.toml"
_CHANNELS = ("coarse", "curved", "even", "percent")
_UDEV = "systemd-udevd-kernel.socket systemd-udevd-control.socket systemd-udevd.service"
_EVENS_LEVEL = 102  # a duty of 40 %
_LED_OWNER = "stat -c %U /sys/class/leds/lcd/brightness"


def _duty_ppm(name: str) -> str:
    return f"cut -d, -f{_CHANNELS.index(name) + 1} /sys/module/board_pwm/parameters/duty_ppm"


def _wait_for_duty(guest: Guest, name: str, least_percent: float, most_percent: float) -> None:
    least, most = round(least_percent * 1e4), round(most_percent * 1e4)
    guest.wait(f"ppm=$({_duty_ppm(name)}); echo $ppm; (({least} <= ppm && ppm <= {most}))")


def _pin(name: str) -> str:
    return f"grep -F '|{name} ' /sys/kernel/debug/gpio | grep -Eo 'out (hi|lo)'"


def no_udev(guest: Guest) -> None:
    """with no udev, the service gets the kernel backlights that are configured, and no other"""
    guest.run(f"systemctl stop backlightd {_UDEV}; modprobe -a board_pwm pwm_bl")
    board.configure(guest, _CONFIGURATION)
    guest.run("systemctl start backlightd")
    wait_until_online(guest, "coarse", "curved", "even")
    guest.expect(owner("percent"), "root")
    guest.expect(MOUNTS, 0)


def late(guest: Guest) -> None:
    """a backlight and an LED that come late are taken, and systemd-backlight keeps only the rest"""
    share_with_video(guest)
    guest.run(f"systemctl start {_UDEV}; modprobe -a gpio_backlight leds-gpio")
    guest.run(f"udevadm trigger --action=add {CLASS}/{{even,percent}}; udevadm settle")
    wait_until_online(guest, "switched", "lcd")
    guest.wait(restorer("percent"), "active")
    guest.expect(owner("percent"), "root")
    for name in ("even", "switched"):
        guest.expect(restorer(name), "inactive")
    guest.expect(f"stat -c '%U %G %a' {CLASS}/even/brightness", "backlightd video 664")


def duty(guest: Guest) -> str:
    """50 % is a duty near 19 % on each of pwm_bl's tables, and 0 % stays lit"""
    found = []
    # The two levels of `coarse` on either side are 32 and 64 of 255.
    for name, least, most in (("coarse", 12.5, 25.1), ("curved", 18, 20), ("even", 18, 20)):
        guest.run(to_percent(name, 100))
        _wait_for_duty(guest, name, 100, 100)
        guest.run(to_percent(name, 0))
        _wait_for_duty(guest, name, 0.0001, 1.6)
        guest.run(to_percent(name, 50))
        _wait_for_duty(guest, name, least, most)
        found.append(f"{name} {int(guest.run(_duty_ppm(name))) / 1e4:.1f} %")
    return ", ".join(found)


def switches(guest: Guest) -> None:
    """gpio-backlight and an LED switch their pins, and pwm_bl stops its PWM"""
    for name in ("switched", "lcd"):
        guest.run(to_percent(name, 50))
        guest.wait(_pin(name), "out hi")
        for powered, state in (("false", "out lo"), ("true", "out hi")):
            guest.run(f"busctl call {device(name)} SetPower b {powered}")
            guest.wait(_pin(name), state)
    for powered, least, most in (("false", 0, 0), ("true", 18, 20)):
        guest.run(f"busctl call {device('curved')} SetPower b {powered}")
        _wait_for_duty(guest, "curved", least, most)


def foreign_write(guest: Guest) -> None:
    """a write by brightnessctl, as a member of video, is taken as the request and stays"""
    member = "setpriv --reuid=nobody --regid=video --clear-groups"
    guest.run(f"{member} brightnessctl -d even set {_EVENS_LEVEL}")
    guest.wait(get("even", "Brightness"), f"u {_EVENS_LEVEL}")
    guest.wait(f"grep '\"level\": {_EVENS_LEVEL},' /var/lib/backlightd/even.json; udevadm settle")
    guest.expect(_duty_ppm("even"), 400_000)
    guest.expect(restorer("even"), "inactive")


def reload(guest: Guest) -> None:
    """a reload takes a device from systemd-backlight, and the next gives it back as it is"""
    guest.run(f"cat >{_DROP_IN}", '[device.more]\nbacklight = "percent"\n')
    guest.run("systemctl kill --kill-whom=main -s HUP backlightd")
    wait_until_online(guest, "more")
    guest.wait(restorer("percent"), "inactive")
    guest.run(to_percent("more", 50))
    # The kernel calls this even table non-linear, by which the duty would be 50 %.
    _wait_for_duty(guest, "percent", 20, 30)
    duty_ppm = guest.run(_duty_ppm("percent"))
    guest.run(f"rm {_DROP_IN}; systemctl kill --kill-whom=main -s HUP backlightd")
    guest.wait(owner("percent"), "root")
    guest.wait(restorer("percent"), "active")
    guest.expect(_duty_ppm("percent"), duty_ppm)
    guest.expect(owner("even"), "backlightd")


def go_down(guest: Guest) -> None:
    """doctor finds nothing wrong with these devices, and the system reboots"""
    guest.run("set -o pipefail; backlightctl doctor | tee /dev/stderr | grep '^ok.*even scale'")
    guest.shut_down("reboot")


def restored(guest: Guest) -> None:
    """after a boot in which udev loads the drivers, each level is back, by the daemon alone"""
    guest.wait(_duty_ppm("even"), 400_000)
    _wait_for_duty(guest, "curved", 18, 20)
    for name in ("switched", "lcd"):
        guest.wait(_pin(name), "out hi")
    guest.run("udevadm settle")
    guest.wait(restorer("percent"), "active")
    guest.expect("ls /var/lib/systemd/backlight | sed 's/.*://'", "percent")
    guest.expect(restorer("even"), "inactive")
    guest.expect(owner("percent"), "root")
    guest.expect(_LED_OWNER, "backlightd")


def removal(guest: Guest) -> None:
    """removing the package gives the files back to root, and leaves the light"""
    duty_ppm = guest.run(_duty_ppm("even"))
    guest.run("dpkg --remove backlightd")
    guest.expect(owner("even"), "root")
    guest.expect(_LED_OWNER, "root")
    guest.wait(restorer("even"), "active")
    guest.expect(_duty_ppm("even"), duty_ppm)
    guest.run(f"[ ! -e {MARKS} ]")


def _busy_s(guest: Guest, command: str) -> float:
    """Of the whole system, until udev has caught up and two more seconds have passed."""
    ticks = "awk '/^cpu / { print $2 + $3 + $4 + $7 + $8 }' /proc/stat"
    settle = "udevadm settle; sleep 2"
    before, after = guest.run(f"{settle}; {ticks}; {command}; {settle}; {ticks}").split()
    return (int(after) - int(before)) / 100


def fade_cost(guest: Guest) -> str:
    """the whole system's processor time for a fade of 1 s, as medians of three"""
    rounds = []
    for _ in range(3):
        guest.run(to_percent("even", 10))
        with board.tracing(guest, "pwm/pwm_apply"):
            fade_s = _busy_s(guest, f"{to_percent('even', 100, 1000)}; sleep 1")
        duties_ns = re.findall(r"duty_cycle=(\d+)", guest.run(f"cat {board.TRACE}/trace"))
        levels = [round(int(duty_ns) * 255 / 1e6) for duty_ns in duties_ns]
        if levels[-1:] != [255]:
            raise Failed(f"the fade wrote {levels}")
        # A stopped process hears nothing of the others' writes, and costs nothing.
        each = f"for level in {' '.join(map(str, levels))}; do"
        guest.run("systemctl kill --kill-whom=main -s STOP backlightd")
        tool_s = _busy_s(guest, f"{each} brightnessctl -q -d even set $level; done; sleep 1")
        bare_s = _busy_s(guest, f"{each} echo $level >{CLASS}/even/brightness; done; sleep 1")
        rest_s = _busy_s(guest, "sleep 1")
        guest.run("systemctl kill --kill-whom=main -s CONT backlightd")
        rounds.append((len(levels), fade_s, tool_s, bare_s, rest_s))
    writes, fade_s, tool_s, bare_s, rest_s = map(median, zip(*rounds, strict=True))
    return (
        f"{writes} writes; the daemon {fade_s:.2f} s, brightnessctl {tool_s:.2f} s,"
        f" the shell's echo {bare_s:.2f} s, no write {rest_s:.2f} s"
    )
