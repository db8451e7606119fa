"""The manual's links lead somewhere, and its cookbook runs."""

import re
import sys

import pytest

from tests.support.harness import ROOT, run, tool
from tools import keys_docs

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    broken = []
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        if not target.exists() or (anchor and anchor not in anchors(target)):
            broken.append(f"{path}#{anchor}")
    assert broken == []


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_index_of_keys_has_not_drifted():
    assert (ROOT / "docs/keys.md").read_text() == keys_docs.page()


def test_the_busctl_cookbook_runs():
    tool("busctl")
    script = re.search(r"```sh\n(.*?)```", (ROOT / "docs/dbus.md").read_text(), re.DOTALL)[1]
    result = run(sys.executable, "-m", "tools.sandbox", "bash", "-ec", script, cwd=ROOT)
    assert (result.returncode, result.stderr, "current_ma" in result.stdout) == (0, "", True)
