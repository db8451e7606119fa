"""Finds the dead links of an installed manual. As a program, it looks in a Debian package."""

import re
import subprocess
import sys
import tempfile
from pathlib import Path


def links(page):
    """The path and the anchor of each link that stays on the machine."""
    text = re.sub(r"(?ms)^```.*?^```|`[^`\n]*`", "", page.read_text())
    return re.findall(r"\]\((?!\w+:)([^)#]*)#?([^)]*)\)", text)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def dead_links(folder):
    assert links(folder / "README.md"), f"{folder} has no manual"
    dead = []
    for page in sorted(folder.rglob("*.md")):
        for path, anchor in links(page):
            target = page.parent / path if path else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                dead.append(f"{page.relative_to(folder)}: {path}#{anchor}")
    return dead


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as root:
        subprocess.run(["dpkg-deb", "--extract", sys.argv[1], root], check=True)
        if dead := dead_links(Path(root, "usr/share/doc/backlightd")):
            sys.exit("\n".join(["The package's manual has dead links:", *dead]))
