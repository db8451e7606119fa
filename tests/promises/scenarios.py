"""What a user can see of backlightd, through its commands, its bus and its documented names.

A scenario tells `see(key, what)` what to look at: a value, or a function if it needs time to settle.
`record.py` stored what each release showed, and the tests expect at least the same today.
`frozen` is the folder of that release.
"""

import inspect
import json
import os
import re
import shutil
import stat
import subprocess
from functools import partial
from pathlib import Path

from tests.bringup.support import backlight, dump
from tests.support import harness
from tests.support.harness import NAME, PATH

FROZEN = Path(__file__).with_name("frozen")
FIRST = "e315a21"
BOOT_ID = "recorded"  # of the boot in which the state files of format 2 were written

PROPERTIES = (
    *("Chip", "Control", "State", "Brightness", "MinBrightness", "MaxBrightness"),
    *("ThermalLimit", "Temperature"),
)
CHIP_NAMES = (
    "pwm enable light target_light current_ma temperature_c set_temperature FAULTS set_fault"
    " set_supply reset on_change on_fault_pin"
)
I2C_NAMES = (
    "i2c i2c.read i2c.write peek poke set_bus_error set_hang transfers on_write wire_hz eprom"
    " restarts_into_fault"
)
LATER_I2C_NAMES = (
    "string_currents_ma outputs_per_string pwm_hz boost_v dips_at_turn_on set_load_limit"
    " short_pulses"
)
PIN_NAMES = "uart mode waking wakes flashes_s early_wakes frames contentions"


def shape(value):
    """A JSON value's keys and types, as a flat list of paths."""
    if isinstance(value, dict):
        return sorted({f".{key}{path}" for key in value for path in shape(value[key])}) or ["{}"]
    if isinstance(value, list):
        return sorted({f"[]{path}" for item in value for path in shape(item)} | {"[]"})
    return [f": {type(value).__name__}"]


def backlightctl(run, daemon, *words):
    return run(harness.BIN / "backlightctl", "--bus", daemon.bus.address, *words)


def devices(run, daemon):
    result = backlightctl(run, daemon, "status", "--json")
    assert result.returncode == 0, result.stderr + daemon.log
    return {each["Name"]: each for each in json.loads(result.stdout)}


def on_bus(name):
    return name.replace("_", "_5f").replace("-", "_2d")


def registers(daemon, name):
    """From busctl's text, since its JSON cannot hold a table whose keys are numbers."""
    where = NAME, f"{PATH}/{on_bus(name)}", f"{NAME}.Device"
    result = daemon.bus.busctl("call", *where, "GetRegisters")
    assert result.returncode == 0, result.stderr
    numbers = [f"{int(word):02x}" for word in result.stdout.split()[2:]]
    return dict(zip(numbers[::2], numbers[1::2], strict=True))


def flags(see, run, start, folder, frozen):
    def words_of(command):
        text = run(harness.BIN / command[0], *command[1:], "--help").stdout
        options = re.findall(r"(?:^  |, )(--?[a-z][a-z-]*)", text, re.MULTILINE)
        choices = re.findall(r"[{,]([a-z]+)(?=[,}])", text)
        return sorted({*options, *choices})

    children = "status list get set on off monitor faults reload sim registers import-dt eeprom"
    actions = "heat temperature fault power nack hang reset light"
    if frozen.name != FIRST:
        children += " toggle auto hold keep-awake replay selftest"
        actions += " lux touch"
    commands = [
        "backlightd",
        "backlightctl",
        *(f"backlightctl {child}" for child in f"{children} doctor desktop".split()),
        *(f"backlightctl sim {action}" for action in actions.split()),
    ]
    for command in commands:
        see(command, words_of(command.split()))
    for name in "backlightd", "backlightctl":
        version = run(harness.BIN / name, "--version").stdout
        see(f"{name} --version", re.sub(r"[0-9]\S*", "N", version))


def _see_command(see, run, daemon, folder, line):
    result = backlightctl(run, daemon, *line.split())
    seen = {"exit": result.returncode}
    if "--json" in line:
        printed = result.stdout.replace(str(folder), "")
        seen["json"] = shape(json.loads(printed)) if printed else []
    elif line.startswith("get"):
        seen["text"] = result.stdout
    see(line, seen)


def commands(see, run, start, folder, frozen):
    config = '[device.panel]\nchip = "lp8551"\nsimulate = true\npoll_ms = 20\n'
    daemon = start(config=config + "settings = { current_ma = 20 }")
    (folder / "dump").write_text(dump({0x00: 0x80, 0x01: 0x05, 0x02: 0x04, 0xA0: 0x7F}))
    (folder / "root").mkdir()
    backlight(folder / "dt", writes={0xA7: 0xFA})
    ctl = partial(_see_command, see, run, daemon, folder)

    for level in "40%", "+10%", "20%-", "-5%", "128", "+5", "7-", "0", "999", "bright":
        ctl(f"set {level} --fade 0")
        see(f"level after set {level}", daemon.get("Brightness"))
    ctl("set 51 --fade 20ms --json")
    daemon.becomes("ActualBrightness", 51)
    for line in "get", "get --percent", "get --actual", "-d other get", "--device panel get --json":
        ctl(line)

    command = [harness.BIN / "backlightctl", "--bus", daemon.bus.address, "--json", "monitor"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as monitor:
        try:
            monitor.stderr.readline()
            backlightctl(run, daemon, "set", "52", "--fade", "0")
            ctl("sim fault led-open --json")
            daemon.becomes("Faults", ["led-open"])
            for line in "--json", "status --json", "list --json", "faults --json":
                ctl(line)
            ctl("sim fault led-open off")
            daemon.becomes("Faults", [])
            events = [json.loads(monitor.stdout.readline())]
            while events[-1]["Event"] != "FaultCleared":
                events.append(json.loads(monitor.stdout.readline()))
        finally:
            monitor.kill()
    for event in events:  # which other properties change together is a matter of timing
        if event["Event"] == "PropertiesChanged":
            event["Values"] = {k: v for k, v in event["Values"].items() if k == "Brightness"}
    events = [event for event in events if event["Values"]]
    see("monitor", shape([{event["Event"]: event} for event in events]))

    for line in (
        *("faults --clear", "reload --json", "registers --json", "doctor --json --sysfs root"),
        *("off --json", "on --json", "sim light --json", "sim temperature 30 --json"),
        *("sim nack off", "sim hang off", "sim power on", "sim reset"),
        "registers --json --chip lp8551 --from dump",
        "registers --json --from dump --config backlightd.toml",
        "import-dt dt --json",
        *(f"desktop {action} --root root --json" for action in ("enable", "status", "disable")),
    ):
        ctl(line)
    daemon.stop()
    ctl("get --json")
    ctl("eeprom read --config backlightd.toml --json")
    ctl("eeprom program --config backlightd.toml --yes --json")


def later_commands(see, run, start, folder, frozen):
    """Those that the first release did not have."""
    config = harness.devices("panel", "second") + "ambient = {}\n"
    daemon = start(config=config)
    (folder / "trace.csv").write_text("t_s,lux\n0,10\n10,1000\n20,\n30,1000\n")
    backlight(folder / "dt", writes={0xA7: 0xFA})
    ctl = partial(_see_command, see, run, daemon, folder)
    for line in (
        *("--all set 100 --fade 0 --json", "get --all", "get -d panel -d second --json"),
        *("-d panel toggle --json", "-d panel toggle --fade 20ms --json", "get --all -d panel"),
        *("-d panel off --fade 20ms --json", "-d panel on --fade 20ms --json"),
        *("--json -d panel hold 30% --reason film -- true", "-d panel hold 30% -- false"),
        *("-d panel hold 30 -- true", "--all keep-awake -- true", "--all keep-awake -- /no/such"),
        *("-d panel auto on", "-d second sim lux 100 --json", "-d second sim touch --json"),
        *(f"-d second auto {action} --json" for action in ("forget", "off", "on", "show")),
        *("replay trace.csv --json", "replay trace.csv --config backlightd.toml --svg a.svg"),
        "import-dt dt --overlay",
    ):
        ctl(line)
    for method, *arguments in (
        *(("FadeTo", "uu", 100, 0), ("Step", "d", 10), ("Move", "dsi", -5, "levels", 0)),
        *(("Move", "dsi", 5, "percent", -1), ("TogglePower", "u", 0), ("FadePower", "bu", 1, 0)),
    ):
        answer = daemon.call(method, *arguments)
        after = {key: daemon.get(key) for key in ("Brightness", "Powered")}
        see(f"{method} {arguments}", {"answer": answer, **after})
    daemon.stop()
    ctl("selftest -d panel --config backlightd.toml --yes --json")


def states(see, run, start, folder, frozen):
    """Files of format 2, from a daemon with a run-time folder and from one without."""
    for files in "with-notes", "disk-only":
        for event, boot_id in ("restart", BOOT_ID), ("boot", "another"):
            for place in "state", "run":
                shutil.rmtree(folder / place, ignore_errors=True)
            shutil.copytree(frozen / "state" / files, folder, dirs_exist_ok=True)
            notes = ["--runtime-dir", folder / "run"] if files == "with-notes" else []
            daemon = start("--config", frozen / "state.toml", "--boot-id", boot_id, *notes)
            see(f"{files}, {event}", partial(_shown, run, daemon))
            for name in "learnt", "manual":
                curve = backlightctl(run, daemon, "-d", name, "auto", "show", "--json").stdout
                corrections = json.loads(curve)["Corrections"]
                rounded = [f"{lux:.0f} lux: {percent:.1f} %" for lux, percent in corrections]
                see(f"{files}, {event}: corrections of {name}", ", ".join(rounded))
            daemon.stop()
            see(f"{files}, {event}: set aside", len([*folder.glob("*/*.unreadable")]))


def sysfs(see, run, start, folder, frozen):
    (tree := folder / "tree").mkdir()
    daemon = start("--simulate", "lp8556", "--sysfs", tree)

    def files():
        return {
            path.name: {"mode": stat.filemode(path.lstat().st_mode)}
            | ({} if path.is_symlink() else {"text": path.read_text()})
            for path in (tree / "panel").iterdir()
        }

    def write(name, text):
        descriptor = os.open(tree / "panel" / name, os.O_WRONLY)
        try:
            os.write(descriptor, text.encode())
        except OSError as error:
            return error.strerror
        finally:
            os.close(descriptor)
        return {key: daemon.get(key) for key in ("Brightness", "ActualBrightness")}

    see("files", files)
    writes = [("brightness", text) for text in ("10\n", "0x20", "012", "256", "-1", "50%")]
    for name, text in *writes, ("bl_power", "4"), ("bl_power", "0"), ("uevent", "change"):
        see(f"{name} < {text!r}", write(name, text))


def _but(table, key):
    return {other: value for other, value in table.items() if other != key}


def _meaning(see, run, daemon):
    """The levels, the registers and the thermal limit of each simulated device."""

    def properties():
        found = devices(run, daemon)
        return {name: {key: found[name][key] for key in PROPERTIES} for name in found}

    see("at the start", properties)
    found = devices(run, daemon)
    for name in sorted(found):
        # Whether `dark` was ever lit, and so what its level register holds, is a race.
        if name == "dark":
            see("registers of dark", lambda: _but(registers(daemon, "dark"), "00"))
        elif found[name]["Chip"].startswith("lp") and name != "slow":
            see(f"registers of {name}", lambda n=name: registers(daemon, n))
    measuring = [name for name in found if found[name]["Temperature"] is not None]
    for celsius in 75, 105, 95, 65:
        for name in measuring:
            daemon.sim("SetTemperature", "d", celsius, device=on_bus(name))
        see(f"at {celsius} °C", lambda: {n: p for n, p in properties().items() if n in measuring})


def examples(see, run, start, folder, frozen):
    """As they are for --check; then on simulated chips, so that no real one is touched."""
    together = ""
    for file in sorted(frozen.glob("examples/*.toml")):
        status = run(harness.BIN / "backlightd", "--check", "--config", file).returncode
        see(file.name, status)
        text = file.read_text().replace("\nchip = ", "\nsimulate = true\npoll_ms = 20\nchip = ")
        text = re.sub(r'"(zone|hwmon):.*?"', '"simulator"', text)
        text = re.sub(r"\n(i2c|enable_gpio) = .*", "", text)  # the examples share these
        together += text.replace("[device.panel", f"[device.{file.stem}")
    _meaning(see, run, start(config=together))


def keys(see, run, start, folder, frozen):
    # One device has a schedule, and was recorded in the afternoon.
    daemon = start("--config", frozen / "keys/backlightd.toml", env=harness.at_local_hour(15))
    _meaning(see, run, daemon)
    backlightctl(run, daemon, "--device", "slow", "set", "255")
    slow = devices(run, daemon)["slow"]
    see("a slow ramp", {"level": slow["Brightness"], "on its way": slow["ActualBrightness"] < 200})
    if frozen.name != FIRST:
        # What these two show depends on the time.
        see("features", lambda: _shown(run, daemon, without=("scheduled", "slow")))


def _shown(run, daemon, without=()):
    keys = "Brightness", "ActualBrightness", "Powered", "Automatic", "IdleState"
    found = devices(run, daemon)
    return {name: {key: found[name][key] for key in keys} for name in found if name not in without}


def wiring(see, run, start, folder, frozen):
    (channel := folder / "pwmchip/pwm1").mkdir(parents=True)
    for name, text in {"period": 0, "duty_cycle": 0, "enable": 0, "polarity": "normal"}.items():
        (channel / name).write_text(f"{text}\n")
    daemon = start(config=(frozen / "wiring.toml").read_text().replace("FOLDER", str(folder)))

    def missed():
        reasons = {
            n: d["StateReason"].replace(str(folder), "") for n, d in devices(run, daemon).items()
        }
        return {name: re.findall(r"/[\w/-]+", reason)[:1] for name, reason in reasons.items()}

    see("the paths that it misses", missed)
    see("the PWM", lambda: {n: (channel / n).read_text().strip() for n in ("period", "enable")})


def python(see, run, start, folder, frozen):
    from backlightd import sim
    from backlightd.sim.clock import ManualClock

    def describe(thing, name):
        for part in name.split("."):
            thing = getattr(thing, part)
        if not inspect.ismethod(thing):
            return "attribute"
        parameters = inspect.signature(thing).parameters.values()
        return {"required": ", ".join(p.name for p in parameters if p.default is p.empty)}

    lp8556 = {"twelve_bit": False, "locks_configuration": True, "eprom": {0xA0: 0x80}}
    pins = {"pwm_tied_high": True, "en_high": False, "open_drain": True, "iset_kohm": 100}
    for model, options, names in (
        ("lp8551", {"iset_kohm": 20}, I2C_NAMES),
        ("lp8555", {"address": 0x2E}, I2C_NAMES),
        ("lp8556", lp8556, I2C_NAMES),
        *((model, {}, I2C_NAMES) for model in ("lp8550", "lp8552", "lp8553", "lp8557")),
        *((model, pins, PIN_NAMES) for model in ("tps61162a", "tps61163a")),
    ):
        chip = sim.create(model, ManualClock(), **options)
        if frozen.name != FIRST:
            names += " lux set_lux" + (f" {LATER_I2C_NAMES}" if model.startswith("lp") else "")
        seen = {name: describe(chip, name) for name in f"{CHIP_NAMES} {names}".split()}
        classes = {each.__name__ for each in type(chip).__mro__}
        seen["classes"] = sorted(classes & {"SimulatedChip", "I2cChip", "Tps6116x"})
        seen["faults"], seen["current"] = sorted(chip.FAULTS), f"{chip.current_ma():.2f}"
        see(model, seen)
    see("exports", [name for name in sim.__all__ if hasattr(sim, name)])

    chip = sim.create("lp8551", clock := ManualClock())
    chip.i2c.write(0x00, bytes([255, 0x05]))
    clock.sleep(0.1)
    see("halfway up the slope", round(chip.light(), 2))
    chip.set_fault("over-current", True)
    see("a fault", f"{chip.light():g} {chip.i2c.read(0x02, 1).hex()}")


_OF_EVERY_RELEASE = (flags, commands, sysfs, examples, keys, wiring, python)
RELEASES = {
    FIRST: _OF_EVERY_RELEASE,
    "d13cc4b": (*_OF_EVERY_RELEASE, later_commands, states),
}
