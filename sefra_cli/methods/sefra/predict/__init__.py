"""Captures and deaths over all effort, from the fit's draws."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.core.results import Check
from sefra_cli.methods.sefra import equations, tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.death_draws import death_draws_table
from sefra_cli.methods.sefra.layout import Layout, layout_of, with_shared_captures
from sefra_cli.methods.sefra.map_draws import check_feedback
from sefra_cli.methods.sefra.other_causes import split_deaths
from sefra_cli.methods.sefra.posterior import sum_by
from sefra_cli.methods.sefra.predict.checks import (
    check_against_counts,
    check_means,
    check_mortality,
    check_records,
)
from sefra_cli.methods.sefra.species_draws import FitTables, SpeciesDraws, of_draws
from sefra_cli.methods.sefra.species_pieces import SpeciesPiece, for_each_species
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.tables import FISHING_MORTALITY
from sefra_cli.stats.random import draw_prior, stream
from sefra_cli.stats.summaries import summarise, summarise_parts

ByUnit = dict[str, np.ndarray]  # for each population unit, draw × year


class Predictor:
    def __init__(self, context: Context[SefraConfig]) -> None:
        self.config, self.fit = context.config, FitTables(context)
        self.layout = layout_of(self.fit.strata, self.config)
        self.counted = with_shared_captures(self.fit.strata, self.fit.shared)
        # The last two are for units that take their numbers from a `population` run.
        self.necropsies, self.survival_draws, self.population_parts = (
            context.read(artefact) if context.has(artefact) else None
            for artefact in (tables.NECROPSIES, tables.SURVIVAL_DRAWS, tables.POPULATION_PARTS)
        )

    def predict(self, number: int) -> SpeciesPiece:
        """Return the results of one species, by its place in the config."""
        name = list(self.config.species)[number]
        config, layout, species = self.config, self.layout, self.fit.draws_of(name)
        strata, overlaps, checks = species.strata, species.overlaps, []
        if overlaps and species.has_maps_after_fit:
            checks += check_feedback(name, species.fitted, strata, species.links, overlaps.observed)
        quantities = species.draw_quantities()
        survival = self._adult_survival(name)
        keep, mortality_check = self._check_mortality(species, quantities, survival)
        kept = np.flatnonzero(keep)
        for quantity in quantities:
            quantities[quantity] = of_draws(quantities[quantity], kept)
        catchability = of_draws(species.posterior.catchability, kept)
        deaths, expected = quantities["deaths"], quantities["expected_deaths"]

        summary, cumulative = self._summaries(quantities, strata, slice(None))
        results = [
            (tables.PREDICTIONS, summary),
            (tables.CUMULATIVE, cumulative),
            (tables.RATIOS, self._ratios(name, strata, catchability)),
        ]
        if config.species[name].units:
            for unit, columns in strata.groupby("population_unit").indices.items():
                of_unit, _ = self._summaries(quantities, strata, columns)
                results.append((tables.UNIT_PREDICTIONS, of_unit.assign(population_unit=unit)))
        if self.necropsies is not None:
            all_deaths = {
                unit: equations.deaths_from_all_causes(survival[unit], population)[keep]
                for unit, population in species.population.items()
            }
            fished = _by_unit(deaths, strata)
            causes, shares = split_deaths(self.necropsies, all_deaths, fished, layout, config.seed)
            results += [(tables.CAUSES, causes), (tables.CAUSE_SHARES, shares)]
        results += [(FISHING_MORTALITY, table) for table in self._rates(species, expected, keep)]

        checks.append(mortality_check)
        checks += check_against_counts(self.counted[self.counted["species"] == name], summary)
        checks += check_means(cumulative)
        year = pd.Index(layout.years).get_indexer(strata["fishing_year"])
        animals = of_draws(species.total_population, kept).T[year].T
        arrays = {
            "draw": self.fit.draws["draw"].to_numpy()[kept],
            "deaths": deaths,
            # These two are for the maps.
            "expected_deaths": expected.mean(axis=0),
            "mortality_rate": (expected / animals).mean(axis=0),
        }
        return SpeciesPiece(results, checks, arrays)

    def _rates(
        self, species: SpeciesDraws, expected_deaths: np.ndarray, keep: np.ndarray
    ) -> Iterator[pd.DataFrame]:
        """Yield the current mortality rate of each unit whose numbers come from a run."""
        if self.population_parts is None:
            return
        for unit, deaths in _by_unit(expected_deaths, species.strata).items():
            if unit in set(self.population_parts["population_unit"]):
                rate = self.layout.with_current(deaths / species.population[unit][keep])[:, -1]
                rates = pd.DataFrame({"draw": self.fit.draws["draw"][keep], "mortality_rate": rate})
                yield self.population_parts.merge(rates.assign(population_unit=unit))

    def _adult_survival(self, species: str) -> ByUnit:
        """Return each unit's survival, as draw × year or × 1. One source gives the same draws."""
        survival, seed, n_draws = {}, self.config.seed, len(self.fit.draws)
        from_runs = self.survival_draws
        for name, unit in self.config.units_of(species).items():
            if unit.adult_survival:
                rng = stream(seed, "survival", species, str(unit.adult_survival))
                survival[name] = draw_prior(unit.adult_survival, n_draws, rng)[:, np.newaxis]
            elif from_runs is not None and name in set(from_runs["population_unit"]):
                rows = from_runs[from_runs["population_unit"] == name]
                by_year = rows.pivot_table("survival", "draw", "fishing_year")[self.layout.years]
                chosen_draws = stream(seed, "survival").integers(len(by_year), size=n_draws)
                survival[name] = by_year.to_numpy()[chosen_draws]
        return survival

    def _check_mortality(
        self, species: SpeciesDraws, quantities: dict[str, np.ndarray], survival: ByUnit
    ) -> tuple[np.ndarray, Check]:
        """Check the species' deaths, and each unit's expected ones: one of three birds can die."""
        years, population, animals = self.layout.years, species.population, species.total_population
        deaths = _by_unit(quantities["deaths"], species.strata)
        expected = {}
        if len(population) > 1:
            expected = _by_unit(quantities["expected_deaths"], species.strata)
        rates = {unit: np.broadcast_to(survival.get(unit, 0.0), animals.shape) for unit in deaths}
        overall = np.sum([rates[unit] * (population[unit] / animals) for unit in deaths], axis=0)
        return check_mortality(
            np.hstack([np.sum(list(deaths.values()), axis=0), *expected.values()]),
            np.hstack([animals, *(population[unit] for unit in expected)]),
            np.hstack([overall, *(rates[unit] for unit in expected)]) if survival else None,
            [*years, *(f"{year} ({unit})" for unit in expected for year in years)],
            self.config.predict.mortality_constraint == "impose",
            len(years),
        )

    def _summaries(
        self, quantities: dict[str, np.ndarray], strata: pd.DataFrame, columns: slice | np.ndarray
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Return the summaries of these columns by period, and summed over the years."""
        layout, summaries, cumulative = self.layout, [], []
        chosen = (values[:, columns] for values in quantities.values())
        for by_period in layout.by_period(chosen, strata.iloc[columns]):
            summaries.append(layout.summarise(by_period))
            cumulative.append(summarise(by_period[:, :-1].sum(axis=1), fishery_group=layout.rows))
        return _stacked(summaries, list(quantities)), _stacked(cumulative, list(quantities))

    def _ratios(self, species: str, strata: pd.DataFrame, catchability: np.ndarray) -> pd.DataFrame:
        """Return the ratio of catchabilities for each pair of groups with one effort unit."""
        units = self.config.units_of(species)
        unit_of_class = {unit.catchability_class: name for name, unit in units.items()}
        parts = []
        for unit_class, unit in unit_of_class.items():
            rows = strata[strata["population_unit"] == unit].reset_index(names="stratum")
            by_group = rows.groupby("fishery_group").first().loc[self.layout.groups]
            for _, groups in by_group.groupby("effort_unit", sort=False):
                values = np.maximum(catchability.T[groups["stratum"]], 1e-150)
                ratios = ((of_group / values).T for of_group in values)
                names = groups.index
                table = summarise_parts(ratios, fishery_group=names, reference_group=names)
                table = table[table["fishery_group"] != table["reference_group"]]
                parts.append(table.assign(catchability_class=unit_class))
        return pd.concat(parts)


def _stacked(summaries: list[pd.DataFrame], quantities: list[str]) -> pd.DataFrame:
    return pd.concat(summaries).assign(quantity=np.repeat(quantities, len(summaries[0])))


def _by_unit(values: np.ndarray, strata: pd.DataFrame) -> ByUnit:
    """Return each unit's annual sums, from draw × stratum."""
    sums, units = {}, strata.groupby("population_unit").indices
    for unit, columns in units.items():
        of_unit = values[:, columns] if len(units) > 1 else values
        _, sums[unit] = sum_by(of_unit, strata["fishing_year"][columns])
    return sums


def _write_maps(context: Context[SefraConfig], strata: pd.DataFrame, layout: Layout) -> None:
    if context.config.has_events:
        from sefra_cli.methods.sefra.predict.maps import write_maps  # slow to import

        write_maps(context, strata, layout)


def preflight(context: Context[SefraConfig]) -> None:
    strata = context.read(tables.OVERLAP)
    layout = layout_of(strata, context.config)
    check_records(context, strata, layout)
    # The maps' cells need no fit, and the report's preflight reads them.
    _write_maps(context, strata.assign(expected_deaths=0.0, mortality_rate=0.0), layout)


def run(context: Context[SefraConfig]) -> None:
    predictor, names = Predictor(context), context.config.species
    check_records(context, predictor.fit.strata, predictor.layout)
    strata = []
    predictions = for_each_species(context, predictor, Predictor.predict)
    for name, prediction in zip(names, predictions, strict=True):
        rows, arrays = predictor.fit.strata_of(name), prediction.arrays
        context.write(tables.DEATH_DRAWS, death_draws_table(rows, arrays["draw"], arrays["deaths"]))
        for artefact, table in prediction.tables:
            context.write(artefact, table if "species" in table else table.assign(species=name))
        for check in prediction.checks:
            context.checks.append(check.model_copy(update={"species": name}))
        means = {quantity: arrays[quantity] for quantity in ("expected_deaths", "mortality_rate")}
        strata.append(rows.assign(**means))
    _write_maps(context, pd.concat(strata), predictor.layout)
