"""How much effort a population can bear, where to act, and what would narrow the estimate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import optimize, special

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import number, percent
from sefra_cli.core.results import Answer
from sefra_cli.geo.lattice import cells_of, choose_lattice
from sefra_cli.grooming.tables import CELL, EVENTS
from sefra_cli.grooming.vessels import described, fleet_of
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.keys import Planning
from sefra_cli.methods.sefra.decisions.fishing import recent_events
from sefra_cli.methods.sefra.decisions.rates import p_risk_above_1
from sefra_cli.methods.sefra.densities import Densities, GridCells
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.species_draws import RecentDraws
from sefra_cli.methods.sefra.tables import HOTSPOT_CELLS, HOTSPOTS
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.families import CountsByMoments, draw_poisson
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import as_values, row_of

MOST_MULTIPLE = 100
_MOST_COUNTS = 100  # of new captures, to stand for all that could be seen
_PLACE = ["effort_unit", "cell"]
_EFFORT = ""  # the column of effort, beside those that have the names of species


def effort_limits(recent: RecentDraws, level: float) -> pd.DataFrame:
    """Return the limits on effort for the species, and for the unit that bears least."""
    limits, units = pd.DataFrame(_limits(recent, level)), list(recent.species.population)
    if len(units) == 1:
        return limits.assign(population_unit=None, unit_multiple=np.nan)
    multiples = pd.DataFrame()
    for unit in units:
        multiples[unit] = [row["multiple"] for row in _limits(recent.of_unit(unit), level)]
    return limits.assign(
        population_unit=multiples.fillna(-1).idxmin(axis=1),
        unit_multiple=multiples.min(axis=1, skipna=False),
    )


def _limits(recent: RecentDraws, level: float) -> Iterator[dict[str, object]]:
    """Yield the limit for each group and total, while the other groups fish as they do."""
    strata, layout, deaths = recent.strata, recent.layout, recent.expected_deaths
    of_one_unit = strata[strata["population_unit"] == strata["population_unit"].iloc[0]]
    excess_variance = recent.select(recent.species.excess_variance_of_deaths)
    parts = np.stack([deaths, deaths * recent.risk_per_death, deaths * excess_variance])
    for name in layout.current_rows:
        columns = strata["fishery_group"].isin(layout.groups_of(name)).to_numpy()
        scaled, others = parts[:, :, columns].sum(axis=2), parts[:, :, ~columns].sum(axis=2)
        multiple = _greatest_multiple(scaled, others, level, recent.risk_is_expected)
        fished = of_one_unit[of_one_unit["fishery_group"].isin(layout.groups_of(name))]
        effort = fished["effort"].sum() / len(layout.current_years)
        can_be_summed = fished["effort_unit"].nunique() == 1
        yield {
            "fishery_group": name,
            "multiple": multiple,
            "effort": multiple * effort if can_be_summed and multiple < MOST_MULTIPLE else np.nan,
            "effort_unit": fished["effort_unit"].iloc[0] if can_be_summed else None,
        }


def _greatest_multiple(
    scaled: np.ndarray, others: np.ndarray, level: float, expected: bool
) -> float:
    """Return the multiple of effort at which P(risk > 1) is `level`, or NaN if none is low enough.

    The arrays hold deaths, risk, and the variance of deaths beyond Poisson's, each by draw.
    Unless risk is that of `expected` deaths, the chance in their number is part of the probability.
    """

    def above_level(multiple: float) -> float:
        deaths, risk, variance = np.maximum(others + multiple * scaled, 1e-100)
        if expected:
            # It has the sign of P(risk > 1) − level, and does not move in steps.
            return float(np.quantile(risk, 1 - level) - 1)
        return p_risk_above_1(deaths, risk, variance) - level

    if above_level(0) > 0:
        return np.nan
    if above_level(MOST_MULTIPLE) > 0:
        return float(optimize.brentq(above_level, 0, MOST_MULTIPLE, xtol=1e-9, rtol=1e-4))
    return MOST_MULTIPLE


def _factors_of_risk(recent: RecentDraws) -> dict[str, np.ndarray]:
    """Return the factors whose product is each stratum's expected risk.

    Observers measure captures per unit of observed overlap, so only what that leaves of the
    population and the map is counted as theirs.
    """
    species, posterior = recent.species, recent.species.posterior
    pool = np.eye(len(species.strata))[pd.factorize(species.links["catchability"])[0]]

    def exposure(observed_overlap: np.ndarray) -> np.ndarray:
        """Return each stratum's sum over the strata that have its catchability."""
        return np.maximum((observed_overlap * posterior.population) @ pool @ pool.T, 1e-300)

    on_mean_map = exposure(species.strata["observed_overlap"].to_numpy())
    on_drawn_map = exposure(species.overlaps.observed) if species.overlaps else on_mean_map
    typical, drift = on_mean_map.mean(axis=0), posterior.at_risk / posterior.population
    seen = posterior.catchability * posterior.p_observable * drift * (on_drawn_map / typical)
    years_from_end = recent.strata["year"] - len(recent.layout.current_years)
    animals = species.total_population[recent.kept][:, years_from_end]
    return {
        "catchability": recent.select(seen),
        "cryptic mortality": recent.select(equations.cryptic_multiplier(posterior.p_observable)),
        "live release": recent.select(species.p_dies),
        "population": recent.select(posterior.population * (typical / on_mean_map)) / animals,
        "rmax": recent.risk_per_death * animals,
        "density map": recent.select(species.overlap * (on_mean_map / on_drawn_map)),
    }


def variance_shares(recent: RecentDraws) -> pd.DataFrame:
    """Return each input's share of the variance of risk.

    It is the covariance of log risk with what changes when that factor is held at its mean.
    """
    factors = _factors_of_risk(recent)

    def log_risk(held: str = "") -> np.ndarray:
        product = np.ones(recent.expected_deaths.shape)
        for name, factor in factors.items():
            product *= factor.mean(axis=0) if name == held else factor
        return np.log(np.maximum(product.sum(axis=1), 1e-300))

    logs = log_risk()
    parts = np.array([np.cov(logs - log_risk(name), logs)[0, 1] for name in factors]).clip(0)
    risk = recent.expected_deaths * recent.risk_per_death
    excess_variance = recent.select(recent.species.excess_variance_of_deaths)
    from_inputs = parts / max(parts.sum(), 1e-300) * risk.sum(axis=1).var()
    from_chance = (risk * recent.risk_per_death * (1 + excess_variance)).sum(axis=1).mean()
    variances = np.append(from_inputs, 0 if recent.risk_is_expected else from_chance)
    shares = variances / max(variances.sum(), 1e-300)
    return pd.DataFrame({"input": [*factors, "chance in the deaths"], "share": shares.round(9)})


def _variance_after(
    deaths: np.ndarray, mean: np.ndarray, excess_variance: np.ndarray, rng: np.random.Generator
) -> float:
    """Return the variance of deaths to expect once captures with this mean are counted."""
    captures = CountsByMoments(np.maximum(mean, 1e-300), excess_variance)
    counts = draw_poisson(captures.draw_intensity(rng), rng)
    if len(np.unique(counts)) > _MOST_COUNTS:
        quantiles = (np.arange(_MOST_COUNTS) + 0.5) / _MOST_COUNTS
        counts = np.quantile(counts, quantiles, method="nearest")
    counts, frequencies = np.unique(counts, return_counts=True)
    # Each count that may be seen reweights the draws.
    weights = special.softmax(captures.log_likelihood(counts[:, np.newaxis]), axis=1)
    variances = weights @ deaths**2 - (weights @ deaths) ** 2
    return float(np.average(variances, weights=frequencies).clip(0))


def coverage(recent: RecentDraws, settings: Planning) -> Iterator[dict[str, object]]:
    """Yield what each level of observer coverage would see and teach, in each group with deaths."""
    species, n_years = recent.species, len(recent.layout.current_years)
    captures_per_death = species.posterior.p_observable / np.maximum(species.p_dies, 1e-300)
    observable = recent.expected_deaths * recent.select(captures_per_death)
    excess_variance = recent.select(species.posterior.excess_variance())
    for group, columns in recent.strata.groupby("fishery_group").indices.items():
        deaths = recent.expected_deaths[:, columns].sum(axis=1) / n_years
        captures = observable[:, columns].sum(axis=1) / n_years
        excess = excess_variance[:, columns[0]]
        if not deaths.any():
            continue
        for share in [0, *sorted(set(settings.coverage))]:
            mean = share * settings.years * captures
            rng = stream(species.config.seed, "coverage", species.name, group)
            sampling_variance = (1 - share) * np.mean(mean * (1 + excess))
            yield {
                "fishery_group": group,
                "coverage": float(share),
                "expected_captures": mean.mean(),
                "p_any_capture": CountsByMoments(mean, excess).p_any().mean(),
                "cv_deaths": np.sqrt(_variance_after(deaths, mean, excess, rng)) / deaths.mean(),
                "cv_alone": np.sqrt(sampling_variance) / mean.mean() if share else np.nan,
            }


def mean_death_rates(recent: RecentDraws) -> dict[str, np.ndarray]:
    """Return each unit's deaths per unit of overlap on the mean map, as group × current year."""
    strata, layout, rates = recent.strata, recent.layout, {}
    rate = recent.expected_deaths.mean(axis=0) / np.maximum(strata["overlap"], 1e-300)
    for unit, rows in strata.groupby("population_unit"):
        rates[unit] = np.zeros((len(layout.groups), len(layout.current_years)))
        rates[unit][rows["group"], rows["year"]] = rate[rows.index]
    return rates


def write_hotspots(
    context: Context[SefraConfig],
    layout: Layout,
    densities: Densities,
    rates: dict[str, np.ndarray],
) -> None:
    """Write the cells, and the cells by month, in order of their deaths per unit of effort."""
    config, sums, fleets = context.config, [], []
    lattice = choose_lattice(context.chunks(EVENTS, "maps", CELL), config.maps.cell_degrees)
    effort_units = np.array([config.effort_unit(group) for group in layout.groups])
    vessels: dict[str, int] = {}
    for events in recent_events(context, layout, "where to act"):
        places = events[["month"]].assign(effort_unit=effort_units[events["group"]])
        places["cell"] = cells_of(lattice, events)
        columns = {_EFFORT: events["effort"]}
        cells: GridCells = {}
        for unit, rate in rates.items():
            per_effort = rate[events["group"], events["year"]] * densities.at(unit, events, cells)
            species = config.species_of(unit)
            columns[species] = columns.get(species, 0) + per_effort * events["effort"]
        sums.append(
            pd.DataFrame(columns).groupby([places[key] for key in [*_PLACE, "month"]]).sum()
        )
        fleets.append(fleet_of(events, places, vessels))
    annual, fleet = pd.concat(sums) / len(layout.current_years), pd.concat(fleets)
    for artefact, keys in [(HOTSPOTS, [*_PLACE, "month"]), (HOTSPOT_CELLS, _PLACE)]:
        table = annual.groupby(keys).sum()
        places = described(table[_EFFORT].to_frame("effort"), fleet, keys, lattice)
        for species in config.species:
            rows = places.assign(species=species, expected_deaths=table[species].to_numpy())
            rate = (rows["expected_deaths"] / rows["effort"]).where(rows["latitude"].notna(), -1)
            rows = rows.iloc[np.argsort(-rate, kind="stable")]
            by_unit = rows.groupby("effort_unit")[["effort", "expected_deaths"]]
            shares = by_unit.cumsum() / by_unit.transform("sum")
            shares.columns = ["effort_closed", "deaths_avoided"]
            context.write(artefact, rows.join(shares))


def limit_in_words(row: pd.Series) -> str:
    limit = _times(row["multiple"])
    if pd.isna(row["population_unit"]):
        return limit
    return f"{limit}; for {row['population_unit']} alone, {_times(row['unit_multiple'])}"


def _times(multiple: float) -> str:
    if np.isnan(multiple):
        return "none is low enough"
    times = f"{number(multiple)} times"
    return f"over {times}" if multiple >= MOST_MULTIPLE else times


def answer(limits: pd.DataFrame, shares: pd.DataFrame, level: float) -> Answer:
    rows = []
    for species, of_species in shares.groupby("species", sort=False):
        largest = of_species.nlargest(3, "share").itertuples()
        sources = ", ".join(f"{row.input} {percent(row.share, 0)}" for row in largest)
        limit = row_of(limits, species=species, fishery_group=ALL)
        rows.append([species, limit_in_words(limit), sources])
    return Answer(
        subject="Planning",
        sentences=[],
        caption=(
            "The most effort, as a multiple of the current effort, that keeps P(risk > 1) under "
            f"{percent(level)}; and the largest shares of the variance of risk."
        ),
        header=["Species", "Effort limit", "Uncertainty"],
        rows=rows,
        values=as_values(limits),
    )
