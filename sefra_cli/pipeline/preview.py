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
from sefra_cli.core.errors import InputError, Problems
from sefra_cli.core.results import InputAccount
from sefra_cli.core.tables import Column
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.tables import read_chunks
from sefra_cli.pipeline.method import Method


def preview(method: Method, data: dict[str, Any], done: Collection[str]) -> list[InputAccount]:
    """`data` is the config as written. A table that cannot be read is passed over."""
    log = ReadingLog(named_by_rules=set(map(header_key, columns_in_rules(data))))
    found = []
    for key, source in _tables(method, with_layouts(data.get("inputs"), Problems())):
        if key in done:
            continue
        with suppress(InputError):
            for _ in read_chunks(
                source, _columns(method, key, source), key, Problems(), True, log=log
            ):
                pass
            found.append(log.accounts[key].summary(key))
    return found


def _tables(method: Method, written: Any) -> Iterator[tuple[str, TableSource]]:
    (inputs,) = sections_in(method.config.model_fields["inputs"].annotation)
    for name, field in inputs.model_fields.items():
        for section in sections_in(field.annotation)[:1]:
            if issubclass(section, TableSource) and isinstance(written, dict) and name in written:
                with suppress(ValidationError):
                    yield f"inputs.{name}", section.model_validate(written[name])


def _columns(method: Method, key: str, source: TableSource) -> list[Column]:
    """None is required, so that a table which lacks one still shows what it has."""
    forms = {title: columns for title, columns in method.inputs.items() if f"`{key}`" in title}
    fitting = [columns for title, columns in forms.items() if title.endswith(source.layout or "")]
    columns = next(iter(fitting or forms.values()), ())
    return [replace(column, required=False) for column in columns]
