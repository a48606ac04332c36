"""The config's schema, for editors and as the rows of the config reference."""

from collections.abc import Iterator
from types import UnionType
from typing import Annotated, Any, Literal, Union, get_args, get_origin

from pydantic.fields import FieldInfo

from sefra_cli.config.priors import Prior
from sefra_cli.config.schema import RunConfig, Section
from sefra_cli.config.validation import sections_in

_EXTENDS = "Another config, whose keys this one adds to or replaces."
_WORDS = {str: "text", int: "whole number", float: "number", bool: "true or false", Prior: "prior"}
_LIMITS = {"gt": ">", "ge": "≥", "lt": "<", "le": "≤"}


def json_schema(config: type[RunConfig]) -> dict[str, Any]:
    """Return a schema that requires no key, since a file that extends another may omit any."""
    schema = _for_yaml(config.model_json_schema())
    schema["properties"]["extends"] = {"type": "string", "description": _EXTENDS}
    return {"$schema": "https://json-schema.org/draft/2020-12/schema", **schema}


def _for_yaml(node: Any) -> Any:
    """Return a part of a JSON Schema, loosened to accept what sefra reads from YAML."""
    if isinstance(node, list):
        return [_for_yaml(item) for item in node]
    if not isinstance(node, dict):
        return node
    loosened = {}
    if isinstance(kind := node.get("type"), str | list):
        # sefra reads every scalar as text, where an editor takes `2017` for a number.
        kinds = ["string", "number", "boolean"] if kind == "string" else kind
        # A null removes an inherited key, and a bare `key:` is an empty section.
        loosened["type"] = sorted({*([kinds] if isinstance(kinds, str) else kinds), "null"})
    if isinstance(node.get("enum"), list):
        loosened["enum"] = [*node["enum"], None]
    children = {
        "anyOf" if key == "oneOf" else key: _for_yaml(child)
        for key, child in node.items()
        if key != "required"
    }
    return children | loosened


def keys_of(section: type[Section], prefix: str = "") -> Iterator[tuple[str, str, str, str]]:
    """Yield each key, its kind of value, its default and its meaning."""
    for name, field in section.model_fields.items():
        key = prefix + name
        kind = _in_words(field.annotation) + _limits(field.metadata)
        yield key, kind, _default(field), field.description or ""
        for child in sections_in(field.annotation):
            named = ".NAME" if _holds_mapping(field.annotation) else ""
            yield from keys_of(child, f"{key}{named}.")


def _in_words(annotation: Any) -> str:
    origin, arguments = get_origin(annotation), get_args(annotation)
    if origin is Annotated:
        return _in_words(arguments[0]) + _limits(arguments[1:])
    if origin in {Union, UnionType}:
        forms = [_in_words(form) for form in arguments if form is not type(None)]
        return " or ".join(dict.fromkeys(forms))
    if origin is Literal:
        return ", ".join(f"`{word}`" for word in arguments)
    if origin is list:
        return f"list of {_in_words(arguments[0])}"
    if origin is dict:
        return f"mapping to {_in_words(arguments[1])}"
    if annotation is Any or sections_in(annotation):
        return "section"
    return _WORDS.get(annotation, "path")


def _holds_mapping(annotation: Any) -> bool:
    return get_origin(annotation) is dict or any(map(_holds_mapping, get_args(annotation)))


def _limits(metadata: Any) -> str:
    """Return a number's limits in words, from pydantic's constraints."""
    words = ""
    for constraint in metadata:
        if isinstance(constraint, FieldInfo):
            words += _limits(constraint.metadata)
        for name, sign in _LIMITS.items():
            if (limit := getattr(constraint, name, None)) is not None:
                words += f", {sign} {limit:,}"
    return words


def _default(field: FieldInfo) -> str:
    if field.is_required():
        return "required"
    if field.default_factory or field.default in (None, [], {}):
        return ""
    return f"`{str(field.default).lower()}`"
