"""Outside sensors, from files laid out like sysfs to the limit that follows."""

import errno
import math
import os
import shutil
from types import SimpleNamespace

import pytest

from backlightd.config import reader
from backlightd.core.heat import Heat, Sensor
from backlightd.keys import ConfigError
from backlightd.linux.sensors import LinuxSensor
from backlightd.policy.behaviour import Behaviour
from backlightd.policy.lightness import Scale
from backlightd.policy.thermal import ThermalRules
from tests.support.sensors import DEVICE, hwmon, put

RULES = ThermalRules(((70, 100), (90, 20)))
FULL, FAILSAFE, HOT_END = 100, 50, 20


class Bench:
    """Heat on the hwmons named ntc, polled once a second of a clock of its own."""

    def __init__(self, root, rules=RULES):
        self.now_s = 0
        self.heat = Heat("panel", self, lambda: None)
        sensor = Sensor(LinuxSensor("hwmon:ntc/temp1", root).read_c, self)
        self.heat.configure(Behaviour(1, thermal=rules), sensor)

    def time(self):
        return self.now_s

    def call_at(self, *_):
        return SimpleNamespace(cancel=lambda: None)

    def sample(self, job, done, rhythm):
        self.pending = job, done

    def limits(self, polls=1):
        """Every limit that was in force from the first answer on, also while a read was out."""
        limits = []
        for _ in range(polls):
            self.now_s += 1
            self.heat.poll()
            limits.append(self.heat.limit(Scale(1, 100)))
            job, done = self.pending
            done(job())
            limits.append(self.heat.limit(Scale(1, 100)))
        return set(limits[1:])


@pytest.fixture
def busy(monkeypatch):
    """The files in this set answer a read with EAGAIN."""
    files, read = set(), os.read

    def read_unless_busy(descriptor, size):
        if os.readlink(f"/proc/self/fd/{descriptor}") in map(str, files):
            raise OSError(errno.EAGAIN, os.strerror(errno.EAGAIN))
        return read(descriptor, size)

    monkeypatch.setattr(os, "read", read_unless_busy)
    return files


def test_a_zone_is_found_by_type_and_followed_when_renumbered(tmp_path):
    zone = "thermal/thermal_zone"
    put(tmp_path, {f"{zone}0/type": "cpu", f"{zone}0/temp": "50000"})
    put(tmp_path, {f"{zone}1/type": "lcd", f"{zone}1/temp": "-1500"})
    sensor = LinuxSensor("zone:lcd", tmp_path)
    assert sensor.read_c() == [-1.5]
    put(tmp_path, {f"{zone}0/type": "lcd", f"{zone}1/type": "cpu"})
    assert sensor.read_c() == [50]


def test_hwmon(tmp_path):
    put(tmp_path, {"hwmon/hwmon3/name": "tmp102", "hwmon/hwmon3/temp2_input": "41250"})
    put(tmp_path, {"hwmon/hwmon1/name": "tmp102", "hwmon/hwmon1/temp1_input": "0"})
    assert LinuxSensor("hwmon:tmp102/temp2", tmp_path).read_c() == [41.25]
    with pytest.raises(OSError, match="hwmon:lm75/temp1: no such name"):
        LinuxSensor("hwmon:lm75/temp1", tmp_path).read_c()


@pytest.mark.parametrize(
    ("files", "cause"),
    [
        ({"temp1_input": "-40000"}, "-40 °C, outside plausible_c"),
        ({"temp1_input": "nan"}, "outside plausible_c"),
        ({"temp1_input": "warm"}, "not millidegrees"),
        ({"temp1_input": "0", "temp1_fault": "1"}, "reports a fault"),
    ],
)
def test_a_sensor_that_fails_while_hot_lifts_no_limit(tmp_path, files, cause):
    put(folder := hwmon(tmp_path, 0, 90), {"temp1_fault": "0"})
    bench = Bench(tmp_path)
    assert bench.limits() == {HOT_END}
    put(folder, files)
    assert bench.limits(60) == {HOT_END}
    assert bench.limits(60) == {FAILSAFE}
    assert cause in bench.heat.reason and math.isnan(bench.heat.celsius)


@pytest.mark.parametrize(("off_at_c", "limit"), [(None, HOT_END), (100, 0), (130, HOT_END)])
def test_a_reading_above_the_range_is_heat_too(tmp_path, off_at_c, limit):
    hwmon(tmp_path, 0, 125)
    bench = Bench(tmp_path, RULES._replace(off_at_c=off_at_c, plausible_c=(-39, 80)))
    assert bench.limits(200) == {limit}
    hwmon(tmp_path, 0, 25)
    assert bench.limits(2) == {FAILSAFE}
    assert bench.limits() == {FULL}


@pytest.mark.parametrize(("celsius", "limit"), [(25, FULL), (90, HOT_END)])
def test_only_a_lasting_eagain_is_a_failure(tmp_path, busy, celsius, limit):
    file = hwmon(tmp_path, 0, celsius) / "temp1_input"
    hwmon(tmp_path, 1, 20)
    bench = Bench(tmp_path)
    for _ in range(3):
        busy.clear()
        assert bench.limits() == {limit}
        busy.add(file)
        assert bench.limits(5) == {limit}
        assert bench.heat.celsius == celsius
    assert bench.limits() == {min(limit, FAILSAFE)}
    assert "temporarily unavailable" in bench.heat.reason


def test_the_hottest_of_one_name_counts_even_if_it_comes_late(tmp_path):
    hwmon(tmp_path, 0, 30)
    bench = Bench(tmp_path)
    assert bench.limits() == {FULL}
    hwmon(tmp_path, 1, 85)
    assert (bench.limits(), bench.heat.celsius) == ({40}, 85)


@pytest.mark.parametrize("fail", [shutil.rmtree, lambda at: put(at, {"temp1_input": "-40000"})])
def test_a_failed_twin_is_a_failure_and_the_other_still_counts(tmp_path, fail):
    first, _ = hwmon(tmp_path, 0, 30), hwmon(tmp_path, 1, 30)
    bench = Bench(tmp_path)
    assert bench.limits() == {FULL}
    fail(first)
    assert bench.limits(100) == {FAILSAFE}
    hwmon(tmp_path, 1, 95)
    assert bench.limits(100) == {HOT_END}
    hwmon(tmp_path, 1, 30), hwmon(tmp_path, 2 if fail is shutil.rmtree else 0, 30)
    assert bench.limits(3) == {FAILSAFE, FULL}


def test_a_place_names_one_whatever_the_numbers(tmp_path):
    for root, bus, first in (tmp_path / "boot1", 1, 0), (tmp_path / "boot2", 4, 1):
        hwmon(root, first, 30, f"platform/fe804000.i2c/i2c-{bus}/{bus}-0048")
        device = hwmon(root, 1 - first, 85, f"platform/fe804000.i2c/i2c-{bus}/{bus}-0049")
        (node := root / "firmware/devicetree/base/soc/i2c@7e804000/sensor@49").mkdir(parents=True)
        (device / "device/of_node").symlink_to(node)
        put(hwmon(root, 2, 60, f"LNXSYSTM:00/LNXTHERM:0{bus}"), {"device/path": "\\_TZ_.TZ01"})
        expected = {
            "hwmon:ntc@platform:fe804000.i2c:0048/temp1": [30],
            "hwmon:ntc@soc:i2c@7e804000:sensor@49/temp1": [85],
            "hwmon:ntc@_TZ_.TZ01/temp1": [60],
        }
        every = LinuxSensor("hwmon:ntc/temp1", root)
        specs = map(every.spec_of, every.sources())
        assert {spec: LinuxSensor(spec, root).read_c() for spec in specs} == expected
        for spec in expected:
            put(root, {"c.toml": f'{DEVICE}sensor = "{spec}"'})
            assert reader.load(root / "c.toml")["panel"].sensor == spec


@pytest.mark.parametrize("value", ["5", "[1]", "[9, 9]", '[0, "hot"]', "[nan, 9]", "[-300, 0]"])
def test_a_bad_range_is_refused(tmp_path, value):
    put(tmp_path, {"c.toml": f'{DEVICE}sensor = "zone:lcd"\nplausible_c = {value}'})
    with pytest.raises(ConfigError, match=r"thermal\.plausible_c: .*Allowed: \[lowest"):
        reader.load(tmp_path / "c.toml")


def test_the_range_reloads(start, folder):
    put(folder, {"t": "-40000"})
    config = f'{DEVICE}sensor = "{folder}/t"\ncurve = [[-40, 100], [90, 20]]\n'
    daemon = start(config=config)
    daemon.becomes("ThermalLimit", 127)
    daemon.config.write_text(config + "plausible_c = [-55, 125]")
    assert daemon.ctl("reload").returncode == 0
    daemon.becomes("ThermalLimit", 255)
    assert daemon.get("Temperature") == -40
