"""How much effort a population can bear, and what would narrow the estimate."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import optimize, special

from sefra_cli.geo.lattice import choose_lattice
from sefra_cli.grooming.tables import CELL, EVENTS
from sefra_cli.grooming.vessels import fleet_of
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import Planning, SefraConfig
from sefra_cli.methods.sefra.decisions.current import CurrentDraws, current_events
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.predict.maps import cells_of, described
from sefra_cli.methods.sefra.tables import HOTSPOT_CELLS, HOTSPOTS
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.families import CountsByMoments, draw_poisson
from sefra_cli.stats.random import stream

MOST_MULTIPLE = 100
_OUTCOMES = 100  # counts of new captures that stand for all


def effort_limits(current: CurrentDraws, level: float) -> pd.DataFrame:
    """Return the limits on effort for the species, and for the unit that bears least."""
    limits, units = pd.DataFrame(_limits(current, level)), list(current.drawn.population)
    if len(units) == 1:
        return limits.assign(population_unit=None, unit_multiple=np.nan)
    multiples = pd.DataFrame()
    for unit in units:
        multiples[unit] = [row["multiple"] for row in _limits(current.of_unit(unit), level)]
    return limits.assign(
        population_unit=multiples.fillna(-1).idxmin(axis=1),
        unit_multiple=multiples.min(axis=1, skipna=False),
    )


def _limits(current: CurrentDraws, level: float) -> Iterator[dict[str, object]]:
    """Yield each row's multiple of effort at which the probability of risk over 1 is `level`.

    Deaths are whole animals, so the chance in their number is part of the probability.
    """
    strata, layout = current.strata, current.layout
    once = strata[strata["population_unit"] == strata["population_unit"].iloc[0]]
    excess_variance = current.select(current.excess_variance_of_deaths)
    parts = np.stack(
        [
            current.expected,
            current.expected * current.risk_per_death,
            current.expected * excess_variance,
        ]
    )
    for name in layout.current_rows:
        groups = layout.totals.get(name, [name])
        columns = strata["fishery_group"].isin(groups).to_numpy()
        scaled, rest = parts[:, :, columns].sum(axis=2), parts[:, :, ~columns].sum(axis=2)

        def excess(multiple: float, scaled: np.ndarray = scaled, rest: np.ndarray = rest) -> float:
            deaths, risk, extra = np.maximum(rest + multiple * scaled, 1e-100)
            bearable = np.floor(np.minimum(deaths / risk, 1e15))
            return float(CountsByMoments(deaths, extra / deaths).p_above(bearable).mean() - level)

        multiple = np.nan if excess(0) > 0 else MOST_MULTIPLE
        if excess(0) <= 0 < excess(MOST_MULTIPLE):
            multiple = optimize.brentq(excess, 0, MOST_MULTIPLE, xtol=1e-9, rtol=1e-4)
        fished = once[once["fishery_group"].isin(groups)]
        effort = fished["effort"].sum() / current.pst.shape[1]
        in_one_unit = fished["effort_unit"].nunique() == 1
        yield {
            "fishery_group": name,
            "multiple": multiple,
            "effort": multiple * effort if in_one_unit and multiple < MOST_MULTIPLE else np.nan,
            "effort_unit": fished["effort_unit"].iloc[0] if in_one_unit else None,
        }


def _factors(current: CurrentDraws) -> dict[str, np.ndarray]:
    """Return the factors whose product is each stratum's expected risk.

    Observers measure captures per unit of observed overlap, so only what that leaves of the
    population and the map is counted as theirs.
    """
    drawn, posterior, strata = current.drawn, current.drawn.posterior, current.drawn.strata
    pool = np.eye(len(strata))[pd.factorize(drawn.links["catchability"])[0]]

    def exposure(observed: np.ndarray) -> np.ndarray:
        return np.maximum((observed * posterior.population) @ pool @ pool.T, 1e-300)

    on_mean_map = exposure(strata["observed_overlap"].to_numpy())
    on_own_map = exposure(drawn.overlaps[1]) if drawn.overlaps else on_mean_map
    typical, drift = on_mean_map.mean(axis=0), posterior.at_risk / posterior.population
    seen = posterior.catchability * posterior.p_observable * drift * (on_own_map / typical)
    years = current.strata["year"] - current.pst.shape[1]
    animals = np.sum(list(drawn.population.values()), axis=0)[current.kept][:, years]
    return {
        "catchability": current.select(seen),
        "cryptic mortality": current.select(equations.cryptic_multiplier(posterior.p_observable)),
        "live release": current.select(drawn.p_dies),
        "population": current.select(posterior.population * (typical / on_mean_map)) / animals,
        "rmax": current.risk_per_death * animals,
        "density map": current.select(drawn.overlap * (on_mean_map / on_own_map)),
    }


def variance_shares(current: CurrentDraws) -> pd.DataFrame:
    """Return each input's share of the variance of risk.

    It is the covariance of log risk with what changes when that factor is held at its mean.
    """
    factors = _factors(current)

    def log_risk(held: str = "") -> np.ndarray:
        product = np.ones(current.expected.shape)
        for name, factor in factors.items():
            product *= factor.mean(axis=0) if name == held else factor
        return np.log(np.maximum(product.sum(axis=1), 1e-300))

    whole = log_risk()
    parts = np.array([np.cov(whole - log_risk(name), whole)[0, 1] for name in factors]).clip(0)
    risk = current.expected * current.risk_per_death
    excess_variance = current.select(current.excess_variance_of_deaths)
    variances = np.append(
        parts / max(parts.sum(), 1e-300) * risk.sum(axis=1).var(),
        (risk * current.risk_per_death * (1 + excess_variance)).sum(axis=1).mean(),
    )
    shares = variances / max(variances.sum(), 1e-300)
    return pd.DataFrame({"input": [*factors, "chance in the deaths"], "share": shares.round(9)})


def _variance_after(
    deaths: np.ndarray, mean: np.ndarray, extra: np.ndarray, rng: np.random.Generator
) -> float:
    """Return the variance of deaths to expect once captures with this mean are counted."""
    captures = CountsByMoments(np.maximum(mean, 1e-300), extra)
    counts = draw_poisson(captures.draw_intensity(rng), rng)
    levels = (np.arange(_OUTCOMES) + 0.5) / _OUTCOMES
    if len(np.unique(counts)) > _OUTCOMES:
        counts = np.quantile(counts, levels, method="nearest")
    counts, times = np.unique(counts, return_counts=True)
    # Each count that may be seen reweights the draws.
    weights = special.softmax(captures.log_likelihood(counts[:, np.newaxis]), axis=1)
    return float(np.average(weights @ deaths**2 - (weights @ deaths) ** 2, weights=times).clip(0))


def coverage(current: CurrentDraws, settings: Planning) -> Iterator[dict[str, object]]:
    years = current.pst.shape[1]
    observable = current.expected * current.select(
        current.drawn.posterior.p_observable / np.maximum(current.drawn.p_dies, 1e-300)
    )
    for group, columns in current.strata.groupby("fishery_group").indices.items():
        deaths, captures = (
            values[:, columns].sum(axis=1) / years for values in (current.expected, observable)
        )
        extra = current.excess_variance_of_captures[:, columns[0]]
        for share in [0, *sorted(set(settings.coverage))] if deaths.any() else ():
            mean = share * settings.years * captures
            rng = stream(current.drawn.config.seed, "coverage", current.drawn.name, group)
            alone = (1 - share) * np.mean(mean * (1 + extra))
            yield {
                "fishery_group": group,
                "coverage": float(share),
                "expected_captures": mean.mean(),
                "p_any_capture": CountsByMoments(mean, extra).p_any().mean(),
                "cv_deaths": np.sqrt(_variance_after(deaths, mean, extra, rng)) / deaths.mean(),
                "cv_alone": np.sqrt(alone) / mean.mean() if share else np.nan,
            }


_KEYS = ["effort_unit", "cell", "month"]


def mean_rates(current: CurrentDraws) -> dict[str, np.ndarray]:
    """Return each unit's deaths per unit of overlap on the mean map, as group × current year."""
    rows, layout, rates = current.strata, current.layout, {}
    rate = current.expected.mean(axis=0) / np.maximum(rows["overlap"].to_numpy(), 1e-300)
    group = pd.Index(layout.groups).get_indexer(rows["fishery_group"])
    for unit, columns in rows.groupby("population_unit").indices.items():
        rates[unit] = np.zeros((len(layout.groups), len(layout.current_years)))
        rates[unit][group[columns], rows["year"].to_numpy()[columns]] = rate[columns]
    return rates


def write_hotspots(
    context: Context[SefraConfig],
    layout: Layout,
    densities: Densities,
    rates: dict[str, np.ndarray],
) -> None:
    config, sums, fleets = context.config, [], []
    positions = context.chunks(EVENTS, "maps", CELL)
    lattice = choose_lattice(positions, config.maps.cell_degrees)
    units, vessels = np.array(list(map(config.effort_unit, layout.groups))), dict[str, int]()
    for events in current_events(context, layout, "where to act"):
        rows = events[["month"]].assign(
            effort_unit=units[events["group"]], cell=cells_of(lattice, events)
        )
        values, cells = {"": events["effort"]}, {}  # type: ignore[var-annotated]
        for unit, rate in rates.items():
            per_effort = rate[events["group"], events["year"]] * densities.at(unit, events, cells)
            species = config.species_of(unit)
            values[species] = values.get(species, 0) + per_effort * events["effort"]
        sums.append(pd.DataFrame(values).groupby([rows[name] for name in _KEYS]).sum())
        fleets.append(fleet_of(events, rows, vessels))
    whole, fleet = pd.concat(sums) / len(layout.current_years), pd.concat(fleets)
    for artefact, keys in [(HOTSPOTS, _KEYS), (HOTSPOT_CELLS, _KEYS[:2])]:
        table = whole.groupby(keys).sum()
        places = described(table[[""]].set_axis(["effort"], axis=1), fleet, keys, lattice)
        for species in config.species:
            rows = places.assign(species=species, expected_deaths=table[species].to_numpy())
            rate = (rows["expected_deaths"] / rows["effort"]).where(rows["latitude"].notna(), -1)
            rows = rows.iloc[np.argsort(-rate, kind="stable")]
            by_unit = rows.groupby("effort_unit")[["effort", "expected_deaths"]]
            shares = by_unit.cumsum() / by_unit.transform("sum")
            closed = shares.set_axis(["effort_closed", "deaths_avoided"], axis=1)
            context.write(artefact, rows.join(closed))
