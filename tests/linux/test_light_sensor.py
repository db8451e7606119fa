"""Which IIO channel a name stands for, what its driver's readings mean, and doctor's word."""

import itertools

import pytest

from backlightd.ctl.doctor import account, ambient, chain, survey
from backlightd.linux import light_sensor
from backlightd.linux.light_sensor import read_lux
from tests.linux.test_automatic_ports import files
from tests.support.virtual import Rig, configure


@pytest.fixture
def iio(folder, monkeypatch):
    """Adds a device as sysfs has it: a link to a folder below its parent."""
    numbers = itertools.count()
    (folder / "bus").mkdir()
    monkeypatch.setattr(light_sensor, "IIO_DEVICES", folder / "bus")

    def add(name, driver=None, **texts):
        number = next(numbers)
        device = folder / f"devices/platform/soc/i2c-1/1-004{number}/iio:device{number}"
        files(device, name=name, **texts)
        (device.parent / "driver").symlink_to(f"../drivers/{driver or name}")
        (folder / "bus" / device.name).symlink_to(device)
        return device

    return add


def test_a_label_a_place_or_a_channel_chooses(iio):
    iio("opt3001", in_proximity_raw=1)
    iio("opt3001", in_illuminance_input=20, label="back")
    iio("opt3001", in_illuminance_input=30, in_intensity_ir_raw=4, in_intensity_scale=0.5)
    reading = read_lux("iio:opt3001")
    assert reading.lux == 20
    assert reading.warning.endswith("one of: iio:back, iio:opt3001@platform:soc:0042")
    for spec, lux in {
        "iio:back": 20,
        "iio:opt3001@platform:soc:0042": 30,
        "iio:opt3001/in_intensity_ir_raw": 2,
        "iio:back/in_illuminance_input": 20,
    }.items():
        configure("lp8555", f'ambient.sensor = "{spec}"')
        assert (read_lux(spec).lux, read_lux(spec).warning) == (lux, "")
    with pytest.raises(OSError, match=r"no channel in lux\. It has: in_proximity_raw"):
        read_lux("iio:opt3001@platform:soc:0040")
    with pytest.raises(OSError, match=r"Present: opt3001, opt3001 \(back\)"):
        read_lux("iio:front")


@pytest.mark.parametrize(("tenths_s", "full"), [(3, 65_535), (1, 36_863)])
def test_a_tsl2591_in_the_rising_sun_never_dims_the_panel(iio, tenths_s, full):
    device = iio("tsl2591", label="front", integration_time=tenths_s, calibscale=25)
    rig, percents, per_lux = Rig("lp8555", "ambient = {}", start=False), [], tenths_s * 2500 / 408
    rig.read_lux = lambda: read_lux("iio:front")
    for lux in (1500, 3000, 6000, 12_000, 50_000):
        both, infrared = (min(full, round(lux * per_lux * part)) for part in (1.6, 0.33))
        told = (both - infrared) * (1 - infrared / both) / per_lux
        files(device, in_intensity_both_raw=both, in_illuminance_input=told)
        rig.run(20) if percents else rig.start()
        percents.append(rig.percent)
    assert told == 0 and percents == sorted(percents) and percents[-1] > percents[0] >= 75


@pytest.mark.parametrize(("count", "reading"), [(900, (9, False)), (65_535, (1500, True))])
def test_an_apds9300_tells_of_saturation(iio, count, reading):
    iio("apds9300", in_illuminance0_input=9, in_intensity0_raw=count)
    assert read_lux("iio:apds9300")[:2] == reading


def test_a_guard_goes_by_the_driver_that_was_found(iio, monkeypatch):
    iio("ltr559", "ltr501", in_illuminance_input=0)
    iio("als", "hid_sensor_als", in_illuminance_raw=0, label="lid")
    iio("opt3001", in_illuminance_input=0, label="ltr501")
    guards = [read_lux(f"iio:{name}").easily_blinded for name in ("ltr559", "lid", "ltr501")]
    assert guards == [True, True, False]
    monkeypatch.setattr(light_sensor, "monotonic", itertools.count(step=5).__next__)
    with pytest.raises(OSError, match="timed out"):
        read_lux("iio:lid")


@pytest.fixture
def doctor(folder, monkeypatch):
    monkeypatch.setattr(account, "SERVICE_USER", "no-such-user")
    monkeypatch.setattr(ambient, "ROOT", folder)

    def doctor(spec):
        text = f'[device.panel]\nchip = "lp8555"\nsimulate = true\nambient.sensor = "{spec}"'
        (config := folder / "doctor.toml").write_text(text)
        found = chain.walk(survey.Survey(""), str(config), None, None)
        ours = (f for f in found if f.device and f.check in ("ambient", "desktop"))
        return "\n".join(f"{f.status}: {f.text} -> {f.fix}" for f in ours)

    return doctor


def test_doctor_reads_the_sensor_and_lists_its_namesakes(iio, doctor):
    assert doctor("iio:opt3001").startswith("fail: no IIO device is named opt3001")
    iio("opt3001", in_illuminance_input=20, label="back")
    iio("opt3001", in_illuminance_input=-1, label="front")
    iio("apds9300", in_illuminance0_input=9, in_intensity0_raw=65_535)
    assert doctor("iio:back") == "ok: iio:back reads 20.0 lux -> "
    assert doctor("iio:front").startswith("fail: iio:front reads -1 lux")
    assert "-> Set `sensor` to one of: iio:back, iio:front" in doctor("iio:opt3001")
    assert doctor("iio:apds9300").startswith("note: iio:apds9300 is saturated")


def test_doctor_warns_of_a_desktop_s_own_automatic_light(iio, doctor, folder):
    iio("opt3001", in_illuminance_input=20)
    schema = "org.gnome.settings-daemon.plugins.power"
    files(folder / "usr/share/glib-2.0/schemas", **{f"{schema}.gschema.xml": ""})
    assert "GNOME" not in doctor("iio:opt3001")
    files(folder / "usr/lib/systemd/system", **{"iio-sensor-proxy.service": ""})
    assert f"gsettings set {schema} ambient-enabled false" in doctor("iio:opt3001")
    files(folder / "etc/systemd/system")
    (folder / "etc/systemd/system/iio-sensor-proxy.service").symlink_to("/dev/null")
    assert "GNOME" not in doctor("iio:opt3001")
