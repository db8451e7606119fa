import pytest

from backlightd.linux.sensors import LinuxSensor


def put(root, files):
    for name, text in files.items():
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text + "\n")


def test_a_zone_is_found_by_type_and_followed_when_renumbered(tmp_path):
    zone = "thermal/thermal_zone"
    put(tmp_path, {f"{zone}0/type": "cpu", f"{zone}0/temp": "50000"})
    put(tmp_path, {f"{zone}1/type": "lcd", f"{zone}1/temp": "-1500"})
    sensor = LinuxSensor("zone:lcd", tmp_path)
    assert sensor.read_c() == -1.5
    put(tmp_path, {f"{zone}0/type": "lcd", f"{zone}1/type": "cpu"})
    assert sensor.read_c() == 50


def test_hwmon(tmp_path):
    put(tmp_path, {"hwmon/hwmon3/name": "tmp102", "hwmon/hwmon3/temp2_input": "41250"})
    assert LinuxSensor("hwmon:tmp102/temp2", tmp_path).read_c() == 41.25
    with pytest.raises(OSError, match="hwmon:lm75/temp1: no such name"):
        LinuxSensor("hwmon:lm75/temp1", tmp_path).read_c()


def test_a_file_of_nonsense_is_an_error(tmp_path):
    put(tmp_path, {"t": "warm"})
    with pytest.raises(OSError, match="not millidegrees"):
        LinuxSensor(str(tmp_path / "t")).read_c()
