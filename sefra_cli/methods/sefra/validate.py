"""What `sefra validate` simulates, compares and holds out. It uses each species' mean map."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.methods.sefra import fit
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import layout_of
from sefra_cli.methods.sefra.posterior import (
    allocate,
    allocated_to,
    posterior_of,
    read_shared,
    with_allocated,
)
from sefra_cli.methods.sefra.species_draws import SpeciesDraws
from sefra_cli.methods.sefra.tables import LINKS, OVERLAP, SHARED_CAPTURES
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import poisson
from sefra_cli.stats.tables import DRAWS
from sefra_cli.validation.replicas import Retrospective, Tables, Validation
from sefra_cli.validation.stage import validate

_COMPARED = ("catchability[", "p_live[", "overdispersion[", "drift_sd[", "pooling_sd[")


def _species(context: Context[SefraConfig], draws: pd.DataFrame) -> Iterator[SpeciesDraws]:
    strata, links = context.read(OVERLAP), context.read(LINKS)
    for name in context.config.species:
        own = strata["species"] == name
        rows = (each[own].reset_index(drop=True) for each in (strata, links))
        yield SpeciesDraws(context.config, name, *rows, draws=draws)


def quantities(context: Context[SefraConfig], draws: pd.DataFrame) -> pd.DataFrame:
    layout, found = layout_of(context.read(OVERLAP), context.config), {}
    for each in _species(context, draws):
        deaths = layout.by_year(each.death_rate * each.strata["overlap"].to_numpy(), each.strata)
        current = layout.with_current(deaths)[:, -1]
        found[f"current deaths of {each.name}"] = current[:, 0]
        found[f"current risk to {each.name}"] = layout.with_current(deaths[:, :, 0] / each.pst)[
            :, -1
        ]
        found[f"all deaths of {each.name}"] = deaths[:, :, 0].sum(axis=1)
        for at, group in enumerate(layout.groups, len(layout.totals)):
            found[f"deaths[{each.name},{group}]"] = deaths[:, :, at].sum(axis=1)
    return pd.DataFrame(found).join(draws.loc[:, draws.columns.str.startswith(_COMPARED)])


def _captures(
    links: pd.DataFrame, overlap: pd.Series, draws: pd.DataFrame, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """All, and those alive."""
    posterior = posterior_of(links, draws)
    mean = posterior.encounters(overlap) * posterior.p_observable
    captures = poisson(rng, mean * posterior.clustering(overlap, rng))
    return captures, rng.binomial(captures, posterior.p_live)


def simulate(
    context: Context[SefraConfig], truth: pd.DataFrame, rng: np.random.Generator
) -> Tables:
    strata = context.read(OVERLAP)
    (captures,), (live,) = _captures(context.read(LINKS), strata["observed_overlap"], truth, rng)
    simulated = strata.assign(live_captures=live, dead_captures=captures - live)
    return {OVERLAP: simulated, SHARED_CAPTURES: None}


def observed_years(context: Context[SefraConfig]) -> list[str]:
    return sorted(context.read(OVERLAP).query("observed_overlap > 0")["fishing_year"].unique())


def held_out(context: Context[SefraConfig], year: str) -> Tables:
    strata = context.read(OVERLAP)
    strata.loc[
        strata["fishing_year"] >= year, ["observed_effort", "observed_overlap", *CAPTURES]
    ] = 0
    shared = context.read(SHARED_CAPTURES) if context.has(SHARED_CAPTURES) else None
    return {
        OVERLAP: strata,
        SHARED_CAPTURES: None if shared is None else shared[shared["fishing_year"] < year],
    }


def hindcast(
    full: Context[SefraConfig], refit: Context[SefraConfig], year: str, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    strata, predicted, change = full.read(OVERLAP), [], []
    both = (_species(each, each.read(DRAWS)) for each in (full, refit))
    for before, after in zip(*both, strict=True):
        then = (before.strata["fishing_year"] == year).to_numpy()
        rows = before.strata[then]
        predicted.append(
            _captures(after.links[then], rows["observed_overlap"], after.draws, rng)[0].sum(axis=1)
        )
        totals = [
            np.median(each.death_rate[:, then] @ rows["overlap"].to_numpy())
            for each in (before, after)
        ]
        change.append(totals[1] / totals[0] - 1 if totals[0] else np.nan)
    allocated = allocate(read_shared(full, strata), full.read(LINKS), full.read(DRAWS)[-1:], rng)
    counted = with_allocated(strata, allocated_to(allocated, strata.index, 1)[:, 0])
    seen = counted[counted["fishing_year"] == year].groupby("species")[list(CAPTURES)].sum()
    return {
        "species": np.array(list(full.config.species)),
        "observed": seen.sum(axis=1)[list(full.config.species)].to_numpy(int),
        "predicted": np.column_stack(predicted),
        "change": np.array(change),
    }


def run(context: Context[SefraConfig]) -> None:
    retrospective = Retrospective(observed_years, held_out, hindcast)
    validate(context, Validation(fit.run, quantities, simulate, retrospective))
