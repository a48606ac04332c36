"""Deaths against the population sustainability threshold (PST)."""

import numpy as np
import pandas as pd

from sefra_cli.inference.artefacts import DRAWS
from sefra_cli.inference.random import draw_prior, stream
from sefra_cli.methods.sefra.answer import answer
from sefra_cli.methods.sefra.artefacts import (
    DEATH_CELLS,
    DEATH_DRAWS,
    LINKS,
    OVERLAP,
    RISK,
    RISK_CELLS,
)
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout, layout_of
from sefra_cli.methods.sefra.posterior import population_by_year
from sefra_cli.pipeline.context import Context


def run(context: Context[SefraConfig]) -> None:
    config = context.config
    draws = context.read(DRAWS)
    phis = list(dict.fromkeys([config.risk.phi, *config.risk.phi_sensitivities]))
    for done, (name, species) in enumerate(config.species.items()):
        context.listener.advanced(name, done, len(config.species))
        strata = context.read(OVERLAP, species=name)
        layout = layout_of(strata, config)
        # Stratum by stratum, each with the draws that the mortality constraint kept.
        long = context.read(DEATH_DRAWS, species=name)
        deaths = long["deaths"].to_numpy().reshape(len(strata), -1).T
        kept = long["draw"].to_numpy()[: len(deaths)] - 1
        population = population_by_year(context.read(LINKS, species=name), draws)
        rmax = draw_prior(species.rmax, len(draws), stream(config.seed, "rmax", name))
        table = risk_table(
            layout.by_year(deaths, strata), population[kept], rmax[kept], phis, layout
        ).assign(species=name)
        context.write(RISK, table)
        if context.has(DEATH_CELLS):
            cells = context.read(DEATH_CELLS, species=name)
            per_mortality = np.mean(2 / (phis[0] * rmax[kept]))
            context.write(RISK_CELLS, cells.assign(risk=cells["mortality_rate"] * per_mortality))
        spatial = (strata["overlap_source"] != "effort").all()
        context.answers.append(answer(table, species.label or name, layout, phis[0], spatial))


def risk_table(
    deaths: np.ndarray, population: np.ndarray, rmax: np.ndarray, phis: list[float], layout: Layout
) -> pd.DataFrame:
    """`deaths` is draw × year × row, `population` is draw × year, and `rmax` has one per draw."""
    tables = [layout.summarise(layout.with_current(deaths)).assign(quantity="deaths", phi=np.nan)]
    for phi in phis:
        pst = (0.5 * phi * rmax[:, np.newaxis] * population)[:, :, np.newaxis]
        risk = layout.with_current(deaths / pst)
        # Deaths above rmax × population leave no equilibrium but zero.
        outcome = np.maximum(1 - phi * risk / 2, 0)
        exceeds = (risk > 1).mean(axis=0).T.ravel()
        tables += [
            layout.summarise(layout.with_current(pst)).assign(quantity="pst", phi=phi),
            layout.summarise(risk).assign(quantity="risk", phi=phi, p_exceeds_1=exceeds),
            layout.summarise(outcome).assign(quantity="population_outcome", phi=phi),
        ]
    return pd.concat(tables, ignore_index=True)
