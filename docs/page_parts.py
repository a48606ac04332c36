"""The pieces of Markdown that the generated pages share."""

import re
from collections.abc import Iterable, Sequence
from pathlib import Path

DOCS = Path(__file__).parent


def row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(' '.join(cell.split()) for cell in cells)} |"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(map(row, [header, ["---"] * len(header), *rows]))


def anchor(heading: str) -> str:
    """Return the name that a link gives a heading, both in the repository and on the site."""
    return re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-")
