"""Build one config from layers: a file, those that it extends, `--set`, and named layouts.

A named layout is a short YAML file that says how an agency's table is laid out.
"""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sefra_cli.config.prior_summaries import is_whole_summary
from sefra_cli.config.schema import existing_file, explain_error
from sefra_cli.config.yaml_file import Text, parse_yaml, read_yaml
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import suggestion
from sefra_cli.core.shipped import LAYOUTS

# These change no estimate.
_COSMETIC_KEYS = {
    "name",
    "title",
    "description",
    "limits",
    "sensitivities",
    "scenarios",
    "planning",
    "cheapest_closure",
    "validation",
}
# The methods read these themselves.
_BUILT_IN_LAYOUTS = ("summed", "events", "movebank", "wildlife_computers")
_IN_PLACE_OF_A_PRIOR = {"path", "run", "breeding_pairs", "lambda_max", "age_at_first_breeding"}
Overrides = Sequence[str] | Mapping[str, Any]


class _Banner(str):
    """A `variant_of` that sefra wrote. It keeps its parts, so that a later layer can revise it."""

    base: str
    changes: list[str]

    @classmethod
    def of(cls, base: str, changes: list[str]) -> "_Banner":
        banner = cls(banner_of(base, changes))
        banner.base, banner.changes = base, changes
        return banner


def as_texts(overrides: Overrides) -> list[str]:
    if isinstance(overrides, Mapping):
        return [
            f"{key}={json.dumps(value, default=str, ensure_ascii=False)}"
            for key, value in overrides.items()
        ]
    return [overrides] if isinstance(overrides, str) else list(overrides)


def read_layers(path: Path, overrides: Overrides, problems: Problems) -> dict[str, Any]:
    """Return a config file's data, laid over those that it extends and under the overrides."""
    data = _read_extended(path, (), problems)
    for override in as_texts(overrides):
        overlay = _parse_override(override, problems)
        data = _varied(data, overlay, path)
    data.setdefault("name", path.stem)
    return data


def _read_extended(path: Path, children: tuple[Path, ...], problems: Problems) -> dict[str, Any]:
    data = read_yaml(path, problems)
    if not isinstance(data, dict):
        cause = "a config is a mapping of keys to values."
        raise refusal(path, cause, "`sefra init` gives an example.", "bad_syntax")
    if "extends" not in data:
        return data
    parent = data.pop("extends")
    if not isinstance(parent, Text):
        cause = "`extends` must name one file."
        raise refusal(path, cause, "Write `extends: other.yaml`.", "bad_value")
    where = f"{parent.where}, extends"
    parent_path = _file_named(parent, where)
    children = (*children, path.resolve())
    if parent_path.resolve() in children:
        raise refusal(
            where,
            "these configs extend each other.",
            "Remove one of their `extends` keys.",
            "bad_value",
        )
    base = _read_extended(parent_path, children, problems)
    # An inherited name would make a sensitivity run overwrite the run that it varies.
    base.pop("name", None)
    if data.get("title") and "title" not in base and isinstance(base.get("variant_of"), _Banner):
        del base["variant_of"]  # the first file with a title is the one that others vary
    return _varied(base, data, parent_path)


def _file_named(name: Text, where: str) -> Path:
    try:
        return existing_file(name)
    except ValueError as error:
        raise refusal(where, *explain_error(error)) from None


def _varied(base: dict[str, Any], overlay: dict[str, Any], source: Path) -> dict[str, Any]:
    """Return a merged config that says what it changes, since it keeps the title of its base."""
    merged = merge(base, overlay)
    changes = changes_of(
        {key: value for key, value in overlay.items() if key not in _COSMETIC_KEYS}
    )
    inherits_title = "title" in base or "title" not in overlay
    if changes and inherits_title and "variant_of" not in overlay:
        earlier = base.get("variant_of")
        if isinstance(earlier, _Banner):
            kept = [change for change in earlier.changes if not _is_replaced(change, changes)]
            merged["variant_of"] = _Banner.of(earlier.base, kept + changes)
        elif earlier:
            merged["variant_of"] = "; ".join([str(earlier), *changes])
        else:
            merged["variant_of"] = _Banner.of(source.name, changes)
    return merged


def _is_replaced(change: str, later_changes: list[str]) -> bool:
    """Return whether a later change sets the same key, a key above it, or a key within it."""
    key = change.partition("=")[0]
    for later_key, _, value in (later.partition("=") for later in later_changes):
        # An empty section is merged with what was there, and so replaces none of its keys.
        is_above = key.startswith(f"{later_key}.") and value != "{}"
        if key == later_key or is_above or later_key.startswith(f"{key}."):
            return True
    return False


def banner_of(base: str, changes: list[str]) -> str:
    """Return the words that follow "A variant of"."""
    return f"{base}, with {'; '.join(changes)}"


def changes_of(overlay: dict[str, Any], prefix: str = "") -> list[str]:
    """Return each setting of an overlay as `key.path=value`."""
    changes = []
    for key, value in overlay.items():
        if isinstance(value, dict) and value:
            changes += changes_of(value, f"{prefix}{key}.")
        else:
            text = value if isinstance(value, str) else json.dumps(value, ensure_ascii=False)
            changes.append(f"{prefix}{key}={text}")
    return changes


def merge(base: dict[str, Any], overlay: dict[str, Any]) -> dict[str, Any]:
    """Return `base` with `overlay` laid over it, key by key. A null removes a key."""
    merged = dict(base)
    for key, value in overlay.items():
        if value is None and key in merged:
            del merged[key]
        elif _can_merge(merged.get(key), value):
            merged[key] = merge(merged[key], value)
        else:
            merged[key] = value
    return merged


def _can_merge(base: Any, overlay: Any) -> bool:
    """Return whether two values are sections of one form. If not, the overlay replaces the base."""
    if not (isinstance(base, dict) and isinstance(overlay, dict)):
        return False
    one_is_a_run = isinstance(base.get("run"), str) != isinstance(overlay.get("run"), str)
    other_sources = {"path", "layers", "column", "interval", "breeding_pairs"}
    if one_is_a_run and other_sources & {*base, *overlay}:
        return False
    if is_whole_summary(base) and is_whole_summary(overlay):
        return is_whole_summary({*base, *overlay})
    return not any(
        (isinstance(other.get("path"), str) and isinstance(prior.get("interval"), list))
        or (is_whole_summary(prior) and other.keys() & _IN_PLACE_OF_A_PRIOR)
        for other, prior in [(base, overlay), (overlay, base)]
    )


def _parse_override(override: str, problems: Problems) -> dict[str, Any]:
    where = f"--set {override}"
    key, _, text = override.partition("=")
    parts = [part.strip() for part in key.split(".")]
    if not text.strip() or not all(parts):
        remedy = "For example: --set risk.phi=0.2. The value null removes a key."
        raise refusal(where, "this is not of the form key.path=value.", remedy, "usage")
    value = parse_yaml(text, where, Path(), problems, lines=False)
    if "#" in text and "#" not in str(value):
        remedy = "Put the value in quotation marks."
        raise refusal(where, "YAML drops what follows ' #'.", remedy, "bad_syntax")
    for part in reversed(parts):
        value = {Text(part, where, Path()): value}
    return value


def named_layouts() -> dict[str, Path]:
    return {path.stem: path for path in sorted(LAYOUTS.glob("*.yaml"))}


def with_layouts(data: Any, problems: Problems) -> Any:
    """Return the config with each table's own keys laid over those of its layout."""
    if not isinstance(data, dict):
        return data
    # A variant is laid over the config first, and then comes here as a config of its own.
    passed_over = {"sensitivities", "columns", "values", "where", "constants"}
    data = {
        key: value if key in passed_over else with_layouts(value, problems)
        for key, value in data.items()
    }
    name = data.get("layout")
    if not isinstance(name, Text) or name in _BUILT_IN_LAYOUTS or not {"path", "parts"} & {*data}:
        return data
    table = {key: value for key, value in data.items() if key != "layout"}
    with problems.gathering():
        return merge(_read_layout(name, problems), table)
    return table


def _read_layout(name: Text, problems: Problems) -> dict[str, Any]:
    where, path = f"{name.where}, layout", named_layouts().get(name)
    if path is None and not name.lower().endswith((".yaml", ".yml")):
        remedy = f"{suggestion(name, [*_BUILT_IN_LAYOUTS, *named_layouts()])} Or name a .yaml file."
        raise refusal(where, f"there is no layout '{name}'.", remedy, "unknown_name")
    path = path or _file_named(name, where)
    layout = read_yaml(path, problems)
    if not isinstance(layout, dict):
        cause = "a layout is a mapping of a table's keys."
        raise refusal(path, cause, "Write `columns: {...}`.", "bad_syntax")
    return layout
