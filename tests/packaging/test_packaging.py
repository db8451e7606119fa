"""`make install`, and the man pages and completion that it generates."""

import argparse
import importlib.metadata
import os
import shutil
import stat
import sys
import venv

import pytest

from backlightd import __version__
from backlightd.backends import CHIPS
from backlightd.ctl import main as ctl
from backlightd.daemon import main as daemon
from tests.packaging.dead_links import dead_links, links
from tests.support.harness import ROOT, check_installed_commands, run, succeed, tool

PREFIX = "opt/panel"
CONFIGURATION = "etc/backlightd/backlightd.toml"


def make(target, *settings, **options):
    return succeed(tool("make"), "-C", ROOT, target, *settings, **options)


def files(folder):
    return {str(path.relative_to(folder)) for path in folder.rglob("*") if path.is_file()}


def commands(parser, *words):
    """Each parser, with the words that lead to it."""
    yield words or (parser.prog,), parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, child in action.choices.items():
                yield from commands(child, *(words or (parser.prog,)), name)


def flags(parser):
    shown = (action for action in parser._actions if action.help != argparse.SUPPRESS)
    return {flag for action in shown for flag in action.option_strings}


@pytest.fixture(scope="module")
def bare(tmp_path_factory):
    """make's setting for a Python with no library at all."""
    folder = tmp_path_factory.mktemp("bare")
    venv.create(folder, symlinks=True)
    return f"BUILD_PYTHON={folder}/bin/python"


@pytest.fixture(scope="module")
def stage(tmp_path_factory, bare):
    """Installed as by a cross build: with the generators, and none of the daemon's libraries."""
    stage, generators = tmp_path_factory.mktemp("stage"), tmp_path_factory.mktemp("generators")
    for package in map(importlib.metadata.distribution, ("shtab", "argparse-manpage")):
        for name in {file.parts[0] for file in package.files} - {".."}:
            (generators / name).symlink_to(package.locate_file(name))
    settings = (f"DESTDIR={stage}", f"PREFIX=/{PREFIX}", "PYTHON=/target/python3")
    make("install", *settings, bare, f"PYTHONPATH={generators}", umask=0o077)
    return stage


def complete(stage, *words):
    script = """source "$1"; shift; COMP_WORDS=("$@"); COMP_CWORD=$(($# - 1))
        "_$1"; echo "${COMPREPLY[@]}" """
    path = stage / PREFIX / "share/bash-completion/completions" / words[0]
    return set(succeed(tool("bash"), "-c", script, "bash", path, *words).split())


def test_only_the_configuration_is_outside_the_prefix(stage):
    assert {name for name in files(stage) if not name.startswith(PREFIX)} == {CONFIGURATION}
    assert (stage / "etc/backlightd/conf.d").is_dir()


def test_the_service_user_can_read_everything(stage):
    assert {stat.S_IMODE(path.stat().st_mode) for path in stage.rglob("*")} == {0o644, 0o755}


def test_no_file_names_the_build_host(stage):
    assert [name for name in files(stage) if bytes(stage) in (stage / name).read_bytes()] == []
    assert (stage / PREFIX / "bin/backlightd").read_text().startswith("#!/target/python3 ")


def test_the_units_run_what_is_installed(stage):
    programs = {
        line.partition("=")[2].split()[0].lstrip("-+!")
        for unit in stage.rglob("*.service")
        for line in unit.read_text().splitlines()
        if line.startswith("ExecStart=")
    }
    helpers = {f"/{PREFIX}/libexec/backlightd/{name}-helper" for name in ("boot", "mount")}
    assert programs == {f"/{PREFIX}/bin/backlightd", f"/{PREFIX}/bin/backlightctl", *helpers}
    assert all(os.access(f"{stage}{program}", os.X_OK) for program in programs)


def test_the_commands_work_with_the_three_lines_whatever_pythonpath_says(bus, folder, monkeypatch):
    make("install", f"PREFIX={folder}", f"SYSCONFDIR={folder}/etc", f"PYTHON={sys.executable}")
    (folder / "argparse.py").write_text("raise SystemExit('PYTHONPATH was honoured')")
    monkeypatch.setenv("PYTHONPATH", str(folder))
    assert run(folder / "bin/backlightd", "--check").returncode == 2
    configuration = folder / CONFIGURATION
    configuration.write_text(configuration.read_text().split("\n\n")[1].replace("# ", ""))
    assert "panel: lp8556" in succeed(folder / "bin/backlightd", "--check")

    check_installed_commands(folder / "bin", bus, folder)


def test_the_configuration_outlives_reinstalling_and_uninstalling(tmp_path, bare):
    make("install", f"DESTDIR={tmp_path}", f"BUILD_PYTHON={sys.executable}")
    (tmp_path / CONFIGURATION).write_text("# mine\n")
    make("install", f"DESTDIR={tmp_path}", bare)
    make("uninstall", f"DESTDIR={tmp_path}", bare)
    assert files(tmp_path) == {CONFIGURATION}
    assert (tmp_path / CONFIGURATION).read_text() == "# mine\n"


def test_a_relative_prefix_is_refused(tmp_path):
    result = run(tool("make"), "-C", ROOT, "install", f"DESTDIR={tmp_path}/", "PREFIX=usr")
    assert result.returncode != 0
    assert "absolute path" in result.stderr
    assert not files(tmp_path)


def test_an_unknown_init_is_refused(tmp_path):
    result = run(tool("make"), "-C", ROOT, "install", f"DESTDIR={tmp_path}", "INIT=upstart")
    assert result.returncode != 0
    assert "INIT must be one of systemd, busybox, none, not 'upstart'" in result.stderr
    assert not files(tmp_path)


def test_without_the_generators_it_installs_the_rest_and_says_so(stage, bare, tmp_path):
    settings = (f"DESTDIR={tmp_path}", f"PREFIX=/{PREFIX}", bare)
    result = run(tool("make"), "-C", ROOT, "install", *settings)
    assert result.returncode == 0
    assert "Left out the man pages and the shell completion" in result.stderr
    assert "shtab" in result.stderr and "argparse-manpage" in result.stderr
    left_out = {name.split("/")[3] for name in files(stage) - files(tmp_path)}
    assert left_out == {"man", "bash-completion", "zsh"}


@pytest.mark.parametrize("init", ["busybox", "none"])
def test_another_init_gets_no_file_of_systemds(init, bare, tmp_path):
    make("install", f"DESTDIR={tmp_path}", f"INIT={init}", bare)
    folders = {path.name for path in tmp_path.rglob("*") if path.is_dir()}
    assert not folders & {"systemd", "sysusers.d", "modules-load.d", "system-services"}
    assert (tmp_path / "usr/share/dbus-1/system.d/org.backlightd.Backlight1.conf").exists()
    advice = (tmp_path / CONFIGURATION).read_text()
    assert "systemctl" not in advice
    scripts = list(tmp_path.glob("etc/init.d/*"))
    assert len(scripts) == (init == "busybox")
    for script in scripts:
        assert os.access(script, os.X_OK)
        assert f"/etc/init.d/{script.name} restart" in advice
    make("uninstall", f"DESTDIR={tmp_path}", f"INIT={init}", bare)
    assert files(tmp_path) == {CONFIGURATION}


def test_the_installed_manual_keeps_its_links_and_none_is_dead(stage):
    manual = stage / PREFIX / "share/doc/backlightd"
    assert dead_links(manual) == []
    sources = set(ROOT.glob("docs/**/*"))
    for page in (ROOT / "README.md", *ROOT.glob("docs/**/*.md")):
        installed = manual / str(page.relative_to(ROOT)).removeprefix("docs/")
        targets = [(page.parent / path).resolve() for path, _ in links(page)]
        kept = [target for target in targets if target in sources]
        assert len(links(installed)) >= len(kept), page


def test_a_link_follows_its_target_or_becomes_text(bare, tmp_path):
    source = tmp_path / "source"
    for name in ("backlightd", "dbus", "packaging", "systemd"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("Makefile", "pyproject.toml"):
        shutil.copy(ROOT / name, source)
    (source / "docs/deep").mkdir(parents=True)
    (source / "README.md").write_text("# Top\n[`a`](docs/deep/a.md) [gone](docs/deep/a.md#gone)")
    (source / "docs/deep/a.md").write_text(
        "[up](../../README.md#top) [bus](../../dbus/org.backlightd.policy) [make](../../Makefile)"
        " `x[0](y)` [web](https://example.org/a)"
    )
    succeed(tool("make"), "-C", source, "install", f"DESTDIR={tmp_path}/root", bare)
    manual = tmp_path / "root/usr/share/doc/backlightd"
    assert (manual / "deep/a.md").read_text() == (
        "[up](../README.md#top) [bus](../../../polkit-1/actions/org.backlightd.policy) make"
        " `x[0](y)` [web](https://example.org/a)"
    )
    assert dead_links(manual) == ["README.md: deep/a.md#gone"]


def test_the_debian_changelog_has_this_version():
    changelog = (ROOT / "packaging/debian/changelog").read_text()
    assert changelog.startswith(f"backlightd ({__version__}) ")


@pytest.mark.parametrize("program", [daemon, ctl])
def test_the_man_page_covers_every_command_and_option(stage, program):
    top = program.build_parser()
    (page,) = (stage / PREFIX / "share/man").glob(f"man?/{top.prog}.?")
    result = run(tool("man"), "--warnings", "--local-file", page)
    assert (result.returncode, result.stderr) == (0, "")
    text = " ".join(result.stdout.split())
    for words, parser in commands(top):
        assert parser.prog in text
        assert " ".join(parser.description.split()) in text
        assert [word for word in (*words, *flags(parser)) if word not in text] == []


@pytest.mark.parametrize("program", [daemon, ctl])
def test_completion_offers_every_command_and_option(stage, program):
    for words, parser in commands(program.build_parser()):
        assert complete(stage, *words, "-") == flags(parser)
        if len(words) > 1:
            assert words[-1] in complete(stage, *words[:-1], "")


def test_completion_knows_values_from_commands(stage):
    assert complete(stage, "backlightd", "--simulate", "") == set(CHIPS)
    assert complete(stage, "backlightctl", "--bus", "=", "se") == {"session"}
    assert complete(stage, "backlightctl", "-d", "sim", "mon") == {"monitor"}
    assert complete(stage, "backlightctl", "sim", "fault", "led-open", "") == {"on", "off"}
    assert complete(stage, "backlightctl", "--bus", "=") == {"system", "session"}
    assert complete(stage, "backlightd", "--state-dir", f"{stage}/e") == {f"{stage}/etc"}


def test_completion_asks_for_the_devices(stage, tmp_path, monkeypatch):
    (tmp_path / "backlightctl").write_text("#!/bin/sh\nprintf 'NAME  CHIP\\nleft  a\\nright  b\\n'")
    (tmp_path / "backlightctl").chmod(0o755)
    monkeypatch.setenv("PATH", str(tmp_path), prepend=":")
    assert complete(stage, "backlightctl", "set", "-d", "") == {"left", "right"}
