"""The part of a config that one stage reads."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from sefra_cli.config.files import partitions_of, with_companions
from sefra_cli.config.schema import KeyPath, RunConfig


def restrict(value: Any, patterns: Sequence[str]) -> Any:
    """A copy that holds only the dotted keys given (`*` is any key).

    A stage gets this copy, so it cannot depend on a key without going stale when that changes.
    """
    if "" in patterns or not isinstance(value, BaseModel | dict):
        return value
    split = [pattern.partition(".") for pattern in patterns]
    kept = {}
    for key, child in (value if isinstance(value, dict) else vars(value)).items():
        below = [rest for head, _, rest in split if head in {key, "*"}]
        if below:
            kept[key] = restrict(child, below)
    if isinstance(value, dict):
        return kept
    copy = value.model_copy()
    vars(copy).clear()
    vars(copy).update(kept)
    return copy


def leaves(value: Any, keys: KeyPath = ()) -> Iterator[tuple[str, str | Path]]:
    """Every setting by its dotted key: a path for a file or a run, and otherwise text."""
    if isinstance(value, BaseModel | dict):
        if isinstance(value, dict):
            yield ".".join(keys), json.dumps(list(value), ensure_ascii=False)
        for key in getattr(value, "confirmed_by_writing", ()):
            if key in vars(value) and key in getattr(value, "model_fields_set", ()):
                yield ".".join((*keys, key, "is_written")), "true"
        for key, child in (value if isinstance(value, dict) else vars(value)).items():
            yield from leaves(child, (*keys, str(key)))
    elif isinstance(value, list) and any(isinstance(item, BaseModel | Path) for item in value):
        for index, item in enumerate(value):
            yield from leaves(item, (*keys, str(index)))
    elif isinstance(value, Path):
        for index, file in enumerate([value] if value.is_dir() else with_companions(value)):
            key = ".".join(keys) + (f"[{index}]" if index else "")
            yield key, file
            if partitions := partitions_of(
                file, value
            ):  # a folder's name is then a part of the data
                yield f"{key}.partition", json.dumps(partitions, ensure_ascii=False)
    else:
        yield ".".join(keys), json.dumps(value, default=str, ensure_ascii=False)


def as_yaml(config: RunConfig, folder: Path) -> str:
    """The config with its defaults filled in, as a file in `folder` that can be run again."""

    def dump(each: RunConfig) -> dict[str, Any]:
        context = {"folder": folder.resolve()}
        data = each.model_dump(
            mode="json", exclude_none=True, exclude={"sensitivities"}, context=context
        )
        _drop_unconfirmed(each, data)
        return data

    data = dump(config)
    if config.sensitivities:
        variants = {
            name: dump(each) | {"name": config.name} for name, each in config.sensitivities.items()
        }
        data["sensitivities"] = {name: _difference(data, each) for name, each in variants.items()}
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, width=100)


def _drop_unconfirmed(section: BaseModel, data: dict[str, Any]) -> None:
    """Written out, such a default would confirm what the user did not."""
    for key in set(getattr(section, "confirmed_by_writing", ())) - section.model_fields_set:
        data.pop(key, None)
    for key, child in vars(section).items():
        if isinstance(child, BaseModel) and isinstance(data.get(key), dict):
            _drop_unconfirmed(child, data[key])


def columns_in_rules(value: Any) -> Iterator[str]:
    """The columns that a config's rules name, apart from a `where` that chooses a file's rows."""
    if isinstance(value, BaseModel | dict):
        settings = value if isinstance(value, dict) else vars(value)
        for key, child in settings.items():
            if key == "where" and "path" in settings:
                continue
            is_rule = str(key).endswith("where") and isinstance(child, dict)
            yield from child if is_rule else columns_in_rules(child)


def _difference(base: dict[str, Any], variant: dict[str, Any]) -> dict[str, Any]:
    """What to lay over `base` to get `variant`."""
    overlay: dict[str, Any] = dict.fromkeys(key for key in base if key not in variant)
    for key, value in variant.items():
        if value != base.get(key):
            both = isinstance(value, dict) and isinstance(base.get(key), dict)
            overlay[key] = _difference(base[key], value) if both else value
    return overlay
