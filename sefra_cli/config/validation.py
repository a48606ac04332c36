"""Validate config data against a schema, and say where each fault was written."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sefra_cli.config.layers import with_layouts
from sefra_cli.config.percentages import NOT_IN_PERCENT, PERCENTAGE
from sefra_cli.config.schema import KeyPath, RunConfig, Section, explain_error
from sefra_cli.config.yaml_file import Text
from sefra_cli.core.errors import Code, InputError, Problems
from sefra_cli.core.phrases import count, suggestion

ConfigT = TypeVar("ConfigT", bound=RunConfig)
BLANK = "<FILL IN"  # starts a value that a draft leaves to the user


def validated(
    schema: type[ConfigT], data: dict[str, Any], path: Path, problems: Problems
) -> ConfigT:
    """Return the config, or raise its faults together with the `problems` found so far."""
    n_earlier = len(problems)
    for keys, remedy in _blanks_in(data):
        where = locate(data, keys, path)
        problems.add(where, "this blank is not filled in.", remedy, "missing_key")
    data = with_layouts(data, problems)
    if len(problems) > n_earlier:
        raise InputError(problems)
    try:
        config = schema.model_validate(data)
    except ValidationError as error:
        for detail in error.errors():
            cause, remedy, code = _explain(schema, detail)
            if source := _source_of_file(data, detail["loc"]):
                remedy = f"It comes from {source.rstrip('.')}. {remedy}"
            problems.add(locate(data, detail["loc"], path), cause, remedy, code)
        raise InputError(problems) from None
    for keys, cause, remedy in config.conflicts():
        problems.add(locate(data, keys, path), cause, remedy, "conflicting_keys")
    problems.raise_if_any()
    return config


def _blanks_in(data: Any, keys: KeyPath = ()) -> Iterator[tuple[KeyPath, str]]:
    """Yield the keys of each blank, and the remedy that it states."""
    if isinstance(data, dict):
        for key, value in data.items():
            yield from _blanks_in(value, (*keys, key))
    elif isinstance(data, str) and data.startswith(BLANK):
        yield keys, f"Replace it{data.removeprefix(BLANK).removesuffix('>')}."


def _source_of_file(data: Any, keys: Sequence[str | int]) -> str:
    """Return where a file is published, if `keys` lead to a `path` with a `source` beside it."""
    if not keys or keys[-1] != "path":
        return ""
    for key in keys[:-1]:
        data = data.get(key, data) if isinstance(data, dict) else {}
    source = data.get("source") if isinstance(data, dict) else None
    return source if isinstance(source, str) else ""


def locate(data: Any, keys: Sequence[str | int], path: Path) -> str:
    """Return the file, line and dotted key of a value, or of its nearest parent if it is absent."""
    where, dotted = str(path), []
    for key in keys:
        if str(key).startswith(("<", "[")):  # pydantic's own markers, such as a union's tag
            continue
        dotted.append(str(key))
        written_key = None
        if isinstance(data, dict) and key in data:
            written_key = next(other for other in data if other == key)
            data = data[key]
        elif isinstance(data, list) and isinstance(key, int):
            data = data[key]
        else:
            data = None
        for text in (written_key, data):
            if isinstance(text, Text):
                where = text.where
    return f"{where}, {'.'.join(dotted)}" if dotted else where


def sections_in(annotation: Any) -> list[type[Section]]:
    """Return the sections that a field can hold, at any depth of its type."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [section for part in get_args(annotation) for section in sections_in(part)]


def _section_at(schema: type[Section], keys: Sequence[str | int]) -> type[Section]:
    candidates = [schema]
    for key in keys:
        tagged = [section for section in candidates if key == f"<{section.__name__}>"]
        field = candidates[0].model_fields.get(str(key))
        candidates = tagged or (field and sections_in(field.annotation)) or candidates
    return candidates[0]


def _explain(schema: type[Section], detail: ErrorDetails) -> tuple[str, str, Code]:
    """Return the cause, the remedy and the code of one of pydantic's errors."""
    kind, value = detail["type"], detail["input"]
    *parents, key = detail["loc"] or ("",)
    fields = _section_at(schema, parents).model_fields
    field = fields.get(str(key))
    meaning = f"`{key}`: {field.description}" if field else ""
    if kind == "extra_forbidden" and value == {} and str(key).isdigit():
        remedy = "Write a point for decimals, and nothing between thousands."
        return f"the comma before '{key}' splits a number in two.", remedy, "bad_value"
    if kind == "extra_forbidden":
        known = [*fields] if parents else [*fields, "extends"]
        return f"the key '{key}' is unknown.", suggestion(str(key), known), "unknown_key"
    if kind == "missing":
        return "this key is required.", f"Add it. {meaning}", "missing_key"
    if kind == "value_error":
        cause, remedy, code = explain_error(detail["ctx"]["error"])
        return cause, remedy or meaning or "Correct the value.", code
    is_text_for_section = kind == "model_type" and isinstance(value, str)
    if is_text_for_section and "path" in _section_at(schema, detail["loc"]).model_fields:
        name = parents[-1] if str(key).startswith("<") else key
        remedy = f"Write `{name}: {{path: {value}}}`."
        return "a file is a mapping with a `path`.", remedy, "bad_value"
    if value is None or value == {}:
        return "this has no value.", f"Give one, or remove the key. {meaning}".strip(), "bad_value"
    if kind == "float_parsing" and re.match(PERCENTAGE, str(value)):
        remedy = f"Write the number itself. {meaning}".strip()
        return f"'{value}' {NOT_IN_PERCENT}.", remedy, "bad_value"
    shown = repr(str(value)) if isinstance(value, str) else "this"
    return f"{shown} {_expectation(detail)}.", meaning or "Correct the value.", "bad_value"


def _expectation(detail: ErrorDetails) -> str:
    limits = detail.get("ctx", {})
    return {
        "model_type": "should be a mapping of keys to values",
        "dict_type": "should be a mapping of keys to values",
        "list_type": "should be a list, such as [a, b]",
        "string_type": "should be one value, in quotes if it holds ': ' or starts with [ or {",
        "int_parsing": "should be a whole number, in digits only",
        "float_parsing": "should be a number, with a point as the decimal mark",
        "bool_parsing": "should be true or false",
        "too_short": f"should have at least {count(limits.get('min_length', 1), 'item')}",
        "too_long": f"should have at most {count(limits.get('max_length', 1), 'item')}",
    }.get(detail["type"]) or detail["msg"].removeprefix("Input ").split(", unable to")[0]
