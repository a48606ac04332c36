"""The reference page of a method: its config keys, its input columns and its output tables."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import groupby

from docs.page_parts import anchor, table
from sefra_cli.config.maps import MapOptions
from sefra_cli.config.reference import keys_of
from sefra_cli.config.schema import RunConfig, Section, TableOptions
from sefra_cli.config.validation import sections_in
from sefra_cli.core.stages import STAGES, VALIDATE
from sefra_cli.core.tables import Column, artefacts_in
from sefra_cli.methods import method_named
from sefra_cli.pipeline.method import Method
from sefra_cli.pipeline.tables import INPUTS_READ, READING_STEPS
from sefra_cli.validation import tables as validation

KEY_HEADER = ["Key", "Value", "Default", "Meaning"]
# Many blocks take these keys, so a page lists them once. A map takes those of a table too.
COMMON_KEYS = {MapOptions: "map", TableOptions: "table"}

OPENING = """\
# Reference for `{name}`

<!-- This page comes from the schema. Change that, then run `make docs`. -->

This page lists everything that [the `{name}` method](../{name}.md) reads and writes.

| To find | See |
| --- | --- |
| A key of the config | [Config keys](#config-keys). [Writing a config](../config.md) explains priors, rules and `extends` |
| A column of an input table | [Input columns](#input-columns). [Input files](../inputs.md) explains the file formats |
| A table of results | [Output tables](#output-tables). [The run directory](../artefacts.md) explains how to open them |
| A warning or a failed check | [The checks of `{name}`](../checks.md#checks-of-{name}), and [the checks that methods share](../checks.md#checks-that-methods-share) |"""  # noqa: E501


def link(heading: str) -> str:
    return f"[{heading}](#{anchor(heading)})"


def own_keys(section: type[Section]) -> dict[str, tuple[str, str, str]]:
    """Return the kind of value, default and meaning of each key, without those nested in it."""
    return {key: (kind, *rest) for key, kind, *rest in keys_of(section) if "." not in key}


def what_marks(form: type[Section], forms: list[type[Section]]) -> str:
    """Return words that tell one form of a block from its other forms, by a key of its own."""
    others = {key for other in forms if other is not form for key in other.model_fields}
    keys = sorted(
        form.model_fields, key=lambda key: (key in others, not form.model_fields[key].is_required())
    )
    return f" with `{keys[0]}`" if others else ""


@dataclass
class KeyTables:
    """Writes a table for each block of keys. A block that comes again links to its first table."""

    first_heading: dict[type[Section], str] = field(default_factory=dict)
    common_used: set[type[Section]] = field(default_factory=set)

    def of(self, section: type[Section], prefix: str = "") -> Iterator[str]:
        keys = own_keys(section)
        common = next((each for each in COMMON_KEYS if each in section.__mro__[1:]), None)
        if common:
            self.common_used |= set(common.__mro__)
            inherited = own_keys(common).items()
            keys = {key: words for key, words in keys.items() if (key, words) not in inherited}
            title = f"keys of every {COMMON_KEYS[common]}"
            yield f"This block also takes the [{title}](#{anchor(title)})."

        rows, blocks = [], []
        for name, (kind, default, meaning) in keys.items():
            key, annotation = prefix + name, section.model_fields[name].annotation
            children = list(dict.fromkeys(sections_in(annotation)))
            is_named = any(each.startswith(f"{name}.NAME.") for each, *_ in keys_of(section))
            block = f"{key}.NAME" if is_named else key
            for child in children:
                heading = f"`{block}`{what_marks(child, children)}"
                if child not in self.first_heading:
                    self.first_heading[child] = heading
                    blocks.append((heading, meaning, child, block))
            if children:
                meaning += f" See {' or '.join(link(self.first_heading[c]) for c in children)}."
            is_run_name = key == "name" and issubclass(section, RunConfig)
            rows.append((f"`{key}`", kind, "" if is_run_name else default, meaning))
        if rows:
            yield table(KEY_HEADER, rows)
        for heading, meaning, child, block in blocks:
            yield f"{'####' if prefix else '###'} {heading}"
            yield meaning
            yield from self.of(child, f"{block}.")


def config_keys(method: Method) -> list[str]:
    tables = KeyTables()
    parts = [
        "In a key, a dot stands for one level of nesting in the YAML. `NAME` stands for a name"
        " that you choose.",
        "### Top-level keys",
        *tables.of(method.config),
    ]
    for section, kind in COMMON_KEYS.items():
        if section in tables.common_used:
            parts += [
                f"### Keys of every {kind}",
                f"`{kind.upper()}` stands for any block above that names a {kind} to read.",
                *tables.of(section, f"{kind.upper()}."),
            ]
    return parts


def columns_table(columns: Iterable[Column]) -> str:
    rows = [
        (f"`{each.name}`" + ("" if each.required else " (optional)"), each.unit, each.description)
        for each in columns
    ]
    return table(["Column", "Unit", "Meaning"], rows)


def input_columns(method: Method) -> Iterator[str]:
    for read in method.inputs:
        yield f"### Columns of {read.title}"
        yield columns_table(read.columns)


def output_tables(method: Method) -> Iterator[str]:
    tables = (*method.artefacts, READING_STEPS, INPUTS_READ)
    if method.can_validate:
        tables += artefacts_in(validation)
    once = {(each.stage, each.file): each for each in tables}.values()
    in_order = sorted(once, key=lambda each: [*STAGES, VALIDATE].index(each.stage))
    for stage, written in groupby(in_order, key=lambda each: each.stage):
        yield f"### Tables of the `{stage}` stage"
        for each in written:
            yield from (f"#### `{stage}/{each.file}`", each.description)
            yield columns_table(each.columns)
            if each.more_columns:
                yield f"Further columns: {each.more_columns[0].lower()}{each.more_columns[1:]}"


def page(name: str) -> str:
    method = method_named(name)
    parts = [
        OPENING.format(name=name),
        "## Config keys",
        *config_keys(method),
        "## Input columns",
        *input_columns(method),
        "## Output tables",
        *output_tables(method),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"
