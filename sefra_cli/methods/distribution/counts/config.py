"""The keys that only counts have."""

from typing import Literal

from pydantic import Field

from sefra_cli.config.schema import Label, Section, TableSource, Where


class Counts(TableSource):
    equal_effort: bool = False
    """Says that all surveys had the same effort, if the table has no column `effort`."""


class Species(Section):
    label: Label | None = None
    """The animals, as a plural for the report. The default is the species' name."""
    where: Where = {}
    """Its rows of `inputs.sightings`; or with one table, its rows of `inputs.counts`."""
    column: str | None = None
    """The column of `inputs.counts` that has its numbers, if each species has one."""


class Surveys(Section):
    where: Where = {}
    """The rows of `inputs.counts` to use. The others are dropped, with their sightings."""
    voyage_gap_days: int = Field(default=2, ge=0, le=365)
    """With no column `voyage`: dates further apart start a new one. With 0, each day is one."""
    empty_counts: Literal["refuse", "zero", "one", "drop"] = "refuse"
    """What an empty count is. `drop` leaves that survey out for that species."""
    far_km: float | None = Field(default=None, gt=0)
    """Sea further from any survey is far. The default is 5% of the map's longer side."""
    far_sea: Literal["blank", "flag"] = "blank"
    """`blank` gives far sea no density. `flag` keeps the model's, and marks it as extrapolated."""
    season_knots: int = Field(default=6, ge=3, le=10)
    """The size of the smooth by which a season differs from the year, along each side."""
