"""The config of covariates, and of the terms that are made from them."""

import math
from itertools import pairwise
from typing import Annotated, Literal, Self, get_args

from pydantic import Field, model_validator

from sefra_cli.config.maps import LandSource, Place, RegionSource
from sefra_cli.config.priors import PositivePrior, RealPrior
from sefra_cli.config.schema import Label, Section, Where, fold, keys_set
from sefra_cli.core.phrases import listing

YEAR = "year"  # the name of the year effects among the terms
Derived = Literal[
    "distance_to_colony",
    "distance_to_shore",
    "region",
    "duration",
    "day_of_year",
    "hour_of_day",
    "light",
    "night_hours",
    "daylight",
    "moon_illumination",
]
DERIVED = get_args(Derived)
LABELLED = ("region", "light")
FROM_DURATION = ("duration", "light", "night_hours")
FROM_SUN = ("light", "night_hours", "daylight")
FROM_POSITION = ("distance_to_colony", "distance_to_shore", "region", *FROM_SUN)
FROM_UTC = (*FROM_SUN, "moon_illumination")
PERIODS = {"day_of_year": 365.25, "hour_of_day": 24, "month": 12}
_KEYS_OF_TYPE = {
    "factor": {"of", "reference", "merge", "pooled"},
    "bins": {"of", "reference", "breaks", "labels", "pooled"},
    "linear": {"of", "degree", "centre"},
    "log": {"of", "degree", "centre", "plus"},
    "harmonic": {"of", "degree", "period"},
    "indicator": {"where"},
    "interaction": {"between", "pooled"},
    "offset": {"of", "plus"},
}


class Covariate(Section):
    type: Derived | None = None
    """What to derive. The default is the covariate's name."""
    colonies: dict[Label, Place] = {}
    """For `distance_to_colony`: their positions. The nearest counts."""
    shore: LandSource | None = None
    """For `distance_to_shore`: polygons of land. The default is the built-in `coastline`."""
    regions: dict[Label, RegionSource] = {}
    """For `region`: polygons or a box for each level."""
    sun_below: float | None = Field(default=None, ge=0, le=18)
    """Night is when the sun is this many degrees down. The default is 12 for `light`, or else 6."""


class Term(Section):
    type: Literal[
        "factor", "bins", "linear", "log", "harmonic", "indicator", "interaction", "offset"
    ]
    """The form of the term."""
    of: str | None = None
    """Its column or derived covariate. The default is the term's name."""
    reference: Label | None = None
    """The level that the others are set against. The default is the one with most captures."""
    merge: dict[Label, Annotated[list[str], Field(min_length=1)]] = {}
    """For a factor: levels that each stand for several values."""
    breaks: list[float] = []
    """For bins: where one ends and the next begins. A value on a break is in the lower bin."""
    labels: list[Label] = []
    """For bins: their names, one more than the breaks."""
    degree: int = Field(default=1, ge=1, le=6)
    """The highest power of a linear or log term, or the number of harmonics."""
    centre: float | None = None
    """The value at which the term has no effect. The default is its mean, or geometric mean."""
    plus: float = Field(default=0, ge=0)
    """Added before the log is taken, for a covariate that can be 0."""
    period: float | None = Field(default=None, gt=0)
    """For a harmonic. Known for `day_of_year`, `hour_of_day` and `month`."""
    where: Where | None = None
    """For an indicator: the rows that have the effect."""
    between: list[Label] = []
    """For an interaction: two or more other terms. A pooled one may name `year`."""
    pooled: bool = False
    """Draws the levels' effects from one normal, so that those with few data borrow strength."""
    prior: RealPrior | None = None
    """Replaces `priors.coefficients` for this term."""
    sd: PositivePrior | None = None
    """With `pooled`: replaces `priors.pooled_sd`."""

    @model_validator(mode="after")
    def _suits_its_type(self) -> Self:
        allowed = {"type", *_KEYS_OF_TYPE[self.type]}
        if self.type != "offset":
            allowed.add("sd" if self.pooled else "prior")
        if self.pooled:
            allowed.discard("reference")
        if stray := sorted(keys_set(self) - allowed):
            kind = f"{'pooled ' * self.pooled}{self.type}"
            raise ValueError(f"a term of type {kind} has no use for {listing(stray)}. Remove it.")
        if self.type == "bins":
            self._check_bins()
        if self.type == "indicator" and not self.where:
            raise ValueError("an indicator needs a rule. Give `where`.")
        if self.type == "interaction" and len(set(self.between)) < max(len(self.between), 2):
            raise ValueError("an interaction needs two or more different terms. Give `between`.")
        if self.type == "log" and self.centre is not None and self.centre + self.plus <= 0:
            raise ValueError("the centre of a log term must be above 0. Give it before the log.")
        merged = [fold(value) for values in self.merge.values() for value in values]
        if len(set(merged)) < len(merged):
            raise ValueError("a value is merged into more than one level. List each once.")
        return self

    def _check_bins(self) -> None:
        if not self.breaks or any(low >= high for low, high in pairwise(self.breaks)):
            raise ValueError("bins need `breaks` that rise. Write them as [25, 90, 180].")
        if self.labels and not len(set(self.labels)) == len(self.labels) == len(self.breaks) + 1:
            raise ValueError(
                f"these breaks make {len(self.breaks) + 1} bins. Give as many different `labels`."
            )

    def bin_labels(self) -> list[str]:
        return self.labels or [
            f"up to {high:g}"
            if low == -math.inf
            else f"over {low:g}" + (f" to {high:g}" if high < math.inf else "")
            for low, high in pairwise([-math.inf, *self.breaks, math.inf])
        ]

    @property
    def has_levels(self) -> bool:
        return self.type in {"factor", "bins"}

    @property
    def has_column(self) -> bool:
        return self.type not in {"indicator", "interaction"}
