"""Predict a year's observed captures from the years before it."""

import numpy as np

from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.posterior import (
    with_allocated,
)
from sefra_cli.methods.sefra.species_draws import FitTables
from sefra_cli.methods.sefra.tables import OTHER_STRATA, OVERLAP, OVERLAP_DRAWS, SHARED_CAPTURES
from sefra_cli.pipeline.context import Context
from sefra_cli.validation.replicas import Tables


def observed_years(context: Context[SefraConfig]) -> list[str]:
    return sorted(context.read(OVERLAP).query("observed_overlap > 0")["fishing_year"].unique())


def held_out(context: Context[SefraConfig], year: str) -> Tables:
    """Return the tables as if nothing had been observed from this year on."""
    tables = {}
    for artefact in filter(context.has, (OVERLAP, OVERLAP_DRAWS, OTHER_STRATA)):
        rows = tables[artefact] = context.read(artefact)
        observed = rows.columns.intersection(["observed_effort", "observed_overlap", *CAPTURES])
        rows.loc[rows["fishing_year"] >= year, observed] = 0
    if context.has(SHARED_CAPTURES):
        shared = context.read(SHARED_CAPTURES)
        tables[SHARED_CAPTURES] = shared[shared["fishing_year"] < year]
    return tables


def hindcast(
    full: Context[SefraConfig], refit: Context[SefraConfig], year: str, rng: np.random.Generator
) -> dict[str, np.ndarray]:
    """Return a held-out year's captures as seen and as predicted, and the change in its deaths."""
    fits, predicted, change = [FitTables(full), FitTables(refit)], [], []
    for name in full.config.species:
        with_year, without_year = (fit.draws_of(name) for fit in fits)
        in_year = (with_year.strata["fishing_year"] == year).to_numpy()
        observed = with_year.strata["observed_overlap"].to_numpy()
        if without_year.map_errors:  # its catchability goes with its own map
            mean_map = np.maximum(with_year.strata["overlap"].to_numpy(), 1e-300)
            observed = observed * without_year.overlap / mean_map
        captures = without_year.fitted.draw_captures(observed, rng)
        predicted.append(captures[:, in_year].sum(axis=1))
        deaths, deaths_without = (
            np.median((species.death_rate * species.overlap)[:, in_year].sum(axis=1))
            for species in (with_year, without_year)
        )
        change.append(deaths_without / deaths - 1 if deaths else np.nan)
    counted = with_allocated(fits[0].all_strata, fits[0].allocate(fits[0].draws[-1:], rng))
    seen = counted[counted["fishing_year"] == year].groupby("species")[list(CAPTURES)].sum()
    return {
        "species": np.array(list(full.config.species)),
        "observed": seen.sum(axis=1)[list(full.config.species)].to_numpy(int),
        "predicted": np.column_stack(predicted),
        "change": np.array(change),
    }
