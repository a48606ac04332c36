"""The keys that ask what a change in fishing would do."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sefra_cli.config.maps import Month, Polygons, RegionSource
from sefra_cli.config.percentages import OR_PERCENT, Proportion
from sefra_cli.config.priors import PositivePrior, ProbabilityPrior
from sefra_cli.config.schema import CodedValueError, Label, Section


class Closure(Section):
    within: RegionSource | None = None
    """The region to close. The default is everywhere."""
    cells: Polygons | None = None
    """In place of `within`: polygons that are each closed in their own `months`."""
    months: list[Month] = []
    """The months in which it is closed. The default is all."""
    fishery_groups: list[Label] = []
    """The fishery groups or totals to which it applies. The default is all."""
    effort: Literal["removed", "displaced"]
    """`displaced` effort goes where its group fishes in that month, or else in that year."""

    @model_validator(mode="after")
    def _has_one_area(self) -> Self:
        if self.cells and (self.within or self.months):
            message = "`cells` gives the places and the months. Remove `within` and `months`."
            raise CodedValueError(message, "conflicting_keys")
        return self


class Mitigation(Section):
    catchability: PositivePrior | None = None
    """The factor by which the measure multiplies catchability, such as `beta(3, 7)`."""
    p_dies: ProbabilityPrior | None = None
    """The factor by which it multiplies the probability that a captured animal dies."""
    share: Proportion = Field(default=1, ge=0, le=1)
    """The share of effort that uses the measure, evenly over places and months."""
    fishery_groups: list[Label] = []
    """The fishery groups or totals that use the measure. The default is all."""
    species: list[Label] = []
    """The species that it works for. The default is all."""

    @model_validator(mode="after")
    def _has_a_factor(self) -> Self:
        if not (self.catchability or self.p_dies):
            message = "this measure changes nothing. Give `catchability`, `p_dies` or both."
            raise CodedValueError(message, "missing_key")
        return self


class Scenario(Section):
    close: Closure | None = None
    """Closes a region, some months, or both."""
    scale: dict[Label, Annotated[float, Field(ge=0, le=1000)]] = {}
    """Then multiplies the effort of fishery groups, totals or `ALL`."""
    move: dict[Label, Label] = {}
    """Then gives all of a group's effort, where and when it was, to another: `{BARE: DEVICE}`."""
    mitigate: dict[Label, Mitigation] = {}
    """Then applies measures, by name, that multiply deaths by an uncertain factor."""

    @model_validator(mode="after")
    def _moves_once(self) -> Self:
        if self.move.keys() & set(self.move.values()):
            raise ValueError("a group both gives and takes effort. Name where each ends up.")
        return self


Chance = Annotated[float, Field(ge=0.005, le=0.5), OR_PERCENT]


class CheapestClosure(Section):
    effort: Literal["removed", "displaced"]
    """What becomes of the closed effort, as in a scenario."""
    max_probability: Chance = 0.05
    """The target: for every species, the greatest probability that risk exceeds `risk_limit`."""
    risk_limit: float = Field(default=1, gt=0, le=1000)
    """The risk to stay under, such as 0.5 for half of the PST."""
    each_unit: bool = False
    """Makes each population unit meet the target too, against its own PST."""
    cost: Literal["effort", "value"] = "effort"
    """What to close least of: the effort, or the value in `groom.value_column`."""
    fishery_groups: list[Label] = []
    """The fishery groups or totals to which the closure applies. The default is all."""
    by_month: bool = True
    """Whether a cell may be closed in some months only. Otherwise it is closed all year."""
    min_vessels: int = Field(default=0, ge=0)
    """Closes only where and when this many known vessels fished, so that the report can show it."""
    curve: list[Chance] = Field(default=[0.5, 0.2, 0.1, 0.02], max_length=20)
    """Other values of `max_probability`, for the curve of cost against risk."""
