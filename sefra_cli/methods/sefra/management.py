"""This method's deaths against limits such as PBR, and its projections of recovery.

Part of the `risk` stage. A species with units is assessed as a whole, and unit by unit.
"""

from collections.abc import Collection, Iterator, Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from sefra_cli.config.priors import Prior
from sefra_cli.config.schema import ALL
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import Artefact
from sefra_cli.core.years import span
from sefra_cli.management.answers import limits_answer, recovery_answer
from sefra_cli.management.config import Abundance
from sefra_cli.management.limits import Stock, annual_table, current_ratios, current_table, stock_of
from sefra_cli.management.recovery import recovery_table
from sefra_cli.management.tables import CURRENT, LIMITS, RATIO_OF, RECOVERY
from sefra_cli.methods.sefra import equations, tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.keys import BreedingPairs
from sefra_cli.methods.sefra.demography import adults_prior
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.record_limits import PROBABLY
from sefra_cli.methods.sefra.results import deaths_in_words
from sefra_cli.methods.sefra.species_draws import RecentDraws, SpeciesDraws
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import draw_prior, stream
from sefra_cli.stats.summaries import rows_of

PHI_IS_RECOVERY_FACTOR = CheckSpec("phi_is_recovery_factor", "The PST is not the PBR")


class Deaths(NamedTuple):
    """Arrays are draw × unit × current year."""

    deaths: np.ndarray  # realised or expected, as `risk.deaths` says
    expected: np.ndarray


def _populations(species: SpeciesDraws) -> dict[str, list[str]]:
    """Return the units of the whole species, and then each unit alone if there are any."""
    units = list(species.rmax)
    return {ALL: units} | {unit: [unit] for unit in units if unit != species.name}


def _population_and_rmax(species: SpeciesDraws, units: list[str]) -> tuple[np.ndarray, np.ndarray]:
    """Return those of the units together, as draw × year."""
    sizes = [species.population[unit] for unit in units]
    rmax = equations.species_rmax([species.rmax[unit] for unit in units], sizes)
    return np.sum(sizes, axis=0), rmax


def _stock(species: SpeciesDraws, units: list[str]) -> Stock:
    """Return the stock. What the config states is used as it is, so no seed can move it."""
    settings = [species.config.units_of(species.name)[unit] for unit in units]
    drawn, drawn_rmax = _population_and_rmax(species, units)
    population = settings[0].population if len(units) == 1 else None
    if isinstance(population, BreedingPairs):
        population = adults_prior(population)
    rmax = settings[0].rmax
    is_one_rmax = all(unit.rmax == rmax for unit in settings)
    return stock_of(
        species.name,
        population if isinstance(population, Abundance | Prior) else drawn,
        rmax if isinstance(rmax, Prior) and is_one_rmax else drawn_rmax,
        drawn.shape[1],
    )


def _annual_deaths(recent: RecentDraws, units: list[str], expected: bool) -> np.ndarray:
    """Return draw × year × row of the layout."""
    species = recent.species
    deaths = species.mean_deaths[recent.kept] if expected else recent.all_deaths
    columns = np.flatnonzero(species.strata["population_unit"].isin(units))
    return recent.layout.by_year(deaths[:, columns], species.strata.iloc[columns])


def _current_deaths(recent: RecentDraws, units: list[str], expected: bool) -> np.ndarray:
    """Return draw × current year, for all fisheries."""
    rows = recent.strata
    in_year = rows["year"].to_numpy()[:, np.newaxis] == range(len(recent.layout.current_years))
    is_counted = in_year & rows["population_unit"].isin(units).to_numpy()[:, np.newaxis]
    deaths = recent.current_deaths(expected)
    return np.column_stack([deaths[:, columns].sum(axis=1) for columns in is_counted.T])


def add_limit_rows(recent: RecentDraws, results: dict[Artefact, pd.DataFrame]) -> None:
    """Add the limits, and deaths ÷ each, to one species' `risk/summary` and `risk/units`."""
    species, layout = recent.species, recent.layout
    if not species.config.risk.has_limits:
        return
    for name, units in _populations(species).items():
        rows = annual_table(
            _annual_deaths(recent, units, recent.risk_is_expected),
            _stock(species, units).limits(species.config.risk),
            layout.rows,
            layout.years,
            len(layout.current_years),
        )
        artefact = tables.RISK
        if name != ALL:
            artefact, rows = tables.UNIT_RISK, rows.assign(population_unit=name)
        results[artefact] = pd.concat([results[artefact], rows], ignore_index=True)


def ratios_to_limits(recent: RecentDraws, headline: SpeciesDraws) -> pd.DataFrame:
    """Return a candidate model's current deaths ÷ each of the `headline` model's limits."""
    units = list(headline.rmax)
    limits = _stock(headline, units).limits(headline.config.risk)
    return current_ratios(_current_deaths(recent, units, recent.risk_is_expected), limits)


def _depletion(species: SpeciesDraws, units: list[str]) -> np.ndarray | None:
    """Return that of the units together, by draw. Units with the species' prior share its draws."""
    config, sizes, capacities = species.config, [], []
    of_species, settings = config.species[species.name].depletion, config.units_of(species.name)
    for unit in units:
        prior = settings[unit].depletion
        if prior is None:
            return None
        rng = stream(config.seed, "depletion", species.name if prior == of_species else unit)
        depletion = draw_prior(prior, len(species.draws), rng)
        if len(units) == 1:
            return depletion
        sizes.append(species.population[unit][:, -config.risk.current_years :].mean(axis=1))
        capacities.append(sizes[-1] / depletion)
    return np.sum(sizes, axis=0) / np.sum(capacities, axis=0)


def _with_few_records(
    table: pd.DataFrame, most_deaths: float, without_deaths: list[str]
) -> pd.DataFrame:
    """Mark each limit that the records allow deaths to pass, where the model hides that."""
    current = rows_of(table, scenario=CURRENT).set_index("quantity")
    doubted = [
        ratio
        for name, ratio in RATIO_OF.items()
        if name in current.index
        and most_deaths > max(current.loc[name, "q50"], current.loc["deaths", "q97_5"])
    ]
    # A scenario leans on the same records, unless it stops all the deaths.
    is_doubted = table["quantity"].isin(doubted) & (table["p_exceeds_1"] < PROBABLY)
    is_doubted &= ~table["scenario"].isin(without_deaths)
    return table.assign(few_records=is_doubted.astype(int))


class Management:
    """Gathers the limits and projections. Call `add_species` for each species, and then `write`."""

    def __init__(self, context: Context[SefraConfig], layout: Layout) -> None:
        self.context, self.config, self.layout = context, context.config, layout
        self.parts: dict[Artefact, list[pd.DataFrame]] = {}

    def add_species(
        self,
        recent: RecentDraws,
        scenarios: Mapping[str, tuple[np.ndarray, np.ndarray]],
        record_limits: pd.DataFrame | None,
    ) -> None:
        """`scenarios` has the two arrays of `Deaths` for each."""
        changed = {name: Deaths(*arrays) for name, arrays in scenarios.items()}
        without_deaths = [name for name in changed if not changed[name].expected.any()]
        for name, units in _populations(recent.species).items():
            for artefact, table in self._tables_of(recent, units, changed):
                if artefact is LIMITS and record_limits is not None:
                    allowed = rows_of(record_limits, population_unit=name, fishery_group=ALL)
                    table = _with_few_records(table, allowed["deaths_limit"].max(), without_deaths)
                table = table.assign(species=recent.species.name, population_unit=name)
                self.parts.setdefault(artefact, []).append(table)

    def _tables_of(
        self, recent: RecentDraws, units: list[str], scenarios: Mapping[str, Deaths]
    ) -> Iterator[tuple[Artefact, pd.DataFrame]]:
        species, settings = recent.species, self.config.risk
        is_counted = np.isin(list(species.population), units)

        def by_scenario(expected: bool) -> dict[str, np.ndarray]:
            deaths = {CURRENT: _current_deaths(recent, units, expected)}
            for name, changed in scenarios.items():
                of_units = changed.expected if expected else changed.deaths
                deaths[name] = of_units[:, is_counted].sum(axis=1)
            return deaths

        if settings.has_limits:
            deaths = by_scenario(recent.risk_is_expected)
            yield LIMITS, current_table(_stock(species, units), settings, deaths)
        if (depletion := _depletion(species, units)) is not None:
            population, rmax = (
                values[recent.kept, -settings.current_years :]
                for values in _population_and_rmax(species, units)
            )
            # Over many years, the chance in one year's deaths averages out.
            inputs = depletion[recent.kept], rmax.mean(axis=1), population, by_scenario(True)
            yield RECOVERY, recovery_table(settings.recovery, *inputs)

    def write(self, in_doubt: Collection[str]) -> None:
        """Write the results. The records of the species `in_doubt` allow a risk above 1."""
        context, settings = self.context, self.config.risk
        labels = {name: species.label or name for name, species in self.config.species.items()}
        results = {key: pd.concat(parts, ignore_index=True) for key, parts in self.parts.items()}
        for artefact, table in results.items():
            context.write(artefact, table)
        if LIMITS in results:
            period = span(self.layout.current_years)
            deaths = deaths_in_words(settings.deaths == "expected")
            answer = limits_answer(results[LIMITS], settings, labels, period, deaths)
            place = 0 if settings.phi_is_recovery_factor else len(context.answers)
            context.answers.insert(place, answer)
        if RECOVERY in results:
            doubted = set(in_doubt)
            if LIMITS in results:
                doubted |= set(rows_of(results[LIMITS], few_records=1)["species"])
            leaning = [name for name in labels if name in doubted]
            answer = recovery_answer(results[RECOVERY], settings.recovery, labels, leaning)
            context.answers.append(answer)
        if settings.phi_is_recovery_factor:
            finding = (
                f"phi is {settings.phi:g}, which is the lowest recovery factor. The PST then has "
                "the formula of PBR, with the uncertain population in place of its 20th percentile."
            )
            remedy = (
                'For PBR itself, read "Limits on deaths". Wherever a result says "risk", '
                "as in maps, scenarios and planning, it is deaths ÷ PST."
            )
            context.warn(PHI_IS_RECOVERY_FACTOR, finding, remedy, "note")
