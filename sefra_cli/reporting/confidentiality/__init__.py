"""All that decides what a report leaves out. docs/confidentiality.md says what it promises.

`cells` is for places, `strata` for overlap, and `names` for the names of vessels.
"""

from pathlib import Path
from typing import Any

import yaml

from sefra_cli.pipeline.manifest import CONFIG

WITHHELD = "[withheld]"
Settings = dict[str, Any]  # a config, as YAML holds it


def settings_of_run(run_dir: Path) -> Settings:
    """Return the config that a run stored, without its sensitivity runs."""
    path = run_dir / CONFIG
    settings = yaml.safe_load(path.read_text(encoding="utf-8")) if path.is_file() else {}
    settings.pop("sensitivities", None)
    return settings


def is_confidential(settings: Settings) -> bool:
    """Return False if the data are public, or if the method reads no records of fishing."""
    return settings.get("maps", {}).get("min_vessels", 0) > 0


def map_shows_fishing(run_dir: Path) -> bool:
    """Return whether the cells of a run's density map are those where private events took place."""
    settings = settings_of_run(run_dir)
    if not settings:
        return True  # nothing says that the map is safe
    is_of_catches = settings["method"] == "catchability"
    return is_of_catches and is_confidential(settings) and "area" not in settings["grid"]
