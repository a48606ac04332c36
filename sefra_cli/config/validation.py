"""Validate config data against a schema, and say where each fault was written."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, TypeVar, get_args

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from sefra_cli.config.layouts import with_layouts
from sefra_cli.config.schema import RunConfig, Section
from sefra_cli.core.errors import InputError, Problems
from sefra_cli.core.phrases import count, suggestion

BLANK = "<FILL IN"


def blanks_in(data: Any, keys: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], str]]:
    """The keys of each blank, and the remedy that it states."""
    if isinstance(data, dict):
        for key, value in data.items():
            yield from blanks_in(value, (*keys, key))
    elif isinstance(data, str) and data.startswith(BLANK):
        yield keys, f"Replace it{data.removeprefix(BLANK).removesuffix('>')}."


ConfigT = TypeVar("ConfigT", bound=RunConfig)


def validated(
    schema: type[ConfigT], data: dict[str, Any], path: Path, problems: Problems
) -> ConfigT:
    earlier = len(problems)
    for blank, remedy in blanks_in(data):
        problems.add(locate(data, blank, path), "this blank is not filled in.", remedy)
    data = with_layouts(data, problems)
    if len(problems) > earlier:
        raise InputError(problems)
    try:
        config = schema.model_validate(data)
    except ValidationError as error:
        for detail in error.errors():
            cause, remedy = _explain(schema, detail)
            if detail["loc"][-1:] == ("path",) and (source := _source_at(data, detail["loc"])):
                remedy = f"It comes from {source.rstrip('.')}. {remedy}"
            problems.add(locate(data, detail["loc"], path), cause, remedy)
        raise InputError(problems) from None
    for keys, cause, remedy in config.conflicts():
        problems.add(locate(data, keys, path), cause, remedy)
    problems.raise_if_any()
    return config


def _source_at(data: Any, keys: Sequence[str | int]) -> str:
    """What the config says of where a file is published."""
    for key in keys[:-1]:
        data = data.get(key, data) if isinstance(data, dict) else {}
    source = data.get("source") if isinstance(data, dict) else None
    return source if isinstance(source, str) else ""


def locate(data: Any, keys: Sequence[str | int], path: Path) -> str:
    """The file, line and dotted key of a value, or of its nearest parent if it is absent."""
    where, dotted = str(path), []
    for key in keys:
        if str(key).startswith(("<", "[")):  # pydantic's own markers, such as a union's tag
            continue
        dotted.append(str(key))
        if isinstance(data, dict) and key in data:
            written_key = next(other for other in data if other == key)
            data = data[key]
            where = getattr(data, "where", getattr(written_key, "where", where))
        elif isinstance(data, list) and isinstance(key, int):
            data = data[key]
            where = getattr(data, "where", where)
        else:
            data = None
    return f"{where}, {'.'.join(dotted)}" if dotted else where


def sections_in(annotation: Any) -> list[type[Section]]:
    """The sections that a field can hold, at any depth of its type."""
    if isinstance(annotation, type) and issubclass(annotation, Section):
        return [annotation]
    return [section for part in get_args(annotation) for section in sections_in(part)]


def _section_at(schema: type[Section], keys: Sequence[str | int]) -> type[Section]:
    candidates = [schema]
    for key in keys:
        tagged = [each for each in candidates if key == f"<{each.__name__}>"]
        field = candidates[0].model_fields.get(str(key))
        candidates = tagged or (field and sections_in(field.annotation)) or candidates
    return candidates[0]


def _explain(schema: type[Section], detail: ErrorDetails) -> tuple[str, str]:
    kind, value = detail["type"], detail["input"]
    *parents, key = detail["loc"] or ("",)
    fields = _section_at(schema, parents).model_fields
    field = fields.get(str(key))
    meaning = f"`{key}`: {field.description}" if field else ""
    if kind == "extra_forbidden":
        if value == {} and str(key).isdigit():
            return (
                f"the comma before '{key}' splits a number in two.",
                "Write a point for decimals, and nothing between thousands.",
            )
        known = [*fields] if parents else [*fields, "extends"]
        return f"the key '{key}' is unknown.", suggestion(str(key), known)
    if kind == "missing":
        return "this key is required.", f"Add it. {meaning}"
    if kind == "value_error":
        # Validators raise "cause. Remedy."
        cause, _, remedy = str(detail["ctx"]["error"]).rpartition(". ")
        return (f"{cause}.", remedy) if cause else (remedy, meaning or "Correct the value.")
    limits = detail.get("ctx", {})
    if (
        kind == "model_type"
        and isinstance(value, str)
        and "path" in _section_at(schema, detail["loc"]).model_fields
    ):
        name = parents[-1] if str(key).startswith("<") else key
        return "a file is a mapping with a `path`.", f"Write `{name}: {{path: {value}}}`."
    expected = {
        "model_type": "should be a mapping of keys to values",
        "dict_type": "should be a mapping of keys to values",
        "list_type": "should be a list, such as [a, b]",
        "string_type": "should be one value, in quotes if it holds ': ' or starts with [ or {",
        "int_parsing": "should be a whole number, in digits only",
        "float_parsing": "should be a number, with a point as the decimal mark",
        "bool_parsing": "should be true or false",
        "too_short": f"should have at least {count(limits.get('min_length', 1), 'item')}",
        "too_long": f"should have at most {count(limits.get('max_length', 1), 'item')}",
    }.get(kind) or detail["msg"].removeprefix("Input ").split(", unable to")[0]
    if value is None or value == {}:
        return "this has no value.", f"Give one, or remove the key. {meaning}".strip()
    shown = repr(str(value)) if isinstance(value, str) else "this"
    return f"{shown} {expected}.", meaning or "Correct the value."
