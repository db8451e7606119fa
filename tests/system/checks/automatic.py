"""The automatic light on real drivers: an IIO sensor, a uinput touchscreen and a DRM connector."""

from tests.system import board
from tests.system.board import device_property
from tests.system.machine import Guest

_SENSOR = "0x44"
_IDLE = '[device.panel.idle]\ndim_after_s = 8\noff_after_s = 10\ninputs = ["touch", "keys"]\n'
_OPT_IN = "SupplementaryGroups=input\nDeviceAllow=char-input r"
_SCREEN = (
    "/dev/input/$(basename $(dirname $(grep -l 'test screen' /sys/class/input/input*/name))/event*)"
)
_LEAKED = "stat -c %s /run/leaked"


def _reload(guest: Guest, more: str) -> None:
    board.configure(guest, board.PANEL_TOML + more)
    guest.run("systemctl reload backlightd")


def _percent(wanted: int) -> str:
    return f"[ $(backlightctl get --percent) = {wanted} ]"


def _idle(guest: Guest, state: str) -> None:
    guest.wait(device_property("IdleState"), f's "{state}"')


def iio(guest: Guest) -> None:
    """the kernel's opt3001 driver feeds the curve, and its loss holds the level"""
    word = f"i2cset -f -y $(stub-bus) {_SENSOR} {{}} {{}} w"  # the sensor's bytes are swapped
    adapter = "/sys/bus/i2c/devices/i2c-$(stub-bus)"
    guest.run(f"{word.format(1, 0x8000)}; {word.format(0, 0xC429)}")  # ready, and 100 lux
    guest.run(f"modprobe opt3001; echo opt3001 {_SENSOR} >{adapter}/new_device")
    _reload(guest, '[device.panel.ambient]\nsensor = "iio:opt3001"\n')
    guest.wait(device_property("Lux"), "d 100")
    guest.wait(_percent(45))
    guest.run(word.format(0, 0x429F))  # 19999 lux
    guest.wait(board.register(0), 255)
    guest.run(f"echo {_SENSOR} >{adapter}/delete_device")
    guest.wait(f"{device_property('StateReason')} | grep 'no IIO device is named opt3001'")
    guest.expect(f"sleep 10; {board.register(0)}", 255)


def no_opt_in(guest: Guest) -> None:
    """without the opt-in for input devices it only dims, and doctor gives the remedy"""
    guest.run("modprobe uinput; systemd-run -q python3 /opt/hands.py")
    guest.wait("[ -p /run/hands ] && udevadm settle")
    _reload(guest, _IDLE)
    _idle(guest, "dimmed")
    guest.wait("backlightctl doctor | grep 'DeviceAllow=char-input'")
    guest.expect(f"sleep 4; {device_property('IdleState')}", 's "dimmed"')


def touch(guest: Guest) -> None:
    """the touch that wakes it reaches no second reader, the next does, and nothing stays down"""
    with board.drop_in(guest, _OPT_IN):
        board.restart(guest)
        guest.run(f"systemd-run -q -u second -p StandardOutput=truncate:/run/leaked cat {_SCREEN}")
        _idle(guest, "off")
        guest.run("echo tilt >/run/hands; sleep 2")
        _idle(guest, "off")
        guest.run("echo touch >/run/hands")
        _idle(guest, "active")
        guest.expect(f"echo lift >/run/hands; sleep 2; {_LEAKED}", 0)
        guest.wait(f"echo touch >/run/hands; sleep 1; [ $({_LEAKED}) != 0 ]")
        # That finger stays down. The panel goes off all the same, and the reader sees it lift.
        _idle(guest, "off")
        before = guest.run(_LEAKED)
        guest.run("echo lift >/run/hands")
        guest.wait(f"[ $({_LEAKED}) != {before} ]")
        _idle(guest, "off")
        guest.run("echo key 30 >/run/hands")
        _idle(guest, "active")
        guest.run("systemctl stop second")
    guest.wait(device_property("State"))


def _hands(guest: Guest, line: str) -> None:
    guest.run(f"echo {line} >/run/hands; sleep 1")


def _seen(event: str) -> str:
    return f"grep -c {event} /run/libinput || true"


def libinput(guest: Guest) -> None:
    """libinput gets each touch and key that is meant for it, and keeps no finger down"""

    def touches(count: int) -> None:
        guest.wait(_seen("TOUCH_DOWN"), count)
        guest.wait(_seen("TOUCH_UP"), count)

    reader = "-p StandardOutput=truncate:/run/libinput stdbuf -oL libinput debug-events"
    with board.drop_in(guest, _OPT_IN):
        _reload(guest, "[device.panel.idle]\noff_after_s = 5\n")
        board.restart(guest)
        guest.run(f"systemd-run -q -u libinput {reader}")
        guest.wait("grep 'test screen' /run/libinput")
        _idle(guest, "off")
        _hands(guest, "ghost")
        guest.expect(device_property("IdleState"), 's "off"')
        _hands(guest, "click 5 5")
        _idle(guest, "active")
        _idle(guest, "off")
        guest.expect(_seen("POINTER_BUTTON"), 0)
        _hands(guest, "home")
        guest.wait(_seen("KEYBOARD_KEY"), 2)
        _idle(guest, "off")
        _hands(guest, "fingers 1")  # the only one that is hidden
        _hands(guest, "fingers 3")
        touches(3)
        _idle(guest, "dimmed")
        _hands(guest, "fingers 1")
        _hands(guest, "fingers 2")
        touches(6)
        # After two fingers the waking tap is hidden, and the next two still leave none down.
        _idle(guest, "off")
        _hands(guest, "fingers 1")
        _hands(guest, "fingers 2")
        guest.wait(f"[ $({_seen('TOUCH_DOWN')}) = $({_seen('TOUCH_UP')}) ]")
        before = int(guest.run(_seen("TOUCH_DOWN")))
        guest.run("backlightctl off; sleep 7")
        _hands(guest, "fingers 1")
        touches(before + 1)
        guest.run(f"systemctl stop libinput; systemd-run -q -u libinput {reader} --grab")
        guest.wait("grep 'test screen' /run/libinput")
        guest.run("backlightctl on")
        guest.wait(f"{device_property('StateReason')} | grep 'another program has grabbed'")
        guest.expect(f"sleep 6; {device_property('IdleState')}", 's "active"')
        guest.run("systemctl stop libinput")
        _idle(guest, "off")
    guest.wait(device_property("State"))


def display(guest: Guest) -> None:
    """it is dark while the DRM connector is off"""
    blank = "/sys/class/graphics/fb0/blank"
    _reload(guest, '[device.panel.display]\nconnector = "Virtual-1"\n')
    guest.run(f"echo 4 >{blank}")
    guest.wait(device_property("LimitedBy"), 's "the display is off"')
    guest.wait(f"echo $(($({board.register(1)}) & 1))", 0)
    guest.run(f"echo 0 >{blank}")
    guest.wait(f"echo $(($({board.register(1)}) & 1))", 1)
    _reload(guest, "")
