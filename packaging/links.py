"""The links of a Markdown page, for the place where it is installed."""

import os
import re
from collections.abc import Mapping
from pathlib import Path

# Code comes first, so that what only looks like a link in it is passed over.
_CODE_OR_LINK = re.compile(
    r"^```.*?^```|`[^`\n]*`"
    r"|!?\[(?P<text>(?:`[^`\n]*`|[^\[\]`])*)\]\((?P<path>[^)#:\s]+)(?P<anchor>#[^)\s]*)?\)",
    re.MULTILINE | re.DOTALL,
)


def relink(page: Path, places: Mapping[Path, Path]) -> str:
    """`places` says where each source goes. A link to what is not installed becomes its text."""

    def moved(match: re.Match[str]) -> str:
        if match["path"] is None:
            return match[0]
        target = places.get(Path(os.path.normpath(page.parent / match["path"])))
        if target is None:
            return match["text"]
        opening = match.string[match.start() : match.start("path")]
        return f"{opening}{os.path.relpath(target, places[page].parent)}{match['anchor'] or ''})"

    return _CODE_OR_LINK.sub(moved, page.read_text())
