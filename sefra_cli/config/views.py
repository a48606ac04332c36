"""Views of a valid config: the part that a stage reads, its settings one by one, and its YAML."""

import json
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import yaml
from pydantic import BaseModel

from sefra_cli.config.files import partitions_of, with_companions
from sefra_cli.config.schema import KeyPath, RunConfig, Section


def _settings_of(section: BaseModel | dict[Any, Any]) -> dict[Any, Any]:
    return section if isinstance(section, dict) else vars(section)


def restrict(value: Any, patterns: Sequence[str]) -> Any:
    """Return a copy that holds only the dotted keys given (`*` is any key).

    A stage gets this copy, so it cannot depend on a key without going stale when that changes.
    """
    if "" in patterns or not isinstance(value, BaseModel | dict):
        return value
    split = [pattern.partition(".") for pattern in patterns]
    kept = {}
    for key, child in _settings_of(value).items():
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
    """Yield every setting with its dotted key: a path for a file or a run, and otherwise text."""
    dotted = ".".join(keys)
    if isinstance(value, dict):
        yield dotted, json.dumps(list(value), ensure_ascii=False)  # the order of its keys
    if isinstance(value, Section):
        for key in value.confirmed_by_writing:
            if key in vars(value) and key in value.model_fields_set:
                yield ".".join((*keys, key, "is_written")), "true"
    if isinstance(value, BaseModel | dict):
        for key, child in _settings_of(value).items():
            yield from leaves(child, (*keys, str(key)))
    elif isinstance(value, list) and any(isinstance(item, BaseModel | Path) for item in value):
        for index, item in enumerate(value):
            yield from leaves(item, (*keys, str(index)))
    elif isinstance(value, Path):
        for index, file in enumerate([value] if value.is_dir() else with_companions(value)):
            key = f"{dotted}[{index}]" if index else dotted
            yield key, file
            if partitions := partitions_of(file, value):  # folders' names that are data
                yield f"{key}.partition", json.dumps(partitions, ensure_ascii=False)
    else:
        yield dotted, json.dumps(value, default=str, ensure_ascii=False)


def columns_in_rules(value: Any) -> Iterator[str]:
    """Yield the columns that a config's rules name, but for a `where` that picks a file's rows."""
    if isinstance(value, BaseModel | dict):
        settings = _settings_of(value)
        for key, child in settings.items():
            if key == "where" and "path" in settings:
                continue
            is_rule = str(key).endswith("where") and isinstance(child, dict)
            yield from child if is_rule else columns_in_rules(child)


def as_yaml(config: RunConfig, folder: Path) -> str:
    """Return the config with its defaults filled in, as a file in `folder` that can be run."""
    data = _as_data(config, folder)
    overlays = {
        name: _difference(data, _as_data(variant, folder) | {"name": config.name})
        for name, variant in config.sensitivities.items()
    }
    if overlays:
        data["sensitivities"] = overlays
    return yaml.safe_dump(data, sort_keys=False, allow_unicode=True, width=100)


def _as_data(config: RunConfig, folder: Path) -> dict[str, Any]:
    context = {"folder": folder.resolve()}
    data = config.model_dump(
        mode="json", exclude_none=True, exclude={"sensitivities"}, context=context
    )
    _drop_unconfirmed(config, data)
    return data


def _drop_unconfirmed(section: Section, data: dict[str, Any]) -> None:
    """Drop each default that, if it were written out, would confirm what the user did not."""
    for key in set(section.confirmed_by_writing) - section.model_fields_set:
        data.pop(key, None)
    for key, child in vars(section).items():
        if isinstance(child, Section) and isinstance(data.get(key), dict):
            _drop_unconfirmed(child, data[key])


def _difference(base: dict[str, Any], variant: dict[str, Any]) -> dict[str, Any]:
    """Return what to lay over `base` to get `variant`."""
    overlay: dict[str, Any] = dict.fromkeys(key for key in base if key not in variant)
    for key, value in variant.items():
        if value != base.get(key):
            are_sections = isinstance(value, dict) and isinstance(base.get(key), dict)
            overlay[key] = _difference(base[key], value) if are_sections else value
    return overlay
