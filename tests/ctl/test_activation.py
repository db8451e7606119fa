"""What backlightctl says when the bus must start the service. The guest has the real systemd."""

import asyncio
import time

import pytest

from backlightd.ctl.client import Client
from backlightd.ctl.output import Failure
from backlightd.dbus.transport import connection
from tests.support.harness import NAME, USES_BROKER, eventually
from tests.support.peers import Systemd

FAILED = {"ActiveState": "failed", "SubState": "failed", "Result": "exit-code"}
STARTING = {"ActiveState": "activating", "SubState": "start", "Job": [7, "/job"]}


@pytest.fixture
def requested(bus, folder):
    """Makes the name activatable, by a command that starts nothing. Gives: has that run?"""
    if USES_BROKER:
        pytest.skip("dbus-broker starts services only through systemd, which the guests have")
    (services := folder / "services").mkdir()
    text = f"[D-BUS Service]\nName={NAME}\nExec=/bin/touch {folder}/requested\n"
    (services / f"{NAME}.service").write_text(text)
    bus.stop()
    text = bus.config.read_text().replace("<auth>", f"<servicedir>{services}</servicedir><auth>")
    bus.config.write_text(text)
    bus.start()
    return (folder / "requested").exists


async def calling(bus, requested):
    task = asyncio.create_task(Client.open(bus.address, []))
    await asyncio.to_thread(eventually, requested)
    return task


async def looked_twice(systemd):
    enough = systemd.asked + 2 * len(systemd.unit)
    await asyncio.to_thread(eventually, lambda: systemd.asked >= enough)


def refusal_of(file):
    file.parent.mkdir(parents=True, exist_ok=True)
    file.touch()
    started = {"ExecMainStartTimestamp": time.time_ns() // 1000, "ExecMainStatus": 2}
    return FAILED | started | {"StatusText": f"{file}: no device is configured"}


async def test_a_running_daemon_costs_no_question_to_systemd(bus, start):
    start("--simulate", "lp8556")
    systemd = await Systemd().start(bus)
    assert (list((await Client.open(bus.address, [])).devices), systemd.asked) == (["panel"], 0)


@pytest.mark.parametrize("name", ["backlightd.toml", "conf.d/panel.toml"])
async def test_a_refused_file_is_reported_with_no_new_start(bus, requested, folder, name):
    await Systemd().start(bus, **refusal_of(folder / "etc" / name))
    with pytest.raises(Failure, match=r"no device is configured\n.*systemctl restart"):
        await Client.open(bus.address, [])
    assert not requested()


@pytest.mark.parametrize("name", ["backlightd.toml", "conf.d/panel.toml"])
async def test_after_an_edit_it_is_started_again(bus, requested, folder, start, name):
    (folder / "etc/conf.d").mkdir(parents=True)
    systemd = await Systemd().start(bus, **refusal_of(folder / "etc/backlightd.toml"))
    await asyncio.sleep(0.02)  # a file's time is as coarse as the kernel's tick
    (folder / "etc" / name).write_text("edited")
    systemd.unit["Job"] = STARTING["Job"]
    task = await calling(bus, requested)
    await looked_twice(systemd)
    start("--simulate", "lp8556", wait=False)
    assert list((await task).devices) == ["panel"]


@pytest.mark.parametrize(
    ("end", "said"),
    [
        (FAILED | {"ExecMainStatus": 2, "StatusText": "not valid TOML"}, "not valid TOML"),
        ({"SubState": "auto-restart", "ExecMainStatus": 1, "StatusText": "taken"}, "start: taken"),
        (FAILED | {"ExecMainStatus": 1, "StatusText": "Driving panel"}, "exit-code.*journalctl"),
    ],
)
async def test_a_start_that_fails_gives_the_reason(bus, requested, end, said):
    systemd = await Systemd().start(bus)
    task = await calling(bus, requested)
    systemd.unit |= end | {"ExecMainStartTimestamp": 1}
    with pytest.raises(Failure, match=said):
        await task


async def test_a_start_may_outlast_the_patience_for_a_call(bus, requested, start, monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE_S", 1.0)
    await Systemd().start(bus, **STARTING)
    task = await calling(bus, requested)
    await asyncio.sleep(1.1)
    start("--simulate", "lp8556", wait=False)
    assert list((await task).devices) == ["panel"]


async def test_a_masked_unit_is_named(bus):
    await Systemd().start(bus, LoadState="masked")
    with pytest.raises(Failure, match="systemctl unmask"):
        await Client.open(bus.address, [])
