"""One config from a file, the files that it extends, and `--set` overrides."""

import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from sefra_cli.config.schema import existing_file
from sefra_cli.config.yaml_file import Text, parse_yaml, read_yaml
from sefra_cli.core.errors import Problems, refusal

# These change no estimate.
_COSMETIC = {
    "name",
    "title",
    "description",
    "limits",
    "sensitivities",
    "scenarios",
    "planning",
    "validation",
}
Overrides = Sequence[str] | Mapping[str, Any]


def as_texts(overrides: Overrides) -> list[str]:
    if isinstance(overrides, Mapping):
        return [
            f"{key}={json.dumps(value, default=str, ensure_ascii=False)}"
            for key, value in overrides.items()
        ]
    return [overrides] if isinstance(overrides, str) else list(overrides)


def read_layers(path: Path, overrides: Overrides, problems: Problems) -> dict[str, Any]:
    data = _read_extended(path, (), problems)
    for override in as_texts(overrides):
        overlay = _parse_override(override, problems)
        data = _varied(data, overlay, path)
    data.setdefault("name", path.stem)
    return data


def _read_extended(path: Path, children: tuple[Path, ...], problems: Problems) -> dict[str, Any]:
    data = read_yaml(path, problems)
    if not isinstance(data, dict):
        raise refusal(
            path, "a config is a mapping of keys to values.", "`sefra init` gives an example."
        )
    if "extends" not in data:
        return data
    parent = data.pop("extends")
    if not isinstance(parent, Text):
        raise refusal(path, "`extends` must name one file.", "Write `extends: other.yaml`.")
    try:
        parent_path = existing_file(parent)
    except ValueError as error:
        cause, _, remedy = str(error).rpartition(". ")
        raise refusal(f"{parent.where}, extends", f"{cause}.", remedy) from None
    children = (*children, path.resolve())
    if parent_path.resolve() in children:
        raise refusal(
            f"{parent.where}, extends", "these configs extend each other.", "Break the circle."
        )
    base = _read_extended(parent_path, children, problems)
    # An inherited name would make a sensitivity run overwrite the run that it varies.
    base.pop("name", None)
    return _varied(base, data, parent_path)


def _varied(base: dict[str, Any], overlay: dict[str, Any], source: Path) -> dict[str, Any]:
    """Return a merged config that says what it changes, since it keeps the title of its base."""
    merged = merge(base, overlay)
    changes = changes_of({key: value for key, value in overlay.items() if key not in _COSMETIC})
    inherits_title = "title" in base or "title" not in overlay
    if changes and inherits_title and "variant_of" not in overlay:
        if base.get("variant_of"):
            merged["variant_of"] = "; ".join([str(base["variant_of"]), *changes])
        else:
            merged["variant_of"] = banner_of(source.name, changes)
    return merged


def banner_of(base: str, changes: list[str]) -> str:
    """Return the words that follow "A variant of"."""
    return f"{base}, with {'; '.join(changes)}"


def changes_of(overlay: dict[str, Any], prefix: str = "") -> list[str]:
    changes = []
    for key, value in overlay.items():
        if isinstance(value, dict) and value:
            changes += changes_of(value, f"{prefix}{key}.")
        else:
            changes.append(
                f"{prefix}{key}="
                + (value if isinstance(value, str) else json.dumps(value, ensure_ascii=False))
            )
    return changes


def merge(base: dict[str, Any], overlay: dict[str, Any]) -> dict[str, Any]:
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
    if not (isinstance(base, dict) and isinstance(overlay, dict)):
        return False
    if isinstance(base.get("run"), str) != isinstance(overlay.get("run"), str) and any(
        {"path", "layers", "column", "interval", "breeding_pairs"} & each.keys()
        for each in (base, overlay)
    ):
        return False  # another run stands in place of a file
    # A table and a prior are two forms of one value, so each replaces the other.
    return not any(
        isinstance(table.get("path"), str) and isinstance(prior.get("interval"), list)
        for table, prior in [(base, overlay), (overlay, base)]
    )


def _parse_override(override: str, problems: Problems) -> dict[str, Any]:
    where = f"--set {override}"
    key, _, text = override.partition("=")
    parts = [part.strip() for part in key.split(".")]
    if not text.strip() or not all(parts):
        raise refusal(
            where,
            "this is not of the form key.path=value.",
            "For example: --set risk.phi=0.2. The value null removes a key.",
        )
    value = parse_yaml(text, where, Path(), problems, lines=False)
    if "#" in text and "#" not in str(value):
        raise refusal(where, "YAML drops what follows ' #'.", "Put the value in quotation marks.")
    for part in reversed(parts):
        value = {Text(part, where, Path()): value}
    return value
