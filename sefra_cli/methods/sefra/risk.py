"""Deaths against the population sustainability threshold (PST)."""

from collections.abc import Iterator
from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from sefra_cli.core.tables import Artefact
from sefra_cli.methods.sefra import equations, tables
from sefra_cli.methods.sefra.candidate_results import CandidateResults
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.death_draws import kept_draws, stored_deaths
from sefra_cli.methods.sefra.layout import Layout, layout_of
from sefra_cli.methods.sefra.management import Management, add_limit_rows
from sefra_cli.methods.sefra.realised_deaths import check_choice
from sefra_cli.methods.sefra.record_limits import Records, check_limits, in_doubt
from sefra_cli.methods.sefra.results import MOST_IN_FULL, ranked_answer, species_answer
from sefra_cli.methods.sefra.species_draws import FitTables, RecentDraws, of_draws
from sefra_cli.methods.sefra.species_pieces import SpeciesPiece, for_each_species
from sefra_cli.methods.sefra.species_totals import SpeciesTotals, totals_answer
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.summaries import summarise

if TYPE_CHECKING:
    from sefra_cli.methods.sefra.decisions import DecisionAnalysis


def preflight(context: Context[SefraConfig]) -> None:
    strata = context.read(tables.OVERLAP)
    _decision_analysis(context, layout_of(strata, context.config), strata)


def _decision_analysis(
    context: Context[SefraConfig], layout: Layout, strata: pd.DataFrame
) -> "DecisionAnalysis | None":
    if not (context.config.scenarios or context.config.planning or context.config.cheapest_closure):
        return None
    from sefra_cli.methods.sefra.decisions import DecisionAnalysis  # slow to import

    return DecisionAnalysis(context, layout, strata)


class Assessor:
    def __init__(self, context: Context[SefraConfig]) -> None:
        config, self.fit = context.config, FitTables(context)
        self.layout = layout_of(self.fit.strata, config)
        self.phis = list(dict.fromkeys([config.risk.phi, *config.risk.phi_sensitivities]))
        self.death_draws = context.path_of(tables.DEATH_DRAWS)
        self.cells = context.read(tables.DEATH_CELLS) if context.has(tables.DEATH_CELLS) else None
        self.candidates = CandidateResults(context, self.fit) if config.model.candidates else None
        self.records = Records(self.fit)
        by_catchability = self.fit.strata.groupby(self.fit.links["catchability"])
        is_shared = (by_catchability[["species", "fishery_group"]].nunique() > 1).any(axis=None)
        self.own_records = Records(self.fit, apart=True) if is_shared else None

    def recent_draws(self, number: int) -> RecentDraws:
        """Return the draws of one species, by its place in `predict/draws`."""
        name, kept = kept_draws(self.death_draws, number, len(self.fit.draws))
        species = self.fit.draws_of(name)
        deaths = stored_deaths(self.death_draws, number, len(species.strata))
        return RecentDraws(species, self.layout, kept, deaths)

    def assess(self, number: int) -> SpeciesPiece:
        recent = self.recent_draws(number)
        results = _species_tables(recent, self.phis, self.cells)
        limits, apart = self.records.limits(recent), None
        add_limit_rows(recent, results)
        if self.candidates:
            results[tables.CANDIDATE_RISK] = self.candidates.table(recent)
        if len(limits):
            results[tables.RECORD_LIMITS] = limits
        if self.own_records and not in_doubt(limits):
            apart = self.own_records.limits(recent)
        checks = [*check_limits(recent.species.name, limits, apart), *check_choice(recent)]
        return SpeciesPiece(list(results.items()), checks, recent=recent)


def run(context: Context[SefraConfig]) -> None:
    config, assessor = context.config, Assessor(context)
    layout, phis, candidates = assessor.layout, assessor.phis, assessor.candidates
    analysis = _decision_analysis(context, layout, assessor.fit.strata)
    answers, doubts, by_candidate = {}, {}, []
    totals, management = SpeciesTotals(config, layout), Management(context, layout)
    for number, piece in enumerate(for_each_species(context, assessor, Assessor.assess)):
        recent, results = piece.recent or assessor.recent_draws(number), dict(piece.tables)
        context.checks += piece.checks
        name = recent.species.name
        totals.add_species(recent)
        record_limits = results.get(tables.RECORD_LIMITS)
        scenarios = analysis.add_species(recent, record_limits) if analysis else {}
        management.add_species(recent, scenarios, record_limits)
        for artefact, table in results.items():
            results[artefact] = table.assign(species=name)
            context.write(artefact, results[artefact])
        answers[name] = species_answer(
            results[tables.RISK],
            config.species[name].label or name,
            layout,
            phis[0],
            spatial=(recent.species.strata["overlap_source"] != "effort").all(),
            units=results.get(tables.UNIT_RISK),
            expected=recent.risk_is_expected,
            limits=results.get(tables.RECORD_LIMITS),
        )
        if candidates:
            answers[name].sentences.append(candidates.of_species(results[tables.CANDIDATE_RISK]))
            by_candidate.append(results[tables.CANDIDATE_RISK])
        if in_doubt(results.get(tables.RECORD_LIMITS)):
            doubts[name] = results[tables.RECORD_LIMITS]
    if len(answers) > MOST_IN_FULL:
        ranked = ranked_answer(answers, layout, phis[0], config.risk.deaths == "expected", doubts)
        if candidates:
            ranked.sentences.append(candidates.of_many_species(pd.concat(by_candidate)))
        context.answers.append(ranked)
    else:
        context.answers += answers.values()
    if config.species_totals:
        summed = totals.table()
        context.write(tables.SPECIES_TOTALS, summed)
        context.answers.append(totals_answer(summed, config, layout))
    if analysis:
        analysis.write(list(doubts))
    management.write(doubts)


def _species_tables(
    recent: RecentDraws, phis: list[float], cells: pd.DataFrame | None
) -> dict[Artefact, pd.DataFrame]:
    species, layout = recent.species, recent.layout
    expected = of_draws(species.mean_deaths, recent.kept)
    rmax = {unit: values[recent.kept] for unit, values in species.rmax.items()}
    population = {unit: species.population[unit][recent.kept] for unit in rmax}
    rmax_rows = [summarise(rmax[unit], population_unit=[unit]) for unit in rmax]
    results = {tables.RMAX: pd.concat(rmax_rows)}

    def table_of(
        columns: slice | np.ndarray, animals: np.ndarray, growth: np.ndarray
    ) -> pd.DataFrame:
        strata = species.strata.iloc[columns]
        deaths = mean = layout.by_year(expected[:, columns], strata)
        if not recent.risk_is_expected:
            deaths = layout.by_year(recent.all_deaths[:, columns], strata)
        return risk_table(deaths, animals, growth, phis, layout, mean)

    if species.name not in rmax:  # it has units
        by_unit = []
        for unit in rmax:
            columns = np.flatnonzero(species.strata["population_unit"] == unit)
            table = table_of(columns, population[unit], rmax[unit])
            by_unit.append(table.assign(population_unit=unit))
        results[tables.UNIT_RISK] = pd.concat(by_unit)

    species_population = np.sum(list(population.values()), axis=0)
    species_rmax = equations.species_rmax(list(rmax.values()), list(population.values()))
    results[tables.RISK] = table_of(slice(None), species_population, species_rmax)
    if cells is not None:
        # A cell's mortality rate is its deaths per animal, so it is set against one animal's PST.
        risk_per_rate = equations.risk(1.0, equations.pst(phis[0], species_rmax, 1.0)).mean()
        cells = cells[cells["species"] == species.name]
        results[tables.RISK_CELLS] = cells.assign(risk=cells["mortality_rate"] * risk_per_rate)
    return results


def risk_table(
    deaths: np.ndarray,
    population: np.ndarray,
    rmax: np.ndarray,
    phis: list[float],
    layout: Layout,
    expected: np.ndarray | None = None,
) -> pd.DataFrame:
    """Summarise deaths, and the PST, risk and population outcome at each phi.

    `deaths` is draw × year × row, `population` is draw × year, and `rmax` is that or by draw.
    `expected` is the mean of `deaths` in each draw, if they are realised ones.
    """
    # One row at a time, as draw × year, is small enough to stay in the processor's cache.
    summary = partial(layout.summarise_rows, count=deaths.shape[2])
    by_row = np.moveaxis(deaths, 2, 0)
    # Over the many years to an equilibrium, the chance in one year's deaths averages out.
    steady = by_row if expected is None else np.moveaxis(expected, 2, 0)

    def risks(rows: np.ndarray, pst: np.ndarray) -> Iterator[np.ndarray]:
        return (layout.with_current(equations.risk(row, pst)) for row in rows)

    parts = [summary(map(layout.with_current, by_row)).assign(quantity="deaths", phi=np.nan)]
    outcome = None
    for phi in phis:
        pst = np.asfortranarray(equations.pst(phi, rmax.reshape(len(deaths), -1), population))
        if outcome is None:  # it is the same at every phi
            outcome = summary(map(partial(equations.population_outcome, phi), risks(steady, pst)))
        exceeds = np.concatenate([(risk > 1).mean(axis=0) for risk in risks(by_row, pst)])
        parts += [
            summary([layout.with_current(pst)], count=1).assign(quantity="pst", phi=phi),
            summary(risks(by_row, pst)).assign(quantity="risk", phi=phi, p_exceeds_1=exceeds),
            outcome.assign(quantity="population_outcome", phi=phi),
        ]
    return pd.concat(parts, ignore_index=True)
