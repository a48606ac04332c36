"""The mark on a density map that is an assumption, which goes with the map into every run."""

from pathlib import Path
from typing import Any

from sefra_cli.core.results import CheckSpec
from sefra_cli.core.stages import ASSUMED
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.manifest import read_manifest

ASSUMED_MAP = CheckSpec(ASSUMED, "The density map is an assumption")


def is_assumed(run_dir: Path) -> bool:
    """Return whether any part of a run's map is an assumption."""
    manifest = read_manifest(run_dir)
    records = manifest.stages.values() if manifest else ()
    return any(check.name == ASSUMED for record in records for check in record.checks)


def raster_tags(context: Context[Any]) -> dict[str, str]:
    """Return what a GeoTIFF must say of itself, since it may be passed on with no report."""
    tags = {"data": "simulated"} if context.config.simulated else {}
    earlier = [check for record in context.upstream.values() for check in record.checks]
    if any(check.name == ASSUMED for check in earlier + context.checks):
        tags["assumption"] = "this run has a density map that rests on no data from the sea"
    return tags
