"""Clients from gdbus-codegen and qdbusxml2cpp, compiled and run against the daemon."""

import os
import subprocess
from xml.etree import ElementTree

import pytest

from tests.support.harness import NAME, ROOT, tool

DEVICE_XML = ROOT / f"dbus/{NAME}.Device.xml"
QT = "/usr/lib/qt6"
GLIB_CLIENT = r"""
#include "device.h"
int main(void) {
    Device *panel = device_proxy_new_for_bus_sync(G_BUS_TYPE_SYSTEM, 0, "org.backlightd.Backlight1",
        "/org/backlightd/Backlight1/panel", NULL, NULL);
    device_set_brightness(panel, 77);
    while (device_get_actual_brightness(panel) != 77)
        g_main_context_iteration(NULL, TRUE);
    g_print("%s %u\n", device_get_chip(panel), device_get_brightness(panel));
}
"""
QT_CLIENT = r"""
#include "device.h"
int main(int count, char **words) {
    QCoreApplication application(count, words);
    qDBusRegisterMetaType<QList<QPair<double, double>>>();
    Device panel("org.backlightd.Backlight1", "/org/backlightd/Backlight1/panel",
        QDBusConnection::systemBus());
    panel.setBrightness(77);
    auto curve = panel.GetCurve();
    curve.waitForFinished();
    printf("%s %u %g\n", qPrintable(panel.chip()), panel.brightness(), curve.argumentAt<0>().last().first);
}
"""


def call(*command, **options):
    return subprocess.run(
        command, check=True, stdout=subprocess.PIPE, text=True, timeout=300, **options
    ).stdout


def compile_and_run(compiler, sources, library, folder, bus):
    flags = call(tool("pkg-config"), "--cflags", "--libs", library).split()
    call(tool(compiler), "-fPIC", *sources, "-o", "client", *flags, cwd=folder)
    return call(folder / "client", env=os.environ | {"DBUS_SYSTEM_BUS_ADDRESS": bus.address})


@pytest.mark.parametrize("xml", sorted(ROOT.glob("dbus/*.xml")), ids=lambda xml: xml.stem)
def test_both_take_each_file_and_every_member_is_documented(xml, folder):
    call(f"{QT}/bin/qdbusxml2cpp", "-p", "proxy", xml, cwd=folder)
    call(tool("gdbus-codegen"), "--generate-docbook", "doc", xml, cwd=folder)
    page = " ".join((folder / f"doc-{xml.stem}.xml").read_text().split())
    parser = ElementTree.XMLParser(target=ElementTree.TreeBuilder(insert_comments=True))
    nodes = [*ElementTree.parse(xml, parser).find("interface")]
    assert len(nodes) >= 6
    for comment, member in zip(nodes[::2], nodes[1::2], strict=True):
        name, *words = comment.text.split()
        assert name == member.get("name") + ":" and " ".join(words[:3]) in page


def test_glib(start, bus, folder):
    start("--simulate", "lp8556")
    options = "--interface-prefix", f"{NAME}.", "--generate-c-code", "device"
    call(tool("gdbus-codegen"), *options, DEVICE_XML, cwd=folder)
    (folder / "main.c").write_text(GLIB_CLIENT)
    assert (
        compile_and_run("cc", ["main.c", "device.c"], "gio-unix-2.0", folder, bus) == "lp8556 77\n"
    )


def test_qt(start, bus, folder):
    start("--simulate", "lp8556")
    call(f"{QT}/bin/qdbusxml2cpp", "-c", "Device", "-p", "device", DEVICE_XML, cwd=folder)
    generated = (folder / "device.cpp").read_text() + call(
        f"{QT}/libexec/moc", "device.h", cwd=folder
    )
    (folder / "main.cpp").write_text(generated + QT_CLIENT)
    assert (
        compile_and_run("g++", ["-std=c++17", "main.cpp"], "Qt6DBus", folder, bus)
        == "lp8556 77 10000\n"
    )
