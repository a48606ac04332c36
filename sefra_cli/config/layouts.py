"""Named layouts: short YAML files that say how an agency's tables are laid out."""

from pathlib import Path
from typing import Any

from sefra_cli.config.layers import merge
from sefra_cli.config.schema import existing_file
from sefra_cli.config.yaml_file import Text, read_yaml
from sefra_cli.core.errors import Problems
from sefra_cli.core.phrases import suggestion
from sefra_cli.core.shipped import LAYOUTS

# The methods read these themselves.
_BUILT_IN = ("summed", "events", "movebank", "wildlife_computers")


def named_layouts() -> dict[str, Path]:
    return {path.stem: path for path in sorted(LAYOUTS.glob("*.yaml"))}


def with_layouts(data: Any, problems: Problems) -> Any:
    """The config with each table's own keys laid over those of its layout."""
    if not isinstance(data, dict):
        return data
    # A variant is laid over the config first, and then comes here as a config of its own.
    kept = {"sensitivities", "columns", "values", "where"}
    data = {
        key: value if key in kept else with_layouts(value, problems) for key, value in data.items()
    }
    name = data.get("layout")
    if not isinstance(name, Text) or name in _BUILT_IN or "path" not in data:
        return data
    table = {key: value for key, value in data.items() if key != "layout"}
    with problems.gathering():
        return merge(_read_layout(name, problems), table)
    return table


def _read_layout(name: Text, problems: Problems) -> dict[str, Any]:
    where, path = f"{name.where}, layout", named_layouts().get(name)
    if path is None and not name.lower().endswith((".yaml", ".yml")):
        hint = suggestion(name, [*_BUILT_IN, *named_layouts()])
        problems.add(where, f"there is no layout '{name}'.", f"{hint} Or name a .yaml file.")
        return {}
    try:
        path = path or existing_file(name)
    except ValueError as error:
        cause, _, remedy = str(error).rpartition(". ")
        problems.add(where, f"{cause}.", remedy)
        return {}
    layout = read_yaml(path, problems)
    if not isinstance(layout, dict):
        problems.add(path, "a layout is a mapping of a table's keys.", "Write `columns: {...}`.")
        return {}
    return layout
