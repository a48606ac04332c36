"""Read the range, so that a fault in its file is found before any other work."""

from sefra_cli.maps.regions import read_region
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.pipeline.context import Context


def run(context: Context[DistributionConfig]) -> None:
    if area := context.config.assumed_range.area:
        read_region(area, "range.area")
