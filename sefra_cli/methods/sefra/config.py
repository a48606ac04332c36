"""The config of the `sefra` method."""

from collections.abc import Iterator
from typing import Annotated, Any, Literal

from pydantic import Discriminator, Field, Tag

from sefra_cli.config.columns import unknown_columns
from sefra_cli.config.priors import (
    GrowthRatePrior,
    NonzeroProbabilityPrior,
    PositivePrior,
    Prior,
    ProbabilityPrior,
    RealPrior,
    make_prior,
)
from sefra_cli.config.rules import Where
from sefra_cli.config.schema import (
    ALL,
    Conflict,
    KeyPath,
    Label,
    RunConfig,
    Section,
    TableSource,
    fold,
)
from sefra_cli.effort.config import Grooming, GroupRule, Inputs, event_conflicts, event_keys_set
from sefra_cli.methods.sefra.inputs import EFFORT_COLUMNS, POPULATION_COLUMNS
from sefra_cli.phrases import suggestion
from sefra_cli.spatial.config import DENSITY_COLUMNS, Density, Maps

Phi = Annotated[float, Field(gt=0, le=1)]


class PopulationSource(TableSource):
    distribution: Literal["normal", "lognormal"] = "normal"
    """The prior that each year's mean and sd describe. A normal is cut at zero."""


def _population_form(value: Any) -> str:
    is_table = isinstance(value, dict) and not value.keys() & {"mean", "interval"}
    return "<PopulationSource>" if is_table or isinstance(value, Section) else "<prior>"


class Species(Section):
    label: Label | None = None
    """The animals in words, in the plural, for the report."""
    population: Annotated[
        Annotated[PositivePrior, Tag("<prior>")]
        | Annotated[PopulationSource, Tag("<PopulationSource>")],
        Discriminator(_population_form),
    ]
    """Animals: a table by year, or one prior for a number that is the same in every year."""
    density: Density | None = None
    """Events: where the animals are. Without it, effort stands in for overlap."""
    captures_where: Where | None = None
    """Events: its rows of `inputs.captures`. The default is those whose `species` is its name."""
    rmax: GrowthRatePrior
    """The greatest growth rate of the population, per year: the log of lambda max."""
    adult_survival: ProbabilityPrior | None = None
    """Annual survival from all causes. Deaths are checked against (1 − survival) × population."""


class Catchability(Section):
    log_catchability: RealPrior | None = None
    """The log of captures per animal per unit of overlap, cryptic ones included."""
    catchability: PositivePrior | None = None
    """The same prior on the natural scale. Give one of the two."""

    def catchability_prior(self) -> tuple[Prior, bool] | None:
        """The prior, and whether it is on the log."""
        if self.catchability is not None:
            return self.catchability, False
        return None if self.log_catchability is None else (self.log_catchability, True)


DEFAULT_CATCHABILITY = (make_prior("normal", 0, 10), True)


class FisheryGroup(Catchability, GroupRule):
    shares_catchability_with: Label | None = None
    """Another group, whose catchability this one has too."""
    p_observable: NonzeroProbabilityPrior | None = None
    """Replaces `priors.p_observable` for this group."""
    p_live: ProbabilityPrior | None = None
    """Gives this group a `p_live` of its own, with this prior."""


class Priors(Catchability):
    p_observable: NonzeroProbabilityPrior = Field(default="1", validate_default=True)
    """The probability that an observer would see a capture. Each group has its own."""
    p_live: ProbabilityPrior = Field(default="beta(1, 3)", validate_default=True)
    """The probability that a captured animal is alive. The groups share it."""
    live_release_survival: ProbabilityPrior | None = None
    """The probability that an animal caught alive survives. Required unless `p_live` is 0."""


class Groom(Grooming):
    zero_density_captures: Literal["stop", "floor", "drop"] = "stop"
    """What to do with captures where the density, or the observed overlap, is zero."""
    density_floor: float = Field(default=0.01, gt=0, le=1)
    """For `floor`: the least density, as a share of the species' mean density."""


class Predict(Section):
    observed_captures: Literal["simulated", "known"] = "simulated"
    """`known` takes the observed captures as they are, and predicts only the rest."""
    mortality_constraint: Literal["monitor", "impose"] = "monitor"
    """`impose` keeps only the draws whose deaths are possible in every year."""


class Risk(Section):
    phi: Phi
    """The calibration of the PST. At a risk of 1 the population settles at 1 − phi / 2."""
    phi_sensitivities: list[Phi] = []
    """Other values of phi at which to give the results."""
    current_years: int = Field(default=3, ge=1)
    """The current period is the last this many years."""


class Report(Section):
    catchability_ratios: list[Annotated[list[Label], Field(min_length=2, max_length=2)]] = []
    """Pairs `[group, reference]` to plot. The default sets each against the most captured."""


class SefraConfig(RunConfig):
    inputs: Inputs
    """The input files."""
    species: dict[Label, Species] = Field(min_length=1)
    """The populations to assess, by name."""
    fishery_groups: dict[Label, FisheryGroup] = {}
    """Fisheries with one catchability each. The default is each value of `fishery_group`."""
    totals: dict[Label, Annotated[list[Label], Field(min_length=1)]] = {}
    """Sums over fishery groups to report, by name. `ALL` is always reported."""
    priors: Priors = Field(default_factory=Priors)
    """Priors for every group. Catchability defaults to `log_catchability: normal(0, 10)`."""
    groom: Groom = Field(default_factory=Groom)
    """What to do with awkward rows."""
    predict: Predict = Field(default_factory=Predict)
    """How deaths are predicted."""
    risk: Risk
    """The threshold, and the current period."""
    maps: Maps = Field(default_factory=Maps)
    """Events: the maps of effort, deaths and risk."""
    report: Report = Field(default_factory=Report)
    """What the report shows."""

    def conflicts(self) -> list[Conflict]:
        return [
            *(self._event_conflicts() if self.has_events else self._summed_conflicts()),
            *self._name_conflicts(),
            *self._species_conflicts(),
            *self._prior_conflicts(),
            *self._group_references(),
        ]

    @property
    def has_events(self) -> bool:
        return self.inputs.effort.layout == "events"

    def _summed_conflicts(self) -> Iterator[Conflict]:
        sections: dict[KeyPath, Section] = {
            (): self,
            ("inputs",): self.inputs,
            ("inputs", "effort"): self.inputs.effort,
            ("groom",): self.groom,
            **{("species", name): each for name, each in self.species.items()},
            **{("fishery_groups", name): each for name, each in self.fishery_groups.items()},
        }
        if stray := [
            (*keys, name) for keys, each in sections.items() for name in event_keys_set(each)
        ]:
            for keys in stray:
                remedy = "If each row is an event or a cell, set `inputs.effort.layout: events`."
                yield keys, "this key has no effect on a summed table.", remedy
        else:
            yield from unknown_columns(self.inputs.effort, EFFORT_COLUMNS, ("inputs", "effort"))

    def _event_conflicts(self) -> Iterator[Conflict]:
        yield from event_conflicts(self.inputs, self.groom)
        for name, species in self.species.items():
            if species.density:
                yield from unknown_columns(
                    species.density, DENSITY_COLUMNS, ("species", name, "density")
                )
            if species.captures_where is not None and not self.inputs.captures:
                cause = "there is no captures table for this rule to pick from."
                yield ("species", name, "captures_where"), cause, "Give `inputs.captures`."
        if (self.maps.cell_degrees or 90) < (self.inputs.effort.cell_size or 0):
            cause = "a map cannot be finer than the cells of effort."
            yield ("maps", "cell_degrees"), cause, "Raise it, or leave it out."

    def _name_conflicts(self) -> Iterator[Conflict]:
        for sections in (["species"], ["fishery_groups", "totals"]):
            seen = {fold(ALL): "the total over everything"}
            for section in sections:
                for name in getattr(self, section):
                    if fold(name) in seen:
                        cause = f"the name '{name}' is taken by {seen[fold(name)]}."
                        yield (section, name), cause, "Choose another."
                    seen[fold(name)] = f"{section}.{name}"

    def _species_conflicts(self) -> Iterator[Conflict]:
        for name, species in self.species.items():
            if isinstance(species.population, PopulationSource):
                keys = ("species", name, "population")
                yield from unknown_columns(species.population, POPULATION_COLUMNS, keys)
            if self.predict.mortality_constraint == "impose" and species.adult_survival is None:
                yield (
                    ("species", name, "adult_survival"),
                    "`predict.mortality_constraint: impose` needs this key.",
                    "Give a prior for adult survival, or only monitor the constraint.",
                )

    def _prior_conflicts(self) -> Iterator[Conflict]:
        groups = {("fishery_groups", name): group for name, group in self.fishery_groups.items()}
        sections: list[tuple[KeyPath, Catchability]] = [(("priors",), self.priors), *groups.items()]
        for keys, section in sections:
            ways = ["log_catchability", "catchability", "shares_catchability_with"]
            given = [way for way in ways if getattr(section, way, None) is not None]
            if len(given) > 1:
                yield (
                    (*keys, given[1]),
                    f"`{given[0]}` sets catchability already.",
                    "Keep one. To remove an inherited key, set it to null.",
                )
        if not self.all_dead and self.priors.live_release_survival is None:
            yield (
                ("priors", "live_release_survival"),
                "this key is required, because animals may be caught alive.",
                "Give a prior such as uniform(0.5, 0.9); or 0 to count every capture as a death.",
            )

    def _group_references(self) -> Iterator[Conflict]:
        groups = self.fishery_groups
        references = [
            (("fishery_groups", name, "shares_catchability_with"), [group.shares_catchability_with])
            for name, group in groups.items()
            if group.shares_catchability_with
        ]
        for keys, (other,) in references:
            if other in groups and groups[other].shares_catchability_with:
                cause = f"{other} has no catchability of its own to share."
                yield keys, cause, "Name the same one group in each of those that share."
            elif other in groups and self.effort_unit(other) != self.effort_unit(keys[1]):
                cause = f"{other} counts effort in another unit."
                yield keys, cause, "Groups that share a catchability need one effort unit."
        lists: list[tuple[KeyPath, list[str]]] = [
            *references,
            *((("totals", name), members) for name, members in self.totals.items()),
            *(
                (("report", "catchability_ratios"), pair)
                for pair in self.report.catchability_ratios
            ),
        ]
        for path, names in lists:
            for name in names:
                # Groups that come from the data are checked when it has been read.
                if groups and name not in groups:
                    yield path, f"'{name}' is not a fishery group.", suggestion(name, groups)
                elif names.count(name) > 1:
                    yield path, f"'{name}' is listed twice.", "List it once."

    def effort_unit(self, group: str) -> str:
        own = self.fishery_groups[group].effort_unit if group in self.fishery_groups else None
        return own or self.inputs.effort.unit

    def p_live_of(self, group: str) -> Prior:
        own = self.fishery_groups[group].p_live if group in self.fishery_groups else None
        return own or self.priors.p_live

    @property
    def all_dead(self) -> bool:
        return all(self.p_live_of(group).is_fixed_at(0) for group in self.fishery_groups or [""])
