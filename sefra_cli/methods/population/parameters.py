"""The parameters that a config asks for, and which of them make each rate."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.config.priors import Prior, fixed, make_prior
from sefra_cli.methods.population.config import Steady
from sefra_cli.methods.population.equations import Life, kind_of
from sefra_cli.methods.population.years import places_of

_NEARLY = 1e-12
# Immatures and non-breeders in the first year, per breeder.
_PER_BREEDER = make_prior("lognormal", -0.2, 0.7)


@dataclass(frozen=True)
class Parameters:
    """Each is by label. A rate's logit is that of its typical value, plus its year effect."""

    typical: dict[str, Prior]
    initial: dict[str, Prior]  # none if numbers are not known
    effects: dict[str, str]  # with the label of its sd
    sds: dict[str, Prior]
    typical_of: dict[str, np.ndarray]  # by rate: year × region
    effect_of: dict[str, np.ndarray]  # −1 where there is none

    @property
    def scalars(self) -> dict[str, Prior]:
        return self.typical | self.initial


def _label(name: str, *parts: str | None) -> str:
    return f"{name}[{', '.join(filter(None, parts))}]" if any(parts) else name


def _settings(life: Life, rate: str, region: str) -> tuple[str, Steady]:
    rates, kind = life.config.model.rates, kind_of(rate)
    if kind not in {"p_move", "destination"}:
        return kind, getattr(rates, kind)
    others = len(life.routes[region]) - (int(rate.rpartition("_")[2]) if rate != kind else 0)
    # Breaking a stick at beta(1, the rest) gives a flat Dirichlet.
    prior = rates.p_move if rate == kind else make_prior("beta", 1, max(others, 1))
    return kind, Steady().model_copy(
        update={"prior": prior if others > 0 else fixed(0), "by_region": True}
    )


def parameters_of(
    life: Life, years: list[str], counts: pd.DataFrame, is_marked: bool
) -> Parameters:
    names = [name for *_, factors in life.steps for name, _ in factors]
    names += [*life.hatchings, *["chick_survival"] * bool(life.ages)]
    names += list(life.states["seen"]) * is_marked
    found = Parameters({}, _initial(life, counts), {}, {}, {}, {})
    several, typical, effects = len(life.regions) > 1, dict[str, int](), dict[str, int]()
    for name in dict.fromkeys(names):
        found.typical_of[name], found.effect_of[name] = np.full(
            (2, len(years), len(life.regions)), -1
        )
        for place, region in enumerate(life.regions):
            kind, rate = _settings(life, name, region)
            changes = places_of(rate.changes_in, years, f"model.rates.{kind}.changes_in")
            prior = rate.prior
            if prior.is_fixed:  # its logit must be finite
                prior = fixed(min(max(prior.arguments[0], _NEARLY), 1 - _NEARLY))
            for at, year in enumerate(years):
                since = changes and f"from {years[max([0, *(c for c in changes if c <= at)])]}"
                label = _label(name, region if several and rate.by_region else None, since or None)
                found.typical[label] = prior
                found.typical_of[name][at, place] = typical.setdefault(label, len(typical))
                if rate.year_effects != "none":
                    own = region if several and rate.year_effects == "by_region" else None
                    label = _label("year_effect", name, own, year)
                    found.effects[label] = f"year_sd[{name}]"
                    found.sds[f"year_sd[{name}]"] = rate.year_sd
                    found.effect_of[name][at, place] = effects.setdefault(label, len(effects))
    return found


def _initial(life: Life, counts: pd.DataFrame) -> dict[str, Prior]:
    first = counts.groupby("region")["nests"].first().clip(lower=1)
    breeders = {
        name: region.initial_breeders
        or (make_prior("lognormal", round(np.log(first[name]), 1), 2) if name in first else None)
        for name, region in life.config.regions.items()
    }
    if not life.ages or not all(breeders.values()):
        return {}
    priors, others = {}, _others(life)
    for region, prior in breeders.items():
        assert prior
        priors[f"initial_breeders[{region}]"] = prior
        if others:
            priors[f"initial_others[{region}]"] = _PER_BREEDER
        for at, state in enumerate(others[:-1], 1):  # a Dirichlet(2), by breaking a stick
            priors[f"initial_share[{region}, {state}]"] = make_prior(
                "beta", 2, 2 * (len(others) - at)
            )
    return priors


def _others(life: Life) -> list[str]:
    return [name for name in life.names[1:] if name != "breeder"]


def initial_factors(life: Life) -> np.ndarray:
    """Factor × state: places among the initial values; then one less each of those; then 1 and 0.

    A state's first number is the product of its factors. That of fledglings is left at 0.
    """
    others = _others(life)
    size = (1 + len(others)) * len(life.regions)
    factors = np.full((1 + max(len(others), 1), len(life.states)), 2 * size)
    for at, row in enumerate(life.states.itertuples()):
        first = row.place * (1 + len(others))
        own = [first] if row.state == "breeder" else [2 * size + 1]
        if row.state in others:
            rank = others.index(row.state)
            sticks = (
                first + 2 + k + size * (k < rank) for k in range(min(rank + 1, len(others) - 1))
            )
            own = [first, first + 1, *sticks]
        factors[: len(own), at] = own
    return factors
