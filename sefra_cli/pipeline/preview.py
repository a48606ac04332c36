"""Say what a config's tables hold, while other parts of the config are still wrong."""

from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

from pydantic import ValidationError

from sefra_cli.config.layouts import with_layouts
from sefra_cli.config.schema import TableSource
from sefra_cli.config.validation import sections_in
from sefra_cli.config.views import columns_in_rules
from sefra_cli.core.errors import Problems
from sefra_cli.core.results import InputAccount
from sefra_cli.core.tables import Column
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.tables import read_chunks
from sefra_cli.pipeline.method import Method


def preview(method: Method, data: dict[str, Any], done: Collection[str]) -> list[InputAccount]:
    """Return an account of each table in the config as written, but for the keys in `done`.

    A table is passed over unless all its rows can be read, since its counts would be wrong.
    """
    log = ReadingLog(named_by_rules=set(map(header_key, columns_in_rules(data))))
    config_texts = [header_key(text) for text in _texts_in(data)]
    accounts = []
    for key, source in _valid_tables(method, data.get("inputs")):
        if key in done:
            continue
        declared = _declared_columns(method, key, source)
        # A table that lacks a required column can still show what it has.
        columns = [replace(column, required=False) for column in declared]
        problems = Problems()
        with problems.gathering():
            for _ in read_chunks(source, columns, key, problems, True, log=log):
                pass
        if problems:
            continue
        account = log.accounts[key]
        # A method has its own ways to read other layouts, and any key may name a column.
        is_as_declared = source.layout in {None, "summed", "events"} and all(
            column.name in account.used for column in declared if column.required
        )
        account.ignored = [
            header
            for header in account.ignored
            if is_as_declared and not any(header_key(header) in text for text in config_texts)
        ]
        accounts.append(account.summary(key))
    return accounts


def _texts_in(data: Any) -> Iterator[str]:
    """Yield every key and every value of a config."""
    if isinstance(data, str):
        yield data
    elif isinstance(data, dict | list):
        for part in [*data, *data.values()] if isinstance(data, dict) else data:
            yield from _texts_in(part)


def _valid_tables(method: Method, inputs: Any) -> Iterator[tuple[str, TableSource]]:
    """Yield the dotted key and the settings of each table whose own keys are valid."""
    if not isinstance(inputs, dict):
        return
    (schema,) = sections_in(method.config.model_fields["inputs"].annotation)
    for name, field in schema.model_fields.items():
        sections = sections_in(field.annotation)
        if name in inputs and sections and issubclass(sections[0], TableSource):
            problems = Problems()
            with suppress(ValidationError):
                source = sections[0].model_validate(with_layouts(inputs[name], problems))
                if not problems:
                    yield f"inputs.{name}", source


def _declared_columns(method: Method, key: str, source: TableSource) -> tuple[Column, ...]:
    forms = {title: columns for title, columns in method.inputs.items() if f"`{key}`" in title}
    fitting = [columns for title, columns in forms.items() if title.endswith(source.layout or "")]
    return next(iter(fitting or forms.values()), ())
