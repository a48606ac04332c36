"""Write the parts of the docs that come from the declared schemas: `make docs`."""

from collections.abc import Iterable, Sequence
from pathlib import Path

from sefra_cli.config.columns import Column
from sefra_cli.config.reference import keys_of
from sefra_cli.methods import METHODS, method_named
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.names import STAGES

DOCS = Path(__file__).parent
START = "<!-- The rest of this page comes from the schema. Change that, then run `make docs`. -->"


def table(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    return "\n".join(f"| {' | '.join(row)} |" for row in [header, ["---"] * len(header), *rows])


def columns_table(columns: Iterable[Column]) -> str:
    rows = [
        (f"`{each.name}`" + ("" if each.required else " (optional)"), each.unit, each.description)
        for each in columns
    ]
    return table(["Column", "Unit", "Meaning"], rows)


def config_keys(method: Method) -> list[str]:
    rows = [
        (f"`{key}`", kind, "" if key == "name" else default, meaning)
        for key, kind, default, meaning in keys_of(method.config)
    ]
    return [table(["Key", "Value", "Default", "Meaning"], rows)]


def inputs(method: Method) -> list[str]:
    return [f"### {key}\n\n{columns_table(columns)}" for key, columns in method.inputs.items()]


def artefacts(method: Method) -> list[str]:
    parts = []
    for each in sorted(method.artefacts, key=lambda each: list(STAGES).index(each.stage)):
        parts += [f"### `{each.stage}/{each.file}`", each.description, columns_table(each.columns)]
        if each.more_columns:
            parts.append(f"Further columns: {each.more_columns[0].lower()}{each.more_columns[1:]}")
    return parts


def pages() -> dict[Path, str]:
    result = {}
    for name, heading, write in [
        ("config.md", "Keys", config_keys),
        ("inputs.md", "Columns", inputs),
        ("artefacts.md", "Tables", artefacts),
    ]:
        written = (DOCS / name).read_text(encoding="utf-8")
        parts = [written.partition(START)[0].rstrip(), START]
        for method in METHODS:
            parts += [f"## {heading} of the `{method}` method", *write(method_named(method))]
        result[DOCS / name] = "\n\n".join(parts) + "\n"
    return result


if __name__ == "__main__":
    for path, text in pages().items():
        path.write_text(text, encoding="utf-8")
