"""`backlightctl doctor`: each link is broken in turn, and nothing is changed by looking."""

import asyncio
import errno
import fcntl
import grp
import json
import os
import pwd
import signal
import struct
import subprocess

import pytest

from backlightd.ctl import desktop
from backlightd.ctl import main as ctl
from backlightd.ctl.doctor import account, chain, logind, pins, survey
from backlightd.dbus.logind import LOGIND
from backlightd.dbus.transport.library import Message, Variant
from backlightd.linux import i2c
from backlightd.linux.i2c import LinuxI2c
from tests.support.fake_i2c import ADDRESS, READ, FakeAdapter
from tests.support.harness import BIN, NAME, eventually, run
from tests.support.peers import serve

SIMULATED = '[device.panel]\nchip = "lp8556"\nsimulate = true\npoll_ms = 50\n'
NOBODY = 65534


class Report(list):
    def of(self, check):
        return [f"{f.status}: {f.text} -> {f.fix}" for f in self if f.check == check]

    def says(self, check, status, *words):
        lines = [line for line in self.of(check) if line.startswith(status)]
        assert any(all(word in line for word in words) for line in lines), self
        return True


@pytest.fixture
def doctor(folder, bus, monkeypatch):
    """doctor(configuration): the findings, with this machine's /sys, /etc and users out of play."""
    monkeypatch.setattr(i2c, "SYS_DEVICES", folder / "devices")
    monkeypatch.setattr(pins, "CONSOLES", folder / "consoles")
    monkeypatch.setattr(logind, "ROOT", folder)
    monkeypatch.setattr(account, "SERVICE_USER", "no-such-user")

    def doctor(config=SIMULATED):
        (file := folder / "doctor.toml").write_text(config)
        answers = asyncio.run(survey.take(bus.address))
        report = Report(chain.walk(answers, str(file), str(folder / "tree"), None))
        assert all(finding.fix for finding in report if finding.status == "fail")
        return report

    return doctor


@pytest.fixture
def adapter(folder, monkeypatch):
    adapter = FakeAdapter(folder / "i2c-7")
    adapter.plug({0x03: 0xF8})  # no chip's driver refutes this
    adapter.install(monkeypatch.setattr)
    return adapter


@pytest.fixture
def tree(may_mount, folder):
    (folder / "tree").mkdir()
    return folder / "tree"


@pytest.fixture
def nobody(real_root, monkeypatch, doctor):
    monkeypatch.setattr(account, "SERVICE_USER", pwd.getpwuid(NOBODY).pw_name)


def on(node, chip="lp8556", more=""):
    return f'[device.panel]\nchip = "{chip}"\ni2c = "{node}"\n{more}'


def test_a_healthy_daemon_is_found_with_its_own_options(tree, start):
    daemon = start("--sysfs", tree, config=SIMULATED)
    result = daemon.ctl("doctor", "--json")
    assert result.returncode == 0, result.stdout
    found = {(each["Device"], each["Check"]): each["Status"] for each in json.loads(result.stdout)}
    for link in ("", "configuration"), ("panel", "chip"), ("", "service"), ("", "mount"):
        assert found[link] == "ok"
    assert daemon.ctl("doctor", "--device", "other").returncode == 2


def test_a_daemon_with_no_file_and_no_tree_is_healthy(start):
    result = start("--simulate", "lp8556").ctl("doctor")
    assert result.returncode == 0
    assert "--simulate" in result.stdout and "--no-sysfs" in result.stdout


def test_it_goes_on_after_a_failure_and_exits_with_1(folder):
    words = ["--config", folder / "absent", "--sysfs", folder, "--bus", f"unix:path={folder}/none"]
    result = run(BIN / "backlightctl", "doctor", *words)
    failed = [line.split()[1] for line in result.stdout.splitlines() if line.startswith("fail")]
    assert (result.returncode, failed[:2]) == (1, ["configuration", "service"])
    assert result.stderr.endswith("checks failed\n")


def test_configuration(doctor):
    assert doctor("").says("configuration", "fail", "no device")
    assert doctor(SIMULATED + "colour = 1").says("configuration", "fail", "colour")


def test_an_ordinary_user_is_told_what_only_root_can_see(nobody, doctor, folder):
    doctor()
    (file := folder / "doctor.toml").chmod(0o600)
    os.chown(file, NOBODY, -1)
    os.seteuid(NOBODY - 1)
    try:
        report = Report(chain.walk(survey.Survey(""), str(file), str(folder), None))
    finally:
        os.seteuid(0)
    assert report.says("configuration", "skip", "Permission denied", "sudo")


def test_a_missing_sensor(doctor, folder):
    config = (
        f'{SIMULATED}[device.panel.thermal]\nsensor = "{folder}/t"\ncurve = [[70, 100], [90, 20]]'
    )
    assert doctor(config).says("sensor", "fail", "No such file")
    (folder / "t").write_text("41500\n")
    assert doctor(config).says("sensor", "ok", "41.5")


def test_i2c_dev(doctor, folder):
    node = folder / "i2c-7"
    assert doctor(on(node)).says("i2c-dev", "fail", "adapters: none", "device tree")
    (folder / "devices/i2c-7").mkdir(parents=True)
    assert doctor(on(node)).says("i2c-dev", "fail", "has the adapter", "modprobe i2c-dev")
    node.touch()
    assert doctor(on(node)).says("i2c-dev", "fail", "cannot be used as an I2C adapter")


@pytest.mark.parametrize("chip", ["lp8550", "lp8551", "lp8555", "lp8556", "lp8557"])
def test_the_probe_writes_nothing_reads_no_fault_and_takes_no_claim(doctor, adapter, chip):
    registers, transfer = [], adapter._transfer

    def spy(descriptor, request):
        assert request.read_write == READ
        registers.append(request.command)
        rival = LinuxI2c(str(adapter.node), ADDRESS)
        rival.open()  # as a daemon that starts just now
        rival.close()
        transfer(descriptor, request)

    if chip not in ("lp8550", "lp8551"):
        adapter.plug({0x12: 0x29, 0x16: 0x3F})
    adapter._transfer, adapter.blocks = spy, False
    assert doctor(on(adapter.node, chip)).says("chip", "ok", "0x2c")
    assert registers and not {0x01, 0x02} & set(registers)


def test_a_silent_or_wrong_chip(doctor, adapter, folder):
    elsewhere = "address = 0x2d\naddress_translated = true\n"
    assert doctor(on(adapter.node, more=elsewhere)).says("chip", "fail", "no answer", "supply")
    gated = f'{elsewhere}enable_gpio = {{ chip = "{folder}/gpiochip0", line = 1 }}'
    assert doctor(on(adapter.node, more=gated)).says("chip", "skip", "enable pin")
    adapter.plug({})
    assert doctor(on(adapter.node, "lp8551")).says("chip", "fail", "not an LP8551")


def test_a_chip_that_a_daemon_has_is_not_touched(doctor, adapter, start):
    adapter._transfer = lambda *_: pytest.fail("a transfer")
    other = LinuxI2c(str(adapter.node), ADDRESS)
    other.open()
    assert doctor(on(adapter.node)).says("chip", "skip", "--bus")
    other.close()
    start(config=SIMULATED)
    assert doctor(on(adapter.node)).says("chip", "ok", "the daemon has")


def test_a_bound_kernel_driver(doctor, adapter, folder):
    adapter.busy = True
    assert doctor(on(adapter.node)).says("driver", "fail", "a kernel driver")
    (folder / "lp855x").mkdir()
    (folder / "devices/7-002c").mkdir(parents=True)
    (folder / "devices/7-002c/driver").symlink_to(folder / "lp855x")
    report = doctor(on(adapter.node))
    assert report.says("driver", "fail", "echo 7-002c", "drivers/lp855x/unbind")
    assert report.says("chip", "skip")


def test_the_services_user_is_checked_and_not_the_caller(nobody, doctor, adapter):
    node, group = adapter.node, grp.getgrnam("video").gr_gid
    node.chmod(0o600)
    assert doctor(on(node)).says("permissions", "fail", "user nobody", "udev rule")
    node.chmod(0o660)
    os.chown(node, 0, group)
    assert doctor(on(node)).says("permissions", "fail", "usermod -aG video nobody")
    os.chown(node, 0, pwd.getpwuid(NOBODY).pw_gid)
    assert doctor(on(node)).says("permissions", "ok", str(node))
    node.with_name("doctor.toml").chmod(0o600)
    assert doctor(on(node)).says("permissions", "fail", "doctor.toml", "chmod a+r")
    node.parent.chmod(0o700)
    assert doctor(on(node)).says("permissions", "fail", "cannot enter")


@pytest.mark.parametrize(("mask", "allowed"), [(6, True), (4, False)])
def test_an_acl_counts(folder, monkeypatch, mask, allowed):
    (node := folder / "node").touch()
    node.chmod(0o600 | mask << 3)
    entries = [(0x01, 6, 0), (0x02, 6, 4242), (0x04, 0, 0), (0x10, mask, 0), (0x20, 0, 0)]
    acl = struct.pack("<I", 2) + b"".join(struct.pack("<HHI", *entry) for entry in entries)
    monkeypatch.setattr(os, "getxattr", lambda *_: acl)
    assert account.Account(4242, frozenset()).may(node, 6) is allowed
    assert not account.Account(4243, frozenset([node.stat().st_gid])).may(node, 4)


def test_a_caller_who_may_not_open_the_node(doctor, adapter, monkeypatch):
    def refuse(path, *others, real_open=os.open, **options):
        if str(path) == str(adapter.node):
            raise OSError(errno.EACCES, "Permission denied")
        return real_open(path, *others, **options)

    monkeypatch.setattr(os, "open", refuse)
    assert doctor(on(adapter.node)).says("chip", "skip", "sudo")


def test_pwm_is_not_exported(doctor, folder):
    chip = folder / "pwmchip0"
    config = f'[device.panel]\nchip = "tps61163a"\npwm = {{ chip = "{chip}", channel = 1 }}'
    assert doctor(config).says("pwm", "fail", "no PWM chip")
    chip.mkdir()
    (chip / "export").touch()
    (chip / "npwm").write_text("1\n")
    assert doctor(config).says("pwm", "fail", "no channel 1")
    (chip / "npwm").write_text("2\n")
    assert doctor(config).says("pwm", "ok", "not exported")
    assert (chip / "export").read_text() == ""
    (chip / "pwm1").mkdir()
    for name in "period", "enable", "duty_cycle":
        (chip / "pwm1" / name).touch()
    assert doctor(config).says("permissions", "ok", "duty_cycle")


@pytest.mark.parametrize("version", [1, 2])
def test_a_gpio_is_only_asked_about(doctor, folder, monkeypatch, version):
    chip, holders = folder / "gpiochip0", [b"", b"backlightd", b"regulator"]
    # The request and the offsets of the line, flags and consumer, from <linux/gpio.h>.
    known, line_at, flags_at, name_at = {1: (0xC048B402, 0, 4, 40), 2: (0xC100B405, 64, 72, 32)}[
        version
    ]

    def ioctl(_, request, question):
        assert request in (0xC048B402, 0xC100B405) and len(question) == request >> 16 & 0x3FFF
        (line,) = struct.unpack_from("I", question, line_at)
        if request != known or line >= len(holders):
            raise OSError(errno.EINVAL, "Invalid argument")
        answer = bytearray(question)
        struct.pack_into("I", answer, flags_at, bool(holders[line]))
        struct.pack_into("32s", answer, name_at, holders[line])
        return bytes(answer)

    def line(number):
        wiring = f'enable_gpio = {{ chip = "{chip}", line = {number} }}'
        return doctor(f'[device.panel]\nchip = "tps61163a"\n{wiring}')

    assert line(0).says("gpio", "fail", "missing")
    chip.touch()
    monkeypatch.setattr(fcntl, "ioctl", ioctl)
    assert line(0).says("gpio", "ok", "free")
    assert line(1).says("gpio", "ok", "backlightd")
    assert line(2).says("gpio", "fail", "regulator")
    assert line(3).says("gpio", "fail", "no such line")


def test_uart(doctor, folder):
    config = f'[device.panel]\nchip = "tps61163a"\nuart = "{folder}/tty"'
    assert doctor(config).says("uart", "fail", "missing")
    ours, theirs = os.openpty()
    (folder / "tty").symlink_to(os.ttyname(theirs))
    assert doctor(config).says("uart", "ok")
    (folder / "consoles").write_text(f"tty0 {os.path.basename(os.ttyname(theirs))}\n")
    assert doctor(config).says("uart", "fail", "console=")
    os.close(ours), os.close(theirs)


def test_the_daemons_troubles_are_passed_on_and_left_in_place(doctor, start):
    daemon = start(config=SIMULATED)
    daemon.ctl("sim", "fault", "led-open")
    daemon.becomes("Faults", ["led-open"])
    advice = daemon.call("GetFaultLog")[0][1]
    assert doctor().says("chip", "fail", "led-open", advice)
    assert daemon.get("Faults") == ["led-open"]
    daemon.ctl("sim", "power", "off")
    daemon.becomes("State", "offline")
    assert doctor().says("chip", "fail", "offline")
    assert doctor(SIMULATED.replace("panel", "new")).says("chip", "fail", "reload")


def test_the_service_is_not_activated(doctor, bus, folder):
    (folder / f"{NAME}.service").write_text(
        f"[D-BUS Service]\nName={NAME}\nExec=/bin/mkdir {folder}/started\n"
    )
    bus.stop()
    text = bus.config.read_text()
    bus.config.write_text(text.replace("<auth>", f"<servicedir>{folder}</servicedir><auth>"))
    bus.start()
    assert NAME in bus.busctl("list", "--activatable").stdout
    assert doctor().says("service", "fail", "not running")
    assert not (folder / "started").exists()


def test_a_stopped_daemon_does_not_hang_it_and_a_dead_one_shows(tree, doctor, start, monkeypatch):
    daemon = start("--sysfs", tree, config=SIMULATED)
    assert doctor().says("mount", "ok")
    daemon.process.send_signal(signal.SIGSTOP)
    os.waitpid(daemon.process.pid, os.WUNTRACED)
    with monkeypatch.context() as patch:
        patch.setattr(survey, "PATIENCE_S", 1.0)
        report = doctor()
    assert report.says("service", "fail", "no answer", "restart")
    assert report.says("mount", "fail", "does not answer")
    daemon.stop(signal.SIGKILL)
    eventually(lambda: "dead daemon" in doctor().of("mount")[0])
    daemon.start()
    assert doctor().says("mount", "ok")


@pytest.mark.parametrize(
    ("damage", "words"),
    [
        ("tree.PAGE_BYTES = 0", ["max_brightness reads ''"]),
        ("SHOW['brightness'] = lambda _: b''", ["/brightness reads ''", "0 to 255"]),
        ("SHOW['actual_brightness'] = lambda _: b'256\\n'", ["actual_brightness reads '256"]),
        ("SHOW['max_brightness'] = lambda _: b'25\\n'", ["reads '25", "not '255"]),
        ("SHOW['bl_power'] = lambda _: 1 / 0", ["bl_power cannot be read", "Input/output"]),
    ],
    ids=["no size", "empty", "out of range", "not the bus's maximum", "EIO"],
)
def test_a_tree_that_lists_well_but_reads_wrong(tree, doctor, start, damage, words):
    daemon = start("--sysfs", tree, config=SIMULATED)
    assert doctor().says("mount", "ok", "read right")
    daemon.stop()
    script = "from backlightd.daemon import main as daemon; from backlightd.sysfs.fuse import tree"
    daemon.command[:1] = [
        BIN / "python",
        "-c",
        f"{script}; SHOW = tree.SHOW; {damage}; daemon.main()",
    ]
    daemon.start()
    assert doctor().says("mount", "fail", *words)


async def test_systemd_sharpens_the_advice(may_mount, doctor, bus, start):
    service, socket = (
        {"LoadState": "loaded", "ActiveState": "inactive"},
        {"ActiveState": "inactive"},
    )
    units = {"backlightd_2eservice": service, "backlightd_2dmount_2esocket": socket}

    def answer(call):
        if call.member != "GetAll":
            return False
        unit = units[call.path.rpartition("/")[2]]
        return Message.new_method_return(call, "a{sv}", [{k: Variant("s", unit[k]) for k in unit}])

    systemd = await serve(bus, "org.freedesktop.systemd1", answer)
    assert (await asyncio.to_thread(doctor)).says("service", "fail", "enable --now")
    service.update(ActiveState="failed", StatusText="no device is configured")
    assert (await asyncio.to_thread(doctor)).says("service", "fail", "no device", "journalctl")
    service.update(LoadState="masked")
    assert (await asyncio.to_thread(doctor)).says("service", "fail", "unmask")
    await asyncio.to_thread(start, config=SIMULATED)
    assert (await asyncio.to_thread(doctor)).says("mount", "fail", "mount.socket is inactive")
    socket.update(ActiveState="active")
    assert (await asyncio.to_thread(doctor)).says("mount", "fail", "no sysfs tree")
    systemd.disconnect()


async def test_the_sleep_inhibitor(doctor, bus, start):
    held = [["sleep", "NetworkManager", "", "delay", 0, 1]]

    def answer(call):
        listing = call.member == "ListInhibitors"
        return listing and Message.new_method_return(call, "a(ssssuu)", [held])

    start(config=SIMULATED)
    assert (await asyncio.to_thread(doctor)).says("logind", "note", "not on this bus")
    peer = await serve(bus, LOGIND[0], answer)
    assert (await asyncio.to_thread(doctor)).says("logind", "fail", "no sleep inhibitor")
    held.append(["sleep", "backlightd", "", "delay", 0, 2])
    assert (await asyncio.to_thread(doctor)).says("logind", "ok")
    peer.disconnect()


def test_the_opt_in_is_judged_by_the_running_logind(doctor, folder):
    def opt_in(environment):
        with subprocess.Popen(["/bin/cat"], stdin=-1, stdout=-1, env=environment, bufsize=0) as cat:
            cat.stdin.write(b".")
            cat.stdout.read(1)  # it has started
            return Report([logind.opt_in(survey.Survey("", logind=survey.Peer(cat.pid)))])

    loosened = {desktop.VARIABLE: "0"}
    assert opt_in({}).says("desktop", "note", "desktop enable")
    assert opt_in(loosened).says("desktop", "note", "still has it")
    desktop.desktop(ctl.build_parser().parse_args(["desktop", "enable", "--root", str(folder)]))
    assert opt_in({}).says("desktop", "fail", "restart systemd-logind")
    assert opt_in(loosened).says("desktop", "ok")
    assert logind.opt_in(survey.Survey("", logind=survey.Peer(0))).status == "skip"
    next(iter(desktop.drop_ins(folder))).unlink()
    assert opt_in(loosened).says("desktop", "fail", "partly")
