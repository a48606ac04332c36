"""All that decides what a report leaves out. docs/confidentiality.md says what it promises.

`cells` is for places, `strata` for overlap, and `names` for the names of vessels.
"""

from sefra_cli.config.schema import RunConfig

WITHHELD = "[withheld]"


def min_vessels_of(config: RunConfig) -> int:
    """0 if the data are public, or if the method reads no records of fishing."""
    maps = getattr(config, "maps", None)
    return maps.min_vessels if maps else 0
