"""A real mosquitto on loopback, the bridge's process, and a client that plays Home Assistant."""

import json
import os
import socket
import subprocess
from pathlib import Path

import paho.mqtt.client as paho

from tests.support.harness import BIN, PATIENCE_S, eventually, lacking, succeed, tool

DEBIANS_PAHO = Path("/usr/lib/python3/dist-packages/paho")
ROOT_TOPIC = "backlightd/kiosk"
PASSWORD = "corr3ct hörse"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def make_certificate(folder, name):
    """Its own authority, for 127.0.0.1 alone."""
    succeed(
        *(tool("openssl"), "req", "-x509", "-nodes", "-subj", f"/CN={name}"),
        *("-newkey", "ec", "-pkeyopt", "ec_paramgen_curve:prime256v1"),
        *("-addext", "subjectAltName=IP:127.0.0.1"),
        *("-keyout", folder / f"{name}.key", "-out", folder / f"{name}.pem"),
    )
    return folder / f"{name}.pem"


class Mosquitto:
    """`port` is open to all. `tls_port` wants the user `kiosk` with PASSWORD."""

    def __init__(self, folder):
        self.port, self.tls_port = free_port(), free_port()
        self.certificate = make_certificate(folder, "broker")
        succeed(tool("mosquitto_passwd"), "-c", "-b", folder / "passwords", "kiosk", PASSWORD)
        self.config = folder / "mosquitto.conf"
        self.config.write_text(
            "user root\nper_listener_settings true\nset_tcp_nodelay true\n"
            f"listener {self.tls_port} 127.0.0.1\npassword_file {folder}/passwords\n"
            f"certfile {self.certificate}\nkeyfile {folder}/broker.key\n"
            f"listener {self.port} 127.0.0.1\nallow_anonymous true\n"
        )
        self.process = None

    def start(self):
        sbin = Path("/usr/sbin/mosquitto")
        self.process = subprocess.Popen(
            [sbin if sbin.exists() else tool("mosquitto"), "-c", self.config]
        )
        eventually(self._listens)
        return self

    def _listens(self):
        with socket.socket() as probe:
            return probe.connect_ex(("127.0.0.1", self.port)) == 0

    def stop(self):
        if self.process:
            self.process.kill()
            self.process.wait()


class Bridge:
    def __init__(self, bus, folder, words, debians_paho, environment):
        self.log_file = folder / "bridge.log"
        environment = os.environ | environment
        if debians_paho:
            if not DEBIANS_PAHO.exists():
                lacking("python3-paho-mqtt")
            if not (link := folder / "debian/paho").exists():
                link.parent.mkdir()
                link.symlink_to(DEBIANS_PAHO)
            environment["PYTHONPATH"] = str(link.parent)
        command = [BIN / "backlightctl", "--bus", bus.address, "mqtt", "--id", "kiosk", *words]
        with self.log_file.open("w") as log:
            self.process = subprocess.Popen(command, stdout=log, stderr=log, env=environment)

    @property
    def log(self):
        return self.log_file.read_text()

    def says(self, words):
        eventually(lambda: words in self.log)

    def peak_memory_kb(self):
        status = Path(f"/proc/{self.process.pid}/status").read_text()
        return int(status.partition("VmHWM:")[2].split()[0])

    def stop(self):
        self.process.terminate()
        return self.process.wait(PATIENCE_S)


class Home:
    """Hears every topic."""

    def __init__(self, port):
        self.latest, self.history = {}, []
        self.client = paho.Client(paho.CallbackAPIVersion.VERSION2)
        self.client.on_connect = lambda client, *_: client.subscribe("#")
        self.client.on_message = self._heard
        self.client.connect("127.0.0.1", port)
        self.client.socket().setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.client.loop_start()

    def _heard(self, client, _, message):
        if not message.topic.endswith("/set"):
            self.latest[message.topic] = message.payload.decode()
            self.history.append((message.topic, message.payload.decode()))

    def close(self):
        self.client.disconnect()
        self.client.loop_stop()

    def send(self, entity, payload, device="panel", **options):
        self.client.publish(f"{ROOT_TOPIC}/{device}/{entity}/set", payload, **options)

    def light(self, state, device="panel", **fields):
        self.send("light", json.dumps({"state": state, **fields}), device)

    def reads(self, leaf, expected):
        eventually(lambda: self.latest.get(f"{ROOT_TOPIC}/{leaf}"), expected)

    def state(self, device="panel"):
        return json.loads(self.latest.get(f"{ROOT_TOPIC}/{device}/state") or "{}")

    def shows(self, device="panel", **expected):
        eventually(lambda: {key: self.state(device).get(key) for key in expected}, expected)

    def entities(self, device="panel"):
        config = self.latest.get(f"homeassistant/device/backlightd_kiosk/{device}/config")
        components = json.loads(config)["components"] if config else {}
        return {key for key, entity in components.items() if "unique_id" in entity}
