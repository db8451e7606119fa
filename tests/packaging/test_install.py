"""The two commands work once installed, far from the checkout and its virtual environment."""

import shutil
import sys
import tomllib
import zipfile
from importlib.metadata import PathDistribution

import pytest

from backlightd import __version__
from tests.support.harness import ROOT, check_installed_commands, lacking, run, succeed, tool

PIP = (sys.executable, "-m", "pip", "--disable-pip-version-check")
LITTER = shutil.ignore_patterns(".git", ".venv", ".*_cache", "__pycache__", "*.egg-info", "build")


@pytest.fixture(scope="module")
def offline(tmp_path_factory):
    """pip's options for using the declared requirements alone, fetched once."""
    wheels = tmp_path_factory.mktemp("wheels")
    project = tomllib.loads((ROOT / "pyproject.toml").read_text())
    wanted = project["project"]["dependencies"] + project["build-system"]["requires"]
    result = run(*PIP, "wheel", "--retries=1", "--wheel-dir", wheels, *wanted, cwd=wheels)
    if result.returncode:
        lacking(f"a package index that has the requirements ({result.stderr.strip()})")
    return "--no-index", "--find-links", wheels


@pytest.fixture
def source(tmp_path):
    """A copy, as setuptools builds in the tree it is given."""
    return shutil.copytree(ROOT, tmp_path / "source", ignore=LITTER)


def as_wheel(source, offline):
    succeed(*PIP, "wheel", *offline, "--no-deps", "--wheel-dir", source.parent, source)
    (wheel,) = source.parent.glob("backlightd-*-py3-none-any.whl")
    metadata = PathDistribution(
        zipfile.Path(wheel, f"backlightd-{__version__}.dist-info/")
    ).metadata
    assert (metadata["License-Expression"], metadata["License-File"]) == ("MIT", "LICENSE")
    assert all(metadata[key] for key in ("Summary", "Author", "Keywords", "Requires-Python"))
    return wheel


def as_git_url(source, offline):
    git = (tool("git"), "-C", source, "-c", "user.name=Test", "-c", "user.email=test@localhost")
    succeed(*git, "init")
    succeed(*git, "add", ".")
    succeed(*git, "commit", "--no-gpg-sign", "--no-verify", "--message=Test")
    return f"git+{source.as_uri()}"


@pytest.mark.parametrize("package", [as_wheel, as_git_url])
def test_the_installed_commands_work(package, source, offline, bus, folder, monkeypatch):
    monkeypatch.delenv("PYTHONPATH", raising=False)
    monkeypatch.chdir(folder)
    scripts = folder / "venv/bin"
    succeed(sys.executable, "-m", "venv", "--without-pip", scripts.parent)
    install = ("--python", scripts / "python", "install", "--no-compile", *offline)
    succeed(*PIP, *install, package(source, offline))
    shutil.rmtree(source)

    check_installed_commands(scripts, bus, folder)
