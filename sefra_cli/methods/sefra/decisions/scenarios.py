"""Deaths and risk in each scenario, paired with the current ones in each draw.

Arrays are draw × unit × group × current year, since a scenario may give a group effort in a year
when it had none.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import suggestion
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.methods.sefra import equations
from sefra_cli.methods.sefra.config import Closure, Scenario, SefraConfig
from sefra_cli.methods.sefra.decisions.current import CurrentDraws, current_events
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.families import CountsByMoments
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

_MONTHS = 13  # 0 is for effort with no month
_EVENTS_AT_ONCE = 40_000


@dataclass
class Sums:
    """As group × current year × month × open or closed; for overlap, then × draw of the map."""

    effort: np.ndarray
    overlap: dict[str, np.ndarray]  # by population unit


@dataclass(frozen=True)
class Outcome:
    overlap: dict[str, np.ndarray]  # by unit: group × year × draw of the map
    effort: pd.DataFrame  # by group
    stranded: np.ndarray  # by group: closed effort that had nowhere to go


def members(name: str, layout: Layout) -> np.ndarray:
    return np.isin(layout.groups, layout.totals.get(name, [name]))


def check_scenarios(config: SefraConfig, layout: Layout, strata: pd.DataFrame) -> None:
    problems, units = Problems(), strata.groupby("fishery_group")["effort_unit"].first()
    for name, scenario in config.scenarios.items():
        named = {
            "close.fishery_groups": (
                scenario.close.fishery_groups if scenario.close else [],
                layout.rows,
            ),
            "scale": (list(scenario.scale), layout.rows),
            "move": ([*scenario.move, *scenario.move.values()], layout.groups),
        }
        for key, (groups, known) in named.items():
            for group in sorted(set(groups) - set(known)):
                cause = f"'{group}' is not a fishery group with effort."
                problems.add(
                    f"scenarios.{name}.{key}", cause, suggestion(group, known), "unknown_name"
                )
        if np.sum([members(group, layout) for group in scenario.scale], axis=0).max() > 1:
            problems.add(
                f"scenarios.{name}.scale",
                "a group is scaled twice.",
                "Name scenario once.",
                "conflicting_keys",
            )
        for start, end in scenario.move.items():
            if units.get(start, units.get(end)) != units.get(end, units.get(start)):
                cause = f"{start} counts {units[start]}, and {end} counts {units[end]}."
                problems.add(
                    f"scenarios.{name}.move",
                    cause,
                    "Move effort within one unit.",
                    "conflicting_keys",
                )
    problems.raise_if_any()


def _bound(closure: Closure | None, layout: Layout) -> np.ndarray:
    """Return whether the closure binds each group."""
    names = closure.fishery_groups or layout.groups if closure else []
    return np.any(
        [np.zeros(len(layout.groups), bool), *(members(name, layout) for name in names)], axis=0
    )


def _is_closed(
    closure: Closure, region: Region | None, events: pd.DataFrame, key: str
) -> np.ndarray:
    closed = np.ones(len(events), bool)
    if closure.months:
        if not events["month"].all():
            raise refusal(
                f"{key}.months", "the effort table has no months.", "Give it dates.", "missing_data"
            )
        closed &= events["month"].isin(closure.months).to_numpy()
    if region:
        if "latitude" not in events or events["latitude"].isna().any():
            cause = "some current effort has no position."
            raise refusal(
                f"{key}.within",
                cause,
                "Set `groom.study_area`, which requires them.",
                "missing_data",
            )
        closed &= region.contains(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    return closed


def sums_of(
    context: Context[SefraConfig], layout: Layout, strata: pd.DataFrame, densities: Densities | None
) -> dict[str, Sums]:
    """Return each scenario's open and closed effort and overlap. `densities` are for events."""
    config = context.config
    shape = len(layout.groups), len(layout.current_years), _MONTHS, 2
    closures = {name: scenario.close for name, scenario in config.scenarios.items()}
    regions = {
        name: read_region(closure.within, f"scenarios.{name}.close.within")
        for name, closure in closures.items()
        if closure and closure.within
    }
    by_scenario = {name: Sums(np.zeros(shape), {}) for name in closures}

    def add(rows: pd.DataFrame, by_unit: dict[str, np.ndarray]) -> None:
        for name, closure in closures.items():
            closed = _bound(closure, layout)[rows["group"]]
            if closure:
                closed &= _is_closed(closure, regions.get(name), rows, f"scenarios.{name}.close")
            place = np.ravel_multi_index(
                (rows["group"], rows["year"], rows["month"], closed), shape
            )
            into = sparse.csr_array(
                (np.ones(len(rows)), (place, np.arange(len(rows)))), (np.prod(shape), len(rows))
            )
            sums = by_scenario[name]
            sums.effort += (into @ rows["effort"].to_numpy()).reshape(shape)
            for unit, overlap in by_unit.items():
                sums.overlap[unit] = sums.overlap.get(unit, 0) + (into @ overlap).reshape(
                    *shape, -1
                )

    if densities is None:
        rows = strata.assign(
            group=pd.Index(layout.groups).get_indexer(strata["fishery_group"]),
            year=pd.Index(layout.current_years).get_indexer(strata["fishing_year"]),
            month=0,
        ).query("year >= 0")
        units = dict(list(rows.groupby("population_unit")))
        add(next(iter(units.values())), {unit: units[unit]["overlap"].to_numpy() for unit in units})
        return by_scenario
    for events in current_events(context, layout, "scenarios"):
        for start in range(0, len(events), _EVENTS_AT_ONCE):
            rows, cells = events.iloc[start : start + _EVENTS_AT_ONCE], {}  # type: ignore[var-annotated]
            effort = rows["effort"].to_numpy()
            add(
                rows,
                {
                    unit: (effort * densities.at(unit, rows, cells, True).T).T
                    for unit in config.units
                },
            )
    return by_scenario


def _share(part: np.ndarray, whole: np.ndarray) -> np.ndarray:
    return np.divide(part, whole, out=np.zeros(np.broadcast(part, whole).shape), where=whole > 0)


def outcome_of(scenario: Scenario, sums: Sums, layout: Layout) -> Outcome:
    left, closed = sums.effort[..., 0], sums.effort[..., 1]
    weight, stranded = np.ones(left.shape), np.zeros(len(left))
    if scenario.close and scenario.close.effort == "displaced":
        rest = (closed * (left == 0)).sum(axis=2, keepdims=True)
        in_year = left.sum(axis=2, keepdims=True)
        weight += _share(closed, left) + _share(rest, in_year)
        stranded = (rest * (in_year == 0)).sum(axis=(1, 2))
    scale, goes_to = np.ones(len(left)), np.eye(len(left))
    for name, multiple in scenario.scale.items():
        scale[members(name, layout)] = multiple
    for start, end in scenario.move.items():
        goes_to[members(start, layout)] = members(end, layout)
    weight *= scale[:, np.newaxis, np.newaxis]

    def after(values: np.ndarray) -> np.ndarray:
        return np.einsum("gh,gym,gym...->hy...", goes_to, weight, values[:, :, :, 0], optimize=True)

    years = left.shape[1]
    before, shut = sums.effort.sum(axis=(1, 2, 3)) / years, closed.sum(axis=(1, 2)) / years
    effort = {
        "effort": before,
        "closed": shut,
        "affected": np.where((scale != 1) | (goes_to.diagonal() == 0), before, shut),
        "remaining": after(sums.effort).mean(axis=1),
    }
    overlap = {unit: after(values) for unit, values in sums.overlap.items()}
    return Outcome(overlap, pd.DataFrame(effort, layout.groups), stranded / years)


_SAME = 1e-9  # sums in another order differ by this much
_TINY = 1e-300


def _in_full(current: CurrentDraws, values: np.ndarray) -> np.ndarray:
    """Spread draw × current stratum out to draw × unit × group × current year."""
    units, groups, rows = (
        pd.Index(current.drawn.population),
        pd.Index(current.layout.groups),
        current.strata,
    )
    full = np.zeros(
        (len(current.kept), len(units), len(groups), current.pst.shape[1]), values.dtype
    )
    unit, group = (
        units.get_indexer(rows["population_unit"]),
        groups.get_indexer(rows["fishery_group"]),
    )
    full[:, unit, group, rows["year"]] = values
    return full


def _rate(current: CurrentDraws, unit: str, group: str, year: str) -> tuple[np.ndarray, int]:
    """Return deaths per unit of overlap, had the group fished that year; and one of its strata."""
    drawn, rows = current.drawn, current.drawn.strata
    of_unit = rows["population_unit"] == unit
    in_year = rows["fishing_year"] == year
    in_group = of_unit & (rows["fishery_group"] == group)
    stratum = in_group.argmax()
    if (in_group & in_year).any():
        return drawn.death_rate[current.kept, (in_group & in_year).argmax()], stratum
    deaths_per_animal = equations.expected_deaths(drawn.posterior.catchability, drawn.p_dies)
    animals = drawn.posterior.at_risk[current.kept, (of_unit & in_year).argmax()]
    return deaths_per_animal[current.kept, stratum] * animals, stratum


def _expected(
    current: CurrentDraws, outcome: Outcome, before: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Return the scenario's expected deaths, and their excess variance."""
    layout, (mean, excess_variance) = current.layout, np.zeros((2, *before.shape))
    for place, unit in enumerate(current.drawn.population):
        overlap = outcome.overlap[unit]
        which = current.drawn.map_order[current.kept] % overlap.shape[2]
        for group, year in zip(*np.nonzero(overlap.any(axis=2)), strict=True):
            rate, stratum = _rate(current, unit, layout.groups[group], layout.current_years[year])
            mean[:, place, group, year] = rate * overlap[group, year, which]
            excess_variance[:, place, group, year] = current.excess_variance_of_deaths[
                current.kept, stratum
            ]
    return np.where(np.isclose(mean, before, rtol=_SAME, atol=0), before, mean), excess_variance


def assess(current: CurrentDraws, outcomes: dict[str, Outcome]) -> pd.DataFrame:
    before = _in_full(current, current.expected)
    deaths = _in_full(current, current.all_deaths[:, current.strata.index].astype(int))
    tables, units = [], list(current.drawn.population)
    unit_pst = np.stack([current.of_unit(unit).pst for unit in units], axis=1)
    for name, outcome in [(CURRENT, None), *outcomes.items()]:
        after, scenario_deaths = before, deaths
        if outcome:
            after, excess_variance = _expected(current, outcome, before)
            rng = stream(current.drawn.config.seed, "scenario", current.drawn.name)
            scenario_deaths = CountsByMoments(before, excess_variance).redraw(deaths, after, rng)
        annual, change = scenario_deaths.sum(axis=(1, 2)), (after - before).sum(axis=(1, 2))
        by_unit = equations.risk(scenario_deaths.sum(axis=2), unit_pst).mean(axis=2)
        highest = np.median(by_unit, axis=0).argmax()
        quantities = {
            "deaths": annual.mean(axis=1),
            "risk": equations.risk(annual, current.pst).mean(axis=1),
            "expected_deaths": after.sum(axis=(1, 2)).mean(axis=1),
            "change_in_deaths": change.mean(axis=1),
            "change_in_risk": equations.risk(change, current.pst).mean(axis=1),
            "relative_change": change.sum(axis=1) / np.maximum(before.sum(axis=(1, 2, 3)), _TINY),
        }
        if len(units) > 1:
            quantities["unit_risk"] = by_unit[:, highest]
        values = np.column_stack(list(quantities.values()))
        table = summarise(values, quantity=list(quantities)).assign(scenario=name)
        table["p_exceeds_1"] = np.where(
            table["quantity"].isin(["risk", "unit_risk"]), (values > 1).mean(axis=0), np.nan
        )
        table["population_unit"] = table["quantity"].map({"unit_risk": units[highest]})
        tables.append(table)
    return pd.concat(tables, ignore_index=True)
