"""The config keys of the limits and of recovery, which methods share."""

import math
from collections.abc import Collection, Iterator
from typing import Annotated

from pydantic import Field

from sefra_cli.config.percentages import Proportion
from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.config.schema import Conflict, IdleKey, Label, Section
from sefra_cli.core.phrases import suggestion

RecoveryFactor = Annotated[float, Field(gt=0, le=1)]


class Abundance(Section):
    estimate: float = Field(gt=0, le=1e11)
    """A stock assessment's estimate, in animals. It is taken as the median of a lognormal."""
    cv: Proportion = Field(ge=0, le=3)
    """Its coefficient of variation, as a share: write 0.25 for 25%."""

    @property
    def prior(self) -> Prior:
        sdlog = math.sqrt(math.log1p(self.cv**2))
        if sdlog < 1e-9:
            return fixed(self.estimate)
        return make_prior("lognormal", math.log(self.estimate), sdlog)


class Pbr(Section):
    recovery_factor: RecoveryFactor
    """F in Nmin × ½ × rmax × F. United States law allows 0.1 to 1."""
    by_species: dict[Label, RecoveryFactor] = {}
    """The recovery factor of each species that does not use the one above."""

    def factor_of(self, species: str) -> float:
        return self.by_species.get(species, self.recovery_factor)


class ModifiedPbr(Pbr):
    recovery_factor: RecoveryFactor = 0.1
    """F in Nmin × ½ × rmax × F. The default is OSPAR's, for small cetaceans."""


class Recovery(Section):
    goal: Proportion = Field(default=0.8, gt=0, lt=1)
    """The share of carrying capacity to reach."""
    years: int = Field(default=100, ge=1, le=1000)
    """The years in which to reach it."""
    shape: float = Field(default=1, ge=0.1, le=20)
    """θ in growth = rmax × (1 − depletion^θ). The logistic has 1. A larger θ recovers sooner."""


class LimitKeys(Section):
    """The keys of `risk` that methods share."""

    pbr: Pbr | None = None
    """Compares deaths with the potential biological removal (PBR), and with 10% of it."""
    modified_pbr: ModifiedPbr | None = None
    """Compares deaths with OSPAR's modified PBR. Write `{}` for the default settings."""
    share_of_abundance: Proportion | None = Field(default=None, gt=0, le=0.25)
    """Compares deaths with this share of the best estimate of the population: 0.017 for 1.7%."""
    recovery: Recovery = Field(default_factory=Recovery)
    """The projection of each population that has a `depletion`."""

    @property
    def has_limits(self) -> bool:
        return bool(self.pbr or self.modified_pbr or self.share_of_abundance)

    @property
    def least_recovery_factor(self) -> float | None:
        rules = [rule for rule in (self.pbr, self.modified_pbr) if rule]
        factors = [min([rule.recovery_factor, *rule.by_species.values()]) for rule in rules]
        return min(factors, default=None)


def limit_conflicts(settings: LimitKeys, species: Collection[str]) -> Iterator[Conflict]:
    for key, rule in (("pbr", settings.pbr), ("modified_pbr", settings.modified_pbr)):
        for name in rule.by_species if rule else ():
            if name not in species:
                cause = f"'{name}' is not a species."
                yield ("risk", key, "by_species", name), cause, suggestion(name, species)


IDLE_RECOVERY = IdleKey(
    "risk.recovery", "no species has a `depletion`", "give `species.NAME.depletion`"
)
