"""Write the parts of the docs that come from the declared schemas: `make docs`."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from importlib import import_module
from pathlib import Path
from pkgutil import walk_packages

import sefra_cli
from sefra_cli.config.reference import keys_of
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.stages import STAGES, VALIDATE
from sefra_cli.core.tables import Column, artefacts_in
from sefra_cli.methods import METHODS, method_named
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.tables import INPUTS_READ, READING_STEPS
from sefra_cli.validation import tables as validation

DOCS = Path(__file__).parent
START = "<!-- The rest of this page comes from the schema. Change that, then run `make docs`. -->"


def row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(' '.join(cell.split()) for cell in cells)} |"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(map(row, [header, ["---"] * len(header), *rows]))


def columns_table(columns: Iterable[Column]) -> str:
    rows = [
        (f"`{each.name}`" + ("" if each.required else " (optional)"), each.unit, each.description)
        for each in columns
    ]
    return table(["Column", "Unit", "Meaning"], rows)


def config_keys(method: Method) -> list[str]:
    return [
        row((f"`{key}`", kind, "" if key == "name" else default, meaning))
        for key, kind, default, meaning in keys_of(method.config)
    ]


def inputs(method: Method) -> list[str]:
    return [f"### {read.title}\n\n{columns_table(read.columns)}\n" for read in method.inputs]


def artefacts(method: Method) -> list[str]:
    entries = []
    tables = (*method.artefacts, READING_STEPS, INPUTS_READ)
    if method.can_validate:
        tables += artefacts_in(validation)
    once = {(table.stage, table.file): table for table in tables}.values()
    for each in sorted(once, key=lambda each: [*STAGES, VALIDATE].index(each.stage)):
        parts = [f"### `{each.stage}/{each.file}`", each.description, columns_table(each.columns)]
        if each.more_columns:
            parts.append(f"Further columns: {each.more_columns[0].lower()}{each.more_columns[1:]}")
        entries.append("\n\n".join(parts) + "\n")
    return entries


def by_methods(entries_of: Callable[[Method], list[str]]) -> dict[tuple[str, ...], list[str]]:
    """Each entry once, under the methods that have it; the most shared first."""
    owners, grouped = defaultdict(list), defaultdict(list)
    for method in METHODS:
        for entry in entries_of(method_named(method)):
            owners[entry].append(method)
    for entry, methods in sorted(owners.items(), key=lambda item: -len(item[1])):
        grouped[tuple(methods)].append(entry)
    return grouped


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


def page(name: str, sections: list[str]) -> str:
    written = (DOCS / name).read_text(encoding="utf-8").partition(START)[0].rstrip()
    return "\n\n".join([written, START, *sections]) + "\n"


def pages() -> dict[Path, str]:
    result = {DOCS / "checks.md": page("checks.md", check_sections())}
    for name, heading, entries_of, header in [
        ("config.md", "Keys", config_keys, [table(["Key", "Value", "Default", "Meaning"], [])]),
        ("inputs.md", "Columns", inputs, []),
        ("artefacts.md", "Tables", artefacts, []),
    ]:
        parts = []
        for methods, entries in by_methods(entries_of).items():
            whose = listing([f"`{each}`" for each in methods])
            parts.append(
                f"## {heading} of {'every method' if methods == tuple(METHODS) else whose}"
            )
            parts.append("\n".join([*header, *entries]).rstrip())
        result[DOCS / name] = page(name, parts)
    return result


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
