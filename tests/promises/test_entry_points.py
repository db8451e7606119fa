"""Scripts and units that were installed earlier name these modules."""

import sys

import pytest

from tests.support.harness import run


@pytest.mark.parametrize(
    ("module", "says"),
    [("daemon", "backlightd "), ("ctl", "backlightctl "), ("mount_helper", "usage: mount-helper")],
)
def test_the_first_modules_still_run_the_programs(module, says):
    name = f"backlightd.cli.{module}"
    for how in (["-m", name], ["-c", f"from {name} import main; main()"]):
        result = run(sys.executable, *how, "--version")
        assert says in result.stdout + result.stderr
