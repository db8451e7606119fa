"""The manual's client and its fixture, run as they stand on the page."""

import os
import re
import sys

import pytest

from tests.support.harness import BIN, ROOT, run


@pytest.mark.skipif(
    sys.version_info >= (3, 15), reason="the client uses dbus-next, which Python 3.15 cannot import"
)
def test_the_pages_test_passes_on_the_pages_client(folder):
    blocks = re.findall(
        r"```python\n(.*?)```", (ROOT / "docs/applications.md").read_text(), re.DOTALL
    )
    for name, text in zip(("watch.py", "test_watch.py"), blocks, strict=True):
        (folder / name).write_text(text)
    environment = os.environ | {"PATH": f"{BIN}:{os.environ['PATH']}"}
    result = run(sys.executable, "-m", "pytest", "-q", cwd=folder, env=environment)
    assert "1 passed" in result.stdout, result.stdout
