"""The config of scenarios, and of planning."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from sefra_cli.config.schema import Label, Section
from sefra_cli.spatial.config import Month, RegionSource


class Closure(Section):
    within: RegionSource | None = None
    """The region to close. The default is everywhere."""
    months: list[Month] = []
    """The months in which it is closed. The default is all."""
    fishery_groups: list[Label] = []
    """The fishery groups or totals that it binds. The default is all."""
    effort: Literal["removed", "displaced"]
    """`displaced` effort goes where its group fishes in that month, or else in that year."""


class Scenario(Section):
    close: Closure | None = None
    """Closes a region, some months, or both."""
    scale: dict[Label, Annotated[float, Field(ge=0, le=1000)]] = {}
    """Then multiplies the effort of fishery groups, totals or `ALL`."""
    move: dict[Label, Label] = {}
    """Then gives all of a group's effort, where and when it was, to another: `{BARE: DEVICE}`."""

    @model_validator(mode="after")
    def _moves_once(self) -> Self:
        if self.move.keys() & set(self.move.values()):
            raise ValueError("a group both gives and takes effort. Name where each ends up.")
        return self


class Planning(Section):
    max_p_exceeds_1: float = Field(default=0.05, ge=0.005, le=0.5)
    """The effort limit keeps the probability that risk exceeds 1 under this."""
    coverage: list[Annotated[float, Field(gt=0, le=1)]] = Field(
        default=[0.01, 0.05, 0.1, 0.2, 0.5, 1], min_length=1
    )
    """The levels of observer coverage to weigh."""
    years: int = Field(default=1, ge=1, le=100)
    """The years of such coverage, on effort like the current."""
