"""Write the parts of the docs that come from the declared schemas: `make docs`."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path

from sefra_cli.config.reference import keys_of
from sefra_cli.core.phrases import listing
from sefra_cli.core.stages import STAGES, VALIDATE
from sefra_cli.core.tables import Column, artefacts_in
from sefra_cli.methods import METHODS, method_named
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.tables import INPUTS_READ, READING_STEPS
from sefra_cli.validation import tables as validation

DOCS = Path(__file__).parent
START = "<!-- The rest of this page comes from the schema. Change that, then run `make docs`. -->"


def row(cells: Sequence[str]) -> str:
    return f"| {' | '.join(cells)} |"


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
    return [f"### {key}\n\n{columns_table(columns)}\n" for key, columns in method.inputs.items()]


def artefacts(method: Method) -> list[str]:
    entries, tables = (
        [],
        (*method.artefacts, READING_STEPS, INPUTS_READ),
    )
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


def pages() -> dict[Path, str]:
    result = {}
    for name, heading, entries_of, header in [
        ("config.md", "Keys", config_keys, [table(["Key", "Value", "Default", "Meaning"], [])]),
        ("inputs.md", "Columns", inputs, []),
        ("artefacts.md", "Tables", artefacts, []),
    ]:
        written = (DOCS / name).read_text(encoding="utf-8")
        parts = [written.partition(START)[0].rstrip(), START]
        for methods, entries in by_methods(entries_of).items():
            whose = listing([f"`{each}`" for each in methods])
            parts.append(
                f"## {heading} of {'every method' if methods == tuple(METHODS) else whose}"
            )
            parts.append("\n".join([*header, *entries]).rstrip())
        result[DOCS / name] = "\n\n".join(parts) + "\n"
    return result


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
