"""`make install`, and the man pages and completion that it generates."""

import argparse
import os
import stat
import sys
import venv

import pytest

from backlightd.backends import CHIPS
from backlightd.ctl import main as ctl
from backlightd.daemon import main as daemon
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
def stage(tmp_path_factory):
    """Installed as by a cross build: with a Python that has none of the libraries."""
    stage, bare = tmp_path_factory.mktemp("stage"), tmp_path_factory.mktemp("bare")
    venv.create(bare, symlinks=True)
    settings = (f"DESTDIR={stage}", f"PREFIX=/{PREFIX}", "PYTHON=/target/python3")
    make("install", *settings, f"BUILD_PYTHON={bare}/bin/python", umask=0o077)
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


def test_the_configuration_outlives_reinstalling_and_uninstalling(tmp_path):
    make("install", f"DESTDIR={tmp_path}")
    (tmp_path / CONFIGURATION).write_text("# mine\n")
    make("install", f"DESTDIR={tmp_path}")
    make("uninstall", f"DESTDIR={tmp_path}")
    assert files(tmp_path) == {CONFIGURATION}
    assert (tmp_path / CONFIGURATION).read_text() == "# mine\n"


def test_a_relative_prefix_is_refused(tmp_path):
    result = run(tool("make"), "-C", ROOT, "install", f"DESTDIR={tmp_path}/", "PREFIX=usr")
    assert result.returncode != 0
    assert "absolute path" in result.stderr
    assert not files(tmp_path)


@pytest.mark.parametrize("program", [daemon, ctl])
def test_the_man_page_covers_every_command_and_option(stage, program):
    top = program.build_parser()
    (page,) = (stage / PREFIX / "share/man").glob(f"man?/{top.prog}.?")
    result = run(tool("man"), "--warnings", "--local-file", page)
    assert (result.returncode, result.stderr) == (0, "")
    text = " ".join(result.stdout.split())
    for words, parser in commands(top):
        assert parser.prog in text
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
