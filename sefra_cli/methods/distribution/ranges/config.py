"""The keys under `range`."""

from typing import Self

from pydantic import Field, model_validator

from sefra_cli.config.maps import Place, RegionSource
from sefra_cli.config.percentages import Proportion
from sefra_cli.config.schema import Label, Section


class SizedColony(Place):
    size: float = Field(gt=0)
    """Its size against the other colonies, such as its breeding pairs."""


class Range(Section):
    area: RegionSource | None = None
    """The range. The animals are spread evenly over its sea, unless there are `colonies`."""
    colonies: dict[Label, SizedColony] = {}
    """Density falls with the distance from each. With `area`, the animals stay inside that."""
    foraging_km: float | None = Field(default=None, ge=0.1, le=3000)
    """In open sea, 95% of a colony's animals are within this distance of it."""
    foraging_cv: Proportion = Field(default=0.3, ge=0, le=1)
    """How uncertain `foraging_km` is, as a CV."""
    cv: Proportion = Field(default=1, gt=0, le=10)
    """How far the true density at a place may be from the assumed one, as a CV."""
    correlation_km: float | None = Field(default=None, gt=0)
    """The distance over which that error is alike. By default, a quarter of the range's width."""

    @model_validator(mode="after")
    def _is_whole(self) -> Self:
        if not (self.area or self.colonies):
            raise ValueError("this needs `area`, or `colonies` with `foraging_km`.")
        if bool(self.colonies) != bool(self.foraging_km):
            raise ValueError("`colonies` and `foraging_km` go together: give both, or neither.")
        return self
