"""Deaths against the population sustainability threshold (PST)."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sefra_cli.core.tables import Artefact
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.decisions.current import CurrentDraws
from sefra_cli.methods.sefra.layout import Layout, layout_of
from sefra_cli.methods.sefra.results import MOST_IN_FULL, ranked_answer, species_answer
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
    from sefra_cli.methods.sefra.decisions.adviser import DecisionAnalysis


def preflight(context: Context[SefraConfig]) -> None:
    strata = context.read(OVERLAP)
    _decision_analysis(context, layout_of(strata, context.config), strata)


def _decision_analysis(
    context: Context[SefraConfig], layout: Layout, strata: pd.DataFrame
) -> "DecisionAnalysis | None":
    if not (context.config.scenarios or context.config.planning):
        return None
    from sefra_cli.methods.sefra.decisions.adviser import DecisionAnalysis  # slow to import

    return DecisionAnalysis(context, layout, strata)


def run(context: Context[SefraConfig]) -> None:
    config, fit = context.config, Fit(context)
    strata, layout = fit.strata, layout_of(fit.strata, config)
    analysis = _decision_analysis(context, layout, strata)
    phis = list(dict.fromkeys([config.risk.phi, *config.risk.phi_sensitivities]))
    cells = context.read(DEATH_CELLS) if context.has(DEATH_CELLS) else None

    def assess(
        death_draws: pd.DataFrame,
    ) -> tuple[CurrentDraws, list[tuple[Artefact, pd.DataFrame]]]:
        # The table goes stratum by stratum, with the draws that the mortality constraint kept.
        drawn = fit.of(death_draws["species"].iloc[0])
        deaths = death_draws["deaths"].to_numpy().reshape(len(drawn.strata), -1).T
        kept = death_draws["draw"].to_numpy()[: len(deaths)] - 1
        current = CurrentDraws(drawn, layout, kept, deaths)
        tables = _species_tables(current, phis, cells)
        return current, [(artefact, table.assign(species=drawn.name)) for artefact, table in tables]

    answers = {}
    for current, tables in map_in_order(
        assess, context.chunks(DEATH_DRAWS, "species", ["species", "draw", "deaths"])
    ):
        name = current.drawn.name
        if analysis:
            analysis.add_species(current)
        for artefact, table in tables:
            context.write(artefact, table)
        of_units = [table for artefact, table in tables if artefact is UNIT_RISK]
        answers[name] = species_answer(
            next(table for artefact, table in tables if artefact is RISK),
            config.species[name].label or name,
            layout,
            phis[0],
            spatial=(strata["overlap_source"][strata["species"] == name] != "effort").all(),
            units=pd.concat(of_units) if of_units else None,
        )
    many = len(answers) > MOST_IN_FULL
    context.answers += [ranked_answer(answers, layout, phis[0])] if many else answers.values()
    if analysis:
        analysis.write()


def _species_tables(
    current: CurrentDraws, phis: list[float], cells: pd.DataFrame | None
) -> list[tuple[Artefact, pd.DataFrame]]:
    drawn, layout, deaths = current.drawn, current.layout, current.all_deaths
    rmax = {unit: values[current.kept] for unit, values in drawn.rmax.items()}
    population = {unit: drawn.population[unit][current.kept] for unit in rmax}
    tables = []
    for unit in rmax:
        tables.append((RMAX, summarise(rmax[unit], population_unit=[unit])))
        if unit != drawn.name:
            columns = np.flatnonzero(drawn.strata["population_unit"] == unit)
            annual = layout.by_year(deaths[:, columns], drawn.strata.iloc[columns])
            table = risk_table(annual, population[unit], rmax[unit], phis, layout)
            tables.append((UNIT_RISK, table.assign(population_unit=unit)))

    species_population = np.sum(list(population.values()), axis=0)
    species_rmax = equations.species_rmax(list(rmax.values()), list(population.values()))
    annual = layout.by_year(deaths, drawn.strata)
    tables.append((RISK, risk_table(annual, species_population, species_rmax, phis, layout)))
    if cells is not None:
        # A cell's mortality rate is its deaths per animal, so it is set against one animal's PST.
        risk_per_rate = equations.risk(1.0, equations.pst(phis[0], species_rmax, 1.0)).mean()
        cells = cells[cells["species"] == drawn.name]
        tables.append((RISK_CELLS, cells.assign(risk=cells["mortality_rate"] * risk_per_rate)))
    return tables


def risk_table(
    deaths: np.ndarray, population: np.ndarray, rmax: np.ndarray, phis: list[float], layout: Layout
) -> pd.DataFrame:
    """Summarise deaths, and the PST, risk and population outcome at each phi.

    `deaths` is draw × year × row, `population` is draw × year, and `rmax` is that or by draw.
    """
    tables = [layout.summarise(layout.with_current(deaths)).assign(quantity="deaths", phi=np.nan)]
    for phi in phis:
        pst = equations.pst(phi, rmax.reshape(len(deaths), -1), population)[:, :, np.newaxis]
        risk = layout.with_current(equations.risk(deaths, pst))
        outcome = equations.population_outcome(phi, risk)
        exceeds = (risk > 1).mean(axis=0).T.ravel()
        tables += [
            layout.summarise(layout.with_current(pst)).assign(quantity="pst", phi=phi),
            layout.summarise(risk).assign(quantity="risk", phi=phi, p_exceeds_1=exceeds),
            layout.summarise(outcome).assign(quantity="population_outcome", phi=phi),
        ]
    return pd.concat(tables, ignore_index=True)
