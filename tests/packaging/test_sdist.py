"""An image is built from the sdist, so that must install all that a checkout does."""

import os
import shutil
import sys
import tomllib

import pytest

from tests.packaging.test_install import LITTER, PIP
from tests.support.harness import ROOT, check_installed_commands, lacking, run, succeed, tool


@pytest.fixture(scope="module")
def unpacked(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sdist")
    source = shutil.copytree(ROOT, folder / "source", ignore=LITTER)
    wanted = tomllib.loads((ROOT / "pyproject.toml").read_text())["build-system"]["requires"]
    fetched = run(
        *PIP, "install", "--retries=1", "--no-compile", "--target", folder / "tools", *wanted
    )
    if fetched.returncode:
        lacking(f"a package index that has {wanted} ({fetched.stderr.strip()})")
    build = "from setuptools import build_meta; build_meta.build_sdist('..')"
    succeed(
        sys.executable,
        "-S",
        "-c",
        build,
        cwd=source,
        env=os.environ | {"PYTHONPATH": str(folder / "tools")},
    )
    shutil.rmtree(source)
    (sdist,) = folder.glob("backlightd-*.tar.gz")
    succeed(tool("tar"), "-xf", sdist, cwd=folder)
    return folder / sdist.name.removesuffix(".tar.gz")


def install(source, *settings):
    pythons = (f"PYTHON={sys.executable}", f"BUILD_PYTHON={sys.executable}")
    succeed(tool("make"), "-C", source, "install", *pythons, *settings)


def files(folder):
    """Each one's name, and whether it is a program."""
    return {
        (str(path.relative_to(folder)), os.access(path, os.X_OK))
        for path in folder.rglob("*")
        if path.is_file()
    }


def test_it_installs_what_a_checkout_does(unpacked, tmp_path):
    install(ROOT, f"DESTDIR={tmp_path}/checkout")
    install(unpacked, f"DESTDIR={tmp_path}/sdist")
    assert files(tmp_path / "sdist") == files(tmp_path / "checkout")
    assert ("usr/lib/systemd/system/backlightd.service", False) in files(tmp_path / "sdist")


def test_it_has_the_licence_the_module_and_the_tools(unpacked):
    wanted = {("LICENSE", False), ("kernel/ubacklight.c", False), ("kernel/Kbuild", False)}
    wanted |= {
        ("tools/setup", True),
        ("packaging/debian/rules", True),
        ("tests/conftest.py", False),
    }
    assert wanted <= files(unpacked)


def test_what_it_installs_runs(unpacked, bus, folder):
    install(unpacked, f"PREFIX={folder}/usr", f"SYSCONFDIR={folder}/etc", "INIT=busybox")
    assert ("init.d/S15backlightd", True) in files(folder / "etc")
    check_installed_commands(folder / "usr/bin", bus, folder)
