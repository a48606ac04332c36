"""The keys of the ratio and delta estimates, which need no model."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sefra_cli.config.percentages import Proportion
from sefra_cli.config.schema import Section
from sefra_cli.core.phrases import count
from sefra_cli.grooming.config import EventsOnly


class PoolingStep(Section):
    years: Annotated[int, Field(ge=1)] | Literal["all"] | None = None
    """Adds to the pool this many years on each side, or `all` years."""
    over: str | None = None
    """Adds to the pool the other levels of this column, which must be in `ratio.strata`."""
    within: str | None = None
    """With `over`: only the levels that share this wider column, as months share a season."""

    @model_validator(mode="after")
    def _widens_one_thing(self) -> Self:
        if (self.years is None) == (self.over is None) or (self.within and not self.over):
            raise ValueError("a step needs `years`, or else `over` with any `within`. Give one.")
        return self

    def in_words(self) -> str:
        if self.over:
            return f"over {self.over}" + (f" within {self.within}" if self.within else "")
        if isinstance(self.years, int):
            return f"with {count(self.years, 'year')} on each side"
        return "over all years"


class Ratio(Section):
    strata: list[str] = []
    """Columns or covariates whose combinations each have a ratio of their own in each year."""
    min_observed_effort: float = Field(default=0, ge=0)
    """A stratum with less observed effort is thin. Unless pooled, it adds only what was seen."""
    min_coverage: Proportion = Field(default=0, ge=0, le=1)
    """A stratum is also thin with no more than this share of its effort observed: 0.01 for 1%."""
    min_observed_events: EventsOnly[int] = Field(default=0, ge=0)
    """For events: a stratum is also thin with fewer observed events than this."""
    pooling: list[PoolingStep] = []
    """Steps that widen a thin stratum, in order, until it is no longer thin: `[{years: 1}, {over:
    area}]`."""
    delta: EventsOnly[bool] = False
    """For events: gives the delta-lognormal estimate too, on the same strata and pools."""
    resamples: int = Field(default=5000, ge=100, le=100_000)
    """The number of bootstrap samples."""

    @property
    def columns(self) -> dict[str, str]:
        """Return the columns that it names, as written, each with its key."""
        wider = [step.within for step in self.pooling if step.within]
        return dict.fromkeys(wider, "ratio.pooling") | dict.fromkeys(self.strata, "ratio.strata")
