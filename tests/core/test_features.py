"""The seam between a light and its features."""

import re
import sys
from pathlib import Path
from types import ModuleType

import pytest

from backlightd import features
from backlightd.config import device
from backlightd.keys import ConfigError
from tests.support.virtual import Rig

ROOT = Path(__file__).parents[2]


def test_the_manuals_recipe_for_a_feature_works(monkeypatch):
    page = (ROOT / "docs/architecture.md").read_text()
    module = ModuleType("backlightd.features.eco")
    exec(re.search(r"```python\n(.*?)```", page, re.DOTALL)[1], vars(module))
    monkeypatch.setitem(sys.modules, module.__name__, module)
    monkeypatch.setitem(features.FEATURES, "eco", features.Row(("eco",)))
    monkeypatch.setattr(device, "KEYS", (*device.KEYS, "eco"))  # which an import derives
    rig = Rig("lp8556", "initial_percent = 100\neco.percent = 40")
    assert (rig.percent, rig.status.limit_code) == (40, "eco")
    rig.reload("eco.percent = 70", wait_s=2)
    assert rig.percent == 70
    with pytest.raises(ConfigError, match=r"eco\.percent"):
        rig.reload("eco.percent = 700")
    rig.reload("")
    assert (rig.percent, rig.status.limit_code) == (100, "")


def test_the_core_names_no_feature():
    names = re.compile("|".join(f"""["']{name}["']""" for name in features.FEATURES))
    files = [*(ROOT / "backlightd/core").rglob("*.py"), *(ROOT / "backlightd/daemon").rglob("*.py")]
    assert files and not [file.name for file in files if names.search(file.read_text())]
