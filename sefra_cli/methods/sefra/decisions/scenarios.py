"""Deaths and risk in each scenario, paired with the current ones in each draw.

Arrays of deaths are draw × unit × group × current year, since a scenario may give a group effort
in a year when it had none.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import change, listing, number, probability, suggestion
from sefra_cli.core.results import Answer
from sefra_cli.core.years import span
from sefra_cli.grooming.tables import EVENTS
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.keys import Closure, Scenario
from sefra_cli.methods.sefra.densities import Densities, GridCells
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.species_draws import RecentDraws
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.families import CountsByMoments
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import as_values, estimate, median_and_bounds, row_of, summarise

_MONTHS = 13  # 0 is for effort with no month
_EVENTS_AT_ONCE = 40_000
_ROUNDING = 1e-9  # sums in another order differ by this much
ByUnit = dict[str, np.ndarray]


@dataclass(frozen=True)
class ChangedFishing:
    overlap: ByUnit  # group × year × draw of the map
    effort: pd.DataFrame  # by group
    stranded: np.ndarray  # by group: closed effort that had nowhere to go


def _is_member(name: str, layout: Layout) -> np.ndarray:
    """Return whether each fishery group is this one, or is in this total."""
    return np.isin(layout.groups, layout.groups_of(name))


def check_scenarios(config: SefraConfig, layout: Layout, strata: pd.DataFrame) -> None:
    problems, units = Problems(), strata.groupby("fishery_group")["effort_unit"].first()
    for name, scenario in config.scenarios.items():
        place = f"scenarios.{name}"
        references = [
            ("close.fishery_groups", scenario.close and scenario.close.fishery_groups, layout.rows),
            ("scale", list(scenario.scale), layout.rows),
            ("move", [*scenario.move, *scenario.move.values()], layout.groups),
        ]
        for key, groups, known in references:
            for group in sorted(set(groups or []) - set(known)):
                cause = f"'{group}' is not a fishery group with effort."
                problems.add(f"{place}.{key}", cause, suggestion(group, known), "unknown_name")
        if np.sum([_is_member(group, layout) for group in scenario.scale], axis=0).max() > 1:
            cause = "a group is scaled twice."
            problems.add(f"{place}.scale", cause, "Name each once.", "conflicting_keys")
        for giver, taker in scenario.move.items():
            if giver in units and taker in units and units[giver] != units[taker]:
                cause = f"{giver} counts {units[giver]}, and {taker} counts {units[taker]}."
                remedy = "Move effort within one unit."
                problems.add(f"{place}.move", cause, remedy, "conflicting_keys")
    problems.raise_if_any()


def _is_closed(
    closure: Closure | None, region: Region | None, rows: pd.DataFrame, layout: Layout, key: str
) -> np.ndarray:
    if not closure:
        return np.zeros(len(rows), bool)
    binds = [_is_member(name, layout) for name in closure.fishery_groups or layout.groups]
    closed: np.ndarray = np.any(binds, axis=0)[rows["group"]]
    if closure.months:
        if not rows["month"].all():
            cause = "the effort table has no months."
            raise refusal(f"{key}.months", cause, "Give it dates.", "missing_data")
        closed &= rows["month"].isin(closure.months).to_numpy()
    if region:
        if "latitude" not in rows or rows["latitude"].isna().any():
            cause = "some current effort has no position."
            remedy = "Set `groom.study_area`, which requires them."
            raise refusal(f"{key}.within", cause, remedy, "missing_data")
        closed &= region.contains(rows["longitude"].to_numpy(), rows["latitude"].to_numpy())
    return closed


def recent_events(
    context: Context[SefraConfig], layout: Layout, task: str
) -> Iterator[pd.DataFrame]:
    """Yield the current period's events that have effort, a chunk at a time."""
    for chunk in context.chunks(EVENTS, task):
        events = layout.in_current_period(chunk[chunk["effort"] > 0])
        if len(events):
            yield events


def _recent_overlaps(
    context: Context[SefraConfig], layout: Layout, strata: pd.DataFrame, densities: Densities | None
) -> Iterator[tuple[pd.DataFrame, ByUnit]]:
    """Yield rows of current effort, and their overlap. With `densities`, the rows are events."""
    if densities is None:
        by_unit = list(layout.in_current_period(strata).groupby("population_unit"))
        _, rows = by_unit[0]  # every population unit has the same effort
        yield rows.assign(month=0), {unit: part["overlap"].to_numpy() for unit, part in by_unit}
        return
    for events in recent_events(context, layout, "scenarios"):
        for start in range(0, len(events), _EVENTS_AT_ONCE):
            rows, overlaps = events.iloc[start : start + _EVENTS_AT_ONCE], {}
            cells: GridCells = {}
            for unit in context.config.units:
                density = densities.at(unit, rows, cells, draws=True)
                overlaps[unit] = (rows["effort"].to_numpy() * density.T).T
            yield rows, overlaps


def fishing_by_scenario(
    context: Context[SefraConfig], layout: Layout, strata: pd.DataFrame, densities: Densities | None
) -> dict[str, ChangedFishing]:
    scenarios, regions = context.config.scenarios, {}
    if not scenarios:
        return {}
    for name, scenario in scenarios.items():
        if scenario.close and scenario.close.within:
            regions[name] = read_region(scenario.close.within, f"scenarios.{name}.close.within")
    shape = len(layout.groups), len(layout.current_years), _MONTHS, 2
    effort = {name: np.zeros(shape) for name in scenarios}
    overlap: dict[str, ByUnit] = {name: {} for name in scenarios}
    for rows, overlaps in _recent_overlaps(context, layout, strata, densities):
        for name, scenario in scenarios.items():
            key = f"scenarios.{name}.close"
            closed = _is_closed(scenario.close, regions.get(name), rows, layout, key)
            bins = np.ravel_multi_index((rows["group"], rows["year"], rows["month"], closed), shape)
            ones = np.ones(len(rows)), (bins, np.arange(len(rows)))
            sum_into_bins = sparse.csr_array(ones, (np.prod(shape), len(rows)))
            effort[name] += (sum_into_bins @ rows["effort"].to_numpy()).reshape(shape)
            for unit, values in overlaps.items():
                sums = (sum_into_bins @ values).reshape(*shape, -1)
                overlap[name][unit] = overlap[name].get(unit, 0) + sums
    return {name: _apply(scenarios[name], effort[name], overlap[name], layout) for name in effort}


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def _apply(
    scenario: Scenario, effort: np.ndarray, overlap: ByUnit, layout: Layout
) -> ChangedFishing:
    """Return the fishing that is left once effort is closed, displaced, scaled and moved.

    `effort` is group × current year × month × open or closed. Overlap is that × draw of the map.
    """
    still_open, closed = effort[..., 0], effort[..., 1]
    n_groups, n_years, _ = still_open.shape
    weight, stranded = np.ones(still_open.shape), np.zeros(n_groups)
    if scenario.close and scenario.close.effort == "displaced":
        # Effort stays in its month if any of that is open, and otherwise in its year.
        in_closed_months = (closed * (still_open == 0)).sum(axis=2, keepdims=True)
        open_in_year = still_open.sum(axis=2, keepdims=True)
        weight += _share(closed, still_open) + _share(in_closed_months, open_in_year)
        stranded = (in_closed_months * (open_in_year == 0)).sum(axis=(1, 2))
    scale, goes_to = np.ones(n_groups), np.eye(n_groups)
    for name, multiple in scenario.scale.items():
        scale[_is_member(name, layout)] = multiple
    for giver, taker in scenario.move.items():
        goes_to[_is_member(giver, layout)] = _is_member(taker, layout)
    weight *= scale[:, np.newaxis, np.newaxis]

    def changed(values: np.ndarray) -> np.ndarray:
        # Weights the open part, and sums over months m and over the groups g that give to h.
        return np.einsum("gh,gym,gym...->hy...", goes_to, weight, values[:, :, :, 0], optimize=True)

    annual, annual_closed = effort.sum(axis=(1, 2, 3)) / n_years, closed.sum(axis=(1, 2)) / n_years
    by_group = {
        "effort": annual,
        "closed": annual_closed,
        "affected": np.where((scale != 1) | (goes_to.diagonal() == 0), annual, annual_closed),
        "remaining": changed(effort).mean(axis=1),
    }
    overlap = {unit: changed(values) for unit, values in overlap.items()}
    return ChangedFishing(overlap, pd.DataFrame(by_group, layout.groups), stranded / n_years)


def _in_full(recent: RecentDraws, values: np.ndarray) -> np.ndarray:
    """Spread draw × current stratum out to draw × unit × group × current year."""
    units, layout, rows = pd.Index(recent.species.population), recent.layout, recent.strata
    shape = len(recent.kept), len(units), len(layout.groups), len(layout.current_years)
    full = np.zeros(shape, values.dtype)
    full[:, units.get_indexer(rows["population_unit"]), rows["group"], rows["year"]] = values
    return full


def _death_rate(recent: RecentDraws, unit: str, group: str, year: str) -> tuple[np.ndarray, int]:
    """Return deaths per unit of overlap, had the group fished that year; and one of its strata."""
    species, rows = recent.species, recent.species.strata
    of_unit = rows["population_unit"] == unit
    in_year = rows["fishing_year"] == year
    in_group = of_unit & (rows["fishery_group"] == group)
    stratum = in_group.argmax()
    if (in_group & in_year).any():
        stratum = (in_group & in_year).argmax()
        return species.death_rate[recent.kept, stratum], stratum
    deaths_per_animal = equations.expected_deaths(species.posterior.catchability, species.p_dies)
    animals = species.posterior.at_risk[recent.kept, (of_unit & in_year).argmax()]
    return deaths_per_animal[recent.kept, stratum] * animals, stratum


def _expected_deaths(
    recent: RecentDraws, fishing: ChangedFishing, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scenario's expected deaths, and their excess variance."""
    species, groups, years = recent.species, recent.layout.groups, recent.layout.current_years
    mean, excess = np.zeros(before.shape), np.zeros(before.shape)
    for place, unit in enumerate(species.population):
        overlap = fishing.overlap[unit]
        map_of_draw = species.map_order[recent.kept] % overlap.shape[2]
        for group, year in np.argwhere(overlap.any(axis=2)):
            rate, stratum = _death_rate(recent, unit, groups[group], years[year])
            correction = species.map_correction[recent.kept, stratum]
            mean[:, place, group, year] = rate * overlap[group, year, map_of_draw] * correction
            excess[:, place, group, year] = species.excess_variance_of_deaths[recent.kept, stratum]
    return np.where(np.isclose(mean, before, rtol=_ROUNDING, atol=0), before, mean), excess


def assess(recent: RecentDraws, scenarios: dict[str, ChangedFishing]) -> pd.DataFrame:
    """Return one species' deaths and risk, as they are and in each scenario."""
    before = _in_full(recent, recent.expected_deaths)
    if recent.risk_is_expected:
        deaths_before = _in_full(recent, recent.select(recent.species.mean_deaths))
    else:
        deaths_before = _in_full(recent, recent.all_deaths[:, recent.strata.index].astype(int))
    tables, units = [], list(recent.species.population)
    unit_pst = np.stack([recent.of_unit(unit).pst for unit in units], axis=1)
    for name, fishing in [(CURRENT, None), *scenarios.items()]:
        after, deaths = before, deaths_before
        if fishing:
            after, excess_variance = _expected_deaths(recent, fishing, before)
            if recent.risk_is_expected:
                # The mean of the redraw below. It is `after`, unless captures are taken as known.
                share_kept = np.where(after < before, _share(after, before), 1)
                deaths = deaths_before * share_kept + (after - before).clip(0)
            else:
                rng = stream(recent.species.config.seed, "scenario", recent.species.name)
                deaths = CountsByMoments(before, excess_variance).redraw(deaths_before, after, rng)
        annual, added = deaths.sum(axis=(1, 2)), (after - before).sum(axis=(1, 2))
        unit_risk = equations.risk(deaths.sum(axis=2), unit_pst).mean(axis=2)
        highest = np.median(unit_risk, axis=0).argmax()
        quantities = {
            "deaths": annual.mean(axis=1),
            "risk": equations.risk(annual, recent.pst).mean(axis=1),
            "expected_deaths": after.sum(axis=(1, 2)).mean(axis=1),
            "change_in_deaths": added.mean(axis=1),
            "change_in_risk": equations.risk(added, recent.pst).mean(axis=1),
            "relative_change": added.sum(axis=1) / np.maximum(before.sum(axis=(1, 2, 3)), 1e-300),
        }
        if len(units) > 1:
            quantities["unit_risk"] = unit_risk[:, highest]
        values = np.column_stack(list(quantities.values()))
        table = summarise(values, quantity=list(quantities)).assign(scenario=name)
        is_risk = table["quantity"].isin(["risk", "unit_risk"])
        table["p_exceeds_1"] = np.where(is_risk, (values > 1).mean(axis=0), np.nan)
        table["population_unit"] = table["quantity"].map({"unit_risk": units[highest]})
        tables.append(table)
    return pd.concat(tables, ignore_index=True)


def _change_in_words(row: pd.Series) -> str:
    median, lower, upper = median_and_bounds(row, change)
    return f"{median} ({lower} to {upper})" if row["q2_5"] or row["q97_5"] else ""


def answer(table: pd.DataFrame, effort: pd.DataFrame, layout: Layout, expected: bool) -> Answer:
    affected_effort = effort.groupby(["scenario", "effort_unit"])["affected"].sum()
    rows = []
    for (species, name), results in table.groupby(["species", "scenario"], sort=False):
        label = f"{species}: {name}" if table["species"].nunique() > 1 else name
        amounts = affected_effort.get(name, pd.Series()).items()
        affected = listing(f"{number(amount)} {unit}" for unit, amount in amounts if amount)
        deaths = estimate(row_of(results, quantity="deaths"))
        difference = _change_in_words(row_of(results, quantity="relative_change"))
        rows.append([label, affected, deaths, difference, *_risk_cells(results, "risk")])
        for unit in results["population_unit"].dropna():
            label = f"  its highest unit, {unit}"
            rows.append([label, "", "", "", *_risk_cells(results, "unit_risk")])
    deaths = "Expected deaths a year" if expected else "Deaths a year"
    header = ["Scenario", "Effort affected a year", deaths, "Change"]
    return Answer(
        subject="Scenarios",
        sentences=[],
        caption=f"Had each held in {span(layout.current_years)}: median (95% credible interval). "
        "The change is in expected deaths, within each draw.",
        header=[*header, "Risk", "P(risk > 1)"],
        rows=rows,
        values=as_values(table),
    )


def _risk_cells(results: pd.DataFrame, quantity: str) -> tuple[str, str]:
    risk = row_of(results, quantity=quantity)
    return estimate(risk), probability(risk["p_exceeds_1"])
