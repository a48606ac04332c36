"""The first column of docs/checks.md: the title and limits of each check that the page explains."""

import math
import re
from collections import defaultdict
from importlib import import_module
from pkgutil import walk_packages

import sefra_cli
from docs.page_parts import DOCS
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods import METHODS

METHOD_HEADING = re.compile(r"## Checks (?:of `(?P<method>\w+)`|that methods share)")
ROW = re.compile(r"\| [^|`]*`(?P<name>[\w{}]+)`[^|]*(?P<explanation>\|.*)")


def declared_checks() -> dict[str | None, set[CheckSpec]]:
    """Return the checks under their method, and under None those of the shared packages."""
    checks = defaultdict(set)
    for module in walk_packages(sefra_cli.__path__, "sefra_cli."):
        if module.name.endswith("__main__"):
            continue
        parts = module.name.split(".")
        method = parts[2] if parts[1] == "methods" and len(parts) > 2 else None
        constants = vars(import_module(module.name)).values()
        checks[method] |= {constant for constant in constants if isinstance(constant, CheckSpec)}
    return {None: checks[None]} | {method: checks[method] - checks[None] for method in METHODS}


def limits(check: CheckSpec) -> str:
    words = {
        "warns above": check.warn_above,
        "warns below": check.warn_below,
        "fails above": check.fail_above,
        "fails below": check.fail_below,
    }
    stated = [f"{word} {limit:g}" for word, limit in words.items() if math.isfinite(limit)]
    return "; ".join(stated).capitalize()


def first_cell(checks: set[CheckSpec]) -> str:
    """Return the cell of checks that have one name. They may differ in their titles."""
    ordered = sorted(checks, key=lambda check: check.title)
    titles = "; or ".join(f"**{check.title}**" for check in ordered)
    return "<br>".join(filter(None, [titles, f"`{ordered[0].name}`", limits(ordered[0])]))


def with_titles(text: str) -> str:
    """Fill in the first column. A check with no row, or a row with no check, is an error."""
    declared: dict[tuple[str | None, str], set[CheckSpec]] = defaultdict(set)
    for method, checks in declared_checks().items():
        for check in checks:
            declared[method, check.name].add(check)
    lines, heading = [], None
    for line in text.splitlines():
        heading = METHOD_HEADING.fullmatch(line) or heading
        if heading and (row := ROW.fullmatch(line)):
            checks = declared.pop((heading["method"], row["name"]), set())
            if not checks:
                raise LookupError(f"docs/checks.md: remove the row of `{row['name']}`")
            line = f"| {first_cell(checks)} {row['explanation']}"
        lines.append(line)
    if declared:
        raise LookupError(f"docs/checks.md: add a row for each (method, check) of {list(declared)}")
    return "\n".join(lines) + "\n"


def page() -> str:
    return with_titles((DOCS / "checks.md").read_text(encoding="utf-8"))
