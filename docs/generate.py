"""Write the pages of the manual that come from the declared schemas: `make docs`."""

import sys
from pathlib import Path

if __name__ == "__main__":  # run as a script, which does not put the checkout on the path
    sys.path.insert(0, str(Path(__file__).resolve().parents[1]))

from docs import generate_checks, generate_reference
from docs.page_parts import DOCS
from sefra_cli.methods import METHODS


def pages() -> dict[Path, str]:
    references = {
        DOCS / "reference" / f"{method}.md": generate_reference.page(method) for method in METHODS
    }
    return {DOCS / "checks.md": generate_checks.page(), **references}


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
