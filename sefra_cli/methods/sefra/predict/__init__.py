"""Captures and deaths over all effort, from the fit's draws."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.core.results import Check
from sefra_cli.core.tables import Artefact
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra import tables as artefacts
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout, layout_of, with_shared_captures
from sefra_cli.methods.sefra.map_draws import check_feedback
from sefra_cli.methods.sefra.other_causes import split_deaths
from sefra_cli.methods.sefra.posterior import sum_by
from sefra_cli.methods.sefra.predict.checks import (
    below_the_count,
    check_mortality,
    record_checks,
    unstable_means,
)
from sefra_cli.methods.sefra.species_draws import Fit, draw_deaths
from sefra_cli.methods.sefra.tables import NECROPSIES, OVERLAP, POPULATION_PARTS, SURVIVAL_DRAWS
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.tables import FISHING_MORTALITY
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.random import draw_prior, stream
from sefra_cli.stats.summaries import summarise


@dataclass(frozen=True)
class Prediction:
    tables: list[tuple[Artefact, pd.DataFrame]]
    checks: list[Check]
    strata: pd.DataFrame  # with their mean deaths, for the maps


@dataclass(frozen=True)
class Predictor:
    config: SefraConfig
    layout: Layout
    fit: Fit
    necropsies: pd.DataFrame | None
    counted: pd.DataFrame  # the strata, and the shared captures that are surely of one species
    survival: pd.DataFrame | None  # these two are for units that take their numbers from a run
    parts: pd.DataFrame | None

    def predict(self, species: str) -> Prediction:
        config, layout, drawn = self.config, self.layout, self.fit.of(species)
        strata, posterior, overlaps = drawn.strata, drawn.posterior, drawn.overlaps
        checks = []
        if overlaps:
            checks = check_feedback(species, drawn.fitted, strata, drawn.links, overlaps[1])
        quantities = draw_deaths(
            strata,
            posterior,
            drawn.live_release_survival,
            config.predict.observed_captures == "known",
            stream(config.seed, "deaths", species),
            overlaps,
            drawn.allocated,
        )

        units = strata.groupby("population_unit").indices
        fished = {
            name: sum_by(quantities["deaths"][:, columns], strata["fishing_year"][columns])[1]
            for name, columns in units.items()
        }
        population = drawn.population
        survival = self._adult_survival(species)
        expected_by_unit = {
            name: sum_by(
                quantities["expected_deaths"][:, columns], strata["fishing_year"][columns]
            )[1]
            for name, columns in units.items()
            if len(units) > 1
        }
        keep, check = self._check_mortality(fished, expected_by_unit, population, survival)
        if not keep.all():
            quantities = {name: values[keep] for name, values in quantities.items()}

        summary, cumulative = self._summaries(quantities, strata, slice(None))
        tables = [
            (artefacts.PREDICTIONS, summary),
            (artefacts.CUMULATIVE, cumulative),
            (
                artefacts.DEATH_DRAWS,
                _death_draws_table(strata, self.fit.draws["draw"][keep], quantities["deaths"]),
            ),
            (artefacts.RATIOS, self._ratios(species, strata, posterior.catchability[keep])),
        ]
        for name, columns in units.items() if config.species[species].units else ():
            tables.append(
                (
                    artefacts.UNIT_PREDICTIONS,
                    self._summaries(quantities, strata, columns)[0].assign(population_unit=name),
                )
            )
        if self.necropsies is not None:
            all_deaths = {
                name: equations.deaths_from_all_causes(survival[name], population[name])[keep]
                for name in units
            }
            kept = {name: deaths[keep] for name, deaths in fished.items()}
            causes, shares = split_deaths(self.necropsies, all_deaths, kept, layout, config.seed)
            tables += [(artefacts.CAUSES, causes), (artefacts.CAUSE_SHARES, shares)]

        if self.parts is not None:
            for name in sorted(units.keys() & set(self.parts["population_unit"])):
                columns, draw = units[name], self.fit.draws["draw"][keep]
                deaths = sum_by(
                    quantities["expected_deaths"][:, columns], strata["fishing_year"][columns]
                )[1]
                rate = layout.with_current(deaths / population[name][keep])[:, -1]
                rates = pd.DataFrame(
                    {"population_unit": name, "draw": draw, "mortality_rate": rate}
                )
                tables.append((FISHING_MORTALITY, self.parts.merge(rates)))

        counted = self.counted[self.counted["species"] == species]
        expected = quantities["expected_deaths"]
        animals = np.sum(list(population.values()), axis=0)[keep][
            :, pd.Index(layout.years).get_indexer(strata["fishing_year"])
        ]
        return Prediction(
            [
                (artefact, table if "species" in table else table.assign(species=species))
                for artefact, table in tables
            ],
            [
                outcome.model_copy(update={"species": species})
                for outcome in [
                    *checks,
                    check,
                    *below_the_count(counted, summary),
                    *unstable_means(cumulative),
                ]
            ],
            strata.assign(
                expected_deaths=expected.mean(axis=0),
                mortality_rate=(expected / animals).mean(axis=0),
            ),
        )

    def _adult_survival(self, species: str) -> dict[str, np.ndarray]:
        """Return each unit's survival, as draw × year or × 1. One source gives the same draws."""
        survival, seed, n_draws = {}, self.config.seed, len(self.fit.draws)
        for name, unit in self.config.units_of(species).items():
            if prior := unit.adult_survival:
                rng = stream(seed, "survival", species, str(prior))
                survival[name] = draw_prior(prior, n_draws, rng)[:, np.newaxis]
            elif self.survival is not None and name in set(self.survival["population_unit"]):
                rows = self.survival[self.survival["population_unit"] == name]
                wide = rows.pivot_table("survival", "draw", "fishing_year")[self.layout.years]
                chosen_draws = stream(seed, "survival").integers(len(wide), size=n_draws)
                survival[name] = wide.to_numpy()[chosen_draws]
        return survival

    def _check_mortality(
        self,
        deaths: dict[str, np.ndarray],
        expected: dict[str, np.ndarray],
        population: dict[str, np.ndarray],
        survival: dict[str, np.ndarray],
    ) -> tuple[np.ndarray, Check]:
        """Check the species' deaths, and each unit's expected ones: one of three birds can die."""
        years, none = self.layout.years, np.zeros((len(self.fit.draws), 1))
        animals = np.sum(list(population.values()), axis=0)
        rates = {name: np.broadcast_to(survival.get(name, none), animals.shape) for name in deaths}
        overall = np.sum([rates[name] * (population[name] / animals) for name in deaths], axis=0)
        return check_mortality(
            np.hstack([np.sum(list(deaths.values()), axis=0), *expected.values()]),
            np.hstack([animals, *(population[name] for name in expected)]),
            np.hstack([overall, *(rates[name] for name in expected)]) if survival else None,
            [*years, *(f"{year} ({name})" for name in expected for year in years)],
            self.config.predict.mortality_constraint == "impose",
            len(years),
        )

    def _summaries(
        self, quantities: dict[str, np.ndarray], strata: pd.DataFrame, columns: slice | np.ndarray
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        layout, summaries, cumulative = self.layout, [], []
        for quantity, values in quantities.items():
            annual = layout.by_year(values[:, columns], strata.iloc[columns])
            summaries.append(
                layout.summarise(layout.with_current(annual)).assign(quantity=quantity)
            )
            cumulative.append(
                summarise(annual.sum(axis=1), fishery_group=layout.rows).assign(quantity=quantity)
            )
        return pd.concat(summaries), pd.concat(cumulative)

    def _ratios(self, species: str, strata: pd.DataFrame, catchability: np.ndarray) -> pd.DataFrame:
        groups = self.layout.groups
        classes = {
            unit.catchability_class: name for name, unit in self.config.units_of(species).items()
        }
        tables = []
        for kind, name in classes.items():
            first = (
                strata[strata["population_unit"] == name]
                .reset_index()
                .groupby("fishery_group")
                .first()
            )
            for _, alike in first.loc[groups].groupby("effort_unit", sort=False):
                values = np.maximum(catchability.T[alike["index"]], 1e-150)
                ratios = (values[:, np.newaxis] / values).transpose(2, 0, 1)
                table = summarise(ratios, fishery_group=alike.index, reference_group=alike.index)
                tables.append(
                    table[table["fishery_group"] != table["reference_group"]].assign(
                        catchability_class=kind
                    )
                )
        return pd.concat(tables)


def _death_draws_table(strata: pd.DataFrame, draw: pd.Series, deaths: np.ndarray) -> pd.DataFrame:
    table = {}
    for name in ("species", "population_unit", "fishery_group", "fishing_year"):
        labels = strata[name].astype("category").array
        table[name] = pd.Categorical.from_codes(
            np.repeat(labels.codes, len(draw)), labels.categories, validate=False
        )
    return pd.DataFrame(
        table | {"draw": np.tile(draw, len(strata)), "deaths": deaths.T.ravel()}, copy=False
    )


def preflight(context: Context[SefraConfig]) -> None:
    strata = context.read(OVERLAP)
    layout = layout_of(strata, context.config)
    context.checks += record_checks(strata, layout, context.config)
    if context.config.has_events:
        from sefra_cli.methods.sefra.predict.maps import write_maps

        # The maps' cells need no fit, and the report's preflight reads them.
        write_maps(context, strata.assign(expected_deaths=0.0, mortality_rate=0.0), layout)


def run(context: Context[SefraConfig]) -> None:
    config, fit = context.config, Fit(context)
    layout = layout_of(fit.strata, config)
    context.checks += record_checks(fit.strata, layout, config)
    necropsies, survival, parts = (
        context.read(artefact) if context.has(artefact) else None
        for artefact in (NECROPSIES, SURVIVAL_DRAWS, POPULATION_PARTS)
    )
    seen = with_shared_captures(fit.strata, fit.shared)
    predictor = Predictor(config, layout, fit, necropsies, seen, survival, parts)
    expected = []
    for done, prediction in enumerate(map_in_order(predictor.predict, config.species), 1):
        context.listener.advanced("species", done, len(config.species))
        for artefact, table in prediction.tables:
            context.write(artefact, table)
        context.checks += prediction.checks
        expected.append(prediction.strata)
    if config.has_events:
        from sefra_cli.methods.sefra.predict.maps import write_maps

        write_maps(context, pd.concat(expected), layout)
