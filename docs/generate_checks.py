"""The list of checks in docs/checks.md."""

import math
from collections import defaultdict
from importlib import import_module
from pkgutil import walk_packages

import sefra_cli
from docs.page_parts import below_written_part, table
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods import METHODS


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


def check_sections() -> list[str]:
    sections = []
    for method, checks in declared_checks().items():
        heading = f"## Checks of `{method}`" if method else "## Checks that methods share"
        rows = sorted((f"`{check.name}`", check.title, limits(check)) for check in checks)
        sections += [heading, table(["Name", "Title", "Limits"], rows)]
    return sections


def page() -> str:
    return below_written_part("checks.md", check_sections())
