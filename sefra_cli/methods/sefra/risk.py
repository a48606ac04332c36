"""Deaths against the population sustainability threshold (PST)."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sefra_cli.core.tables import Artefact
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.decisions.current import Current
from sefra_cli.methods.sefra.layout import Layout, layout_of
from sefra_cli.methods.sefra.results import MOST_IN_FULL, answer, ranked_answer
from sefra_cli.methods.sefra.species_draws import Fit
from sefra_cli.methods.sefra.tables import (
    DEATH_CELLS,
    DEATH_DRAWS,
    OVERLAP,
    RISK,
    RISK_CELLS,
    RMAX,
    UNIT_RISK,
)
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.summaries import summarise

if TYPE_CHECKING:
    from sefra_cli.methods.sefra.decisions.adviser import Adviser


def preflight(context: Context[SefraConfig]) -> None:
    strata = context.read(OVERLAP)
    _adviser(context, layout_of(strata, context.config), strata)


def _adviser(
    context: Context[SefraConfig], layout: Layout, strata: pd.DataFrame
) -> "Adviser | None":
    if not (context.config.scenarios or context.config.planning):
        return None
    from sefra_cli.methods.sefra.decisions.adviser import Adviser  # it imports much

    return Adviser(context, layout, strata)


def run(context: Context[SefraConfig]) -> None:
    config, fit = context.config, Fit(context)
    strata, layout = fit.strata, layout_of(fit.strata, config)
    adviser = _adviser(context, layout, strata)
    phis = list(dict.fromkeys([config.risk.phi, *config.risk.phi_sensitivities]))
    cells = context.read(DEATH_CELLS) if context.has(DEATH_CELLS) else None

    def assess(long: pd.DataFrame) -> tuple[Current, list[tuple[Artefact, pd.DataFrame]]]:
        """`long` goes stratum by stratum, with the draws that the mortality constraint kept."""
        name = long["species"].iloc[0]
        drawn = fit.of(name)
        own = drawn.strata
        deaths = long["deaths"].to_numpy().reshape(len(own), -1).T
        kept = long["draw"].to_numpy()[: len(deaths)] - 1
        tables, animals, growth = [], [], []
        for key in config.units_of(name):
            at, rmax = np.flatnonzero(own["population_unit"] == key), drawn.rmax[key][kept]
            animals.append(drawn.population[key][kept])
            growth.append(rmax[:, np.newaxis] * animals[-1])
            tables.append((RMAX, summarise(rmax[:, np.newaxis], population_unit=[key])))
            if key != name:
                table = risk_table(
                    layout.by_year(deaths[:, at], own.iloc[at]), animals[-1], rmax, phis, layout
                )
                tables.append((UNIT_RISK, table.assign(population_unit=key)))
        # The species' PST is the sum of its units'.
        population = np.sum(animals, axis=0)
        rmax = np.sum(growth, axis=0) / population
        tables.append(
            (RISK, risk_table(layout.by_year(deaths, own), population, rmax, phis, layout))
        )
        if cells is not None:
            mapped = cells[cells["species"] == name]
            tables.append(
                (
                    RISK_CELLS,
                    mapped.assign(risk=mapped["mortality_rate"] * np.mean(2 / (phis[0] * rmax))),
                )
            )
        return Current(drawn, layout, kept, deaths), [
            (artefact, table.assign(species=name)) for artefact, table in tables
        ]

    answers = {}
    for now, tables in map_in_order(
        assess, context.chunks(DEATH_DRAWS, "species", ["species", "draw", "deaths"])
    ):
        name = now.drawn.name
        if adviser:
            adviser.consider(now)
        for artefact, table in tables:
            context.write(artefact, table)
        of_units = [table for artefact, table in tables if artefact is UNIT_RISK]
        answers[name] = answer(
            next(table for artefact, table in tables if artefact is RISK),
            config.species[name].label or name,
            layout,
            phis[0],
            spatial=(strata["overlap_source"][strata["species"] == name] != "effort").all(),
            units=pd.concat(of_units) if of_units else None,
        )
    many = len(answers) > MOST_IN_FULL
    context.answers += [ranked_answer(answers, layout, phis[0])] if many else answers.values()
    if adviser:
        adviser.finish()


def risk_table(
    deaths: np.ndarray, population: np.ndarray, rmax: np.ndarray, phis: list[float], layout: Layout
) -> pd.DataFrame:
    """`deaths` is draw × year × row, `population` draw × year, and `rmax` that or by draw."""
    tables = [layout.summarise(layout.with_current(deaths)).assign(quantity="deaths", phi=np.nan)]
    for phi in phis:
        pst = (0.5 * phi * rmax.reshape(len(deaths), -1) * population)[:, :, np.newaxis]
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
