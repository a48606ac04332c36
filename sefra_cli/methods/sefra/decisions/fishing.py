"""The effort and overlap that are left once effort is closed, displaced, scaled and moved."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import suggestion
from sefra_cli.grooming.tables import EVENTS
from sefra_cli.maps.regions import Region, read_region
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.remedies import Closure, Mitigation, Scenario
from sefra_cli.methods.sefra.decisions.cell_files import ClosedCells, read_cells
from sefra_cli.methods.sefra.decisions.rates import ByUnit, share
from sefra_cli.methods.sefra.densities import Densities, GridCells
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.pipeline.context import Context

MONTHS = 13  # 0 is for effort with no month
_EVENTS_AT_ONCE = 40_000


@dataclass(frozen=True)
class ChangedFishing:
    overlap: ByUnit  # group × year × draw of the map
    effort: pd.DataFrame  # by group
    stranded: np.ndarray  # by group: closed effort that had nowhere to go
    mitigation: dict[str, Mitigation]


def _is_member(name: str, layout: Layout) -> np.ndarray:
    """Return whether each fishery group is this one, or is in this total."""
    return np.isin(layout.groups, layout.groups_of(name))


def is_bound(names: list[str], layout: Layout) -> np.ndarray:
    """Return whether each fishery group is in a list of groups and totals. An empty list is all."""
    return np.any([_is_member(name, layout) for name in names or layout.groups], axis=0)


def check_groups(groups: list[str], known: list[str], key: str, problems: Problems) -> None:
    for group in sorted(set(groups) - set(known)):
        cause = f"'{group}' is not a fishery group with effort."
        problems.add(key, cause, suggestion(group, known), "unknown_name")


def check_scenarios(config: SefraConfig, layout: Layout, strata: pd.DataFrame) -> None:
    problems, units = Problems(), strata.groupby("fishery_group")["effort_unit"].first()
    for name, scenario in config.scenarios.items():
        place = f"scenarios.{name}"
        references = [
            ("close.fishery_groups", scenario.close and scenario.close.fishery_groups, layout.rows),
            ("scale", list(scenario.scale), layout.rows),
            ("move", [*scenario.move, *scenario.move.values()], layout.groups),
        ]
        for label, measure in scenario.mitigate.items():
            key = f"mitigate.{label}.fishery_groups"
            references.append((key, measure.fishery_groups, layout.rows))
        for key, groups, known in references:
            check_groups(groups or [], known, f"{place}.{key}", problems)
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
    closure: Closure | None,
    area: Region | ClosedCells | None,
    rows: pd.DataFrame,
    layout: Layout,
    key: str,
) -> np.ndarray:
    if not closure:
        return np.zeros(len(rows), bool)
    closed: np.ndarray = is_bound(closure.fishery_groups, layout)[rows["group"]]
    by_month = closure.months or (isinstance(area, ClosedCells) and area.needs_months)
    if by_month and not rows["month"].all():
        cause, part = "the effort table has no months.", "months" if closure.months else "cells"
        raise refusal(f"{key}.{part}", cause, "Give it dates.", "missing_data")
    if closure.months:
        closed &= rows["month"].isin(closure.months).to_numpy()
    if area:
        require_positions(rows, f"{key}.within" if closure.within else f"{key}.cells")
        lon, lat = rows["longitude"].to_numpy(), rows["latitude"].to_numpy()
        if isinstance(area, ClosedCells):
            return closed & area.contains(lon, lat, rows["month"].to_numpy())
        closed &= area.contains(lon, lat)
    return closed


def require_positions(rows: pd.DataFrame, key: str) -> None:
    if "latitude" not in rows or rows["latitude"].isna().any():
        cause = "some current effort has no position."
        remedy = "Set `groom.study_area`, which requires them."
        raise refusal(key, cause, remedy, "missing_data")


def recent_events(
    context: Context[SefraConfig], layout: Layout, task: str
) -> Iterator[pd.DataFrame]:
    """Yield the current period's events that have effort, a chunk at a time."""
    for chunk in context.chunks(EVENTS, task):
        events = layout.in_current_period(chunk[chunk["effort"] > 0])
        if len(events):
            yield events


def _summed_overlaps(layout: Layout, strata: pd.DataFrame) -> Iterator[tuple[pd.DataFrame, ByUnit]]:
    """Yield the current rows of a summed table, and their overlap."""
    by_unit = list(layout.in_current_period(strata).groupby("population_unit"))
    _, rows = by_unit[0]  # every population unit has the same effort
    yield rows.assign(month=0), {unit: part["overlap"].to_numpy() for unit, part in by_unit}


def recent_overlaps(
    context: Context[SefraConfig], layout: Layout, densities: Densities
) -> Iterator[tuple[pd.DataFrame, ByUnit]]:
    """Yield current events and their overlap, which is by draw of the map if that has draws."""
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
    scenarios = context.config.scenarios
    regions: dict[str, Region | ClosedCells] = {}
    if not scenarios:
        return {}
    for name, scenario in scenarios.items():
        if scenario.close and scenario.close.within:
            regions[name] = read_region(scenario.close.within, f"scenarios.{name}.close.within")
        elif scenario.close and scenario.close.cells:
            regions[name] = read_cells(scenario.close.cells, f"scenarios.{name}.close.cells")
    shape = len(layout.groups), len(layout.current_years), MONTHS, 2
    effort = {name: np.zeros(shape) for name in scenarios}
    overlap: dict[str, ByUnit] = {name: {} for name in scenarios}
    parts = (
        recent_overlaps(context, layout, densities)
        if densities
        else _summed_overlaps(layout, strata)
    )
    for rows, overlaps in parts:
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


def displacement(still_open: np.ndarray, closed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return what multiplies open effort once closed effort joins it, and the effort left over.

    Effort is group × current year × month. That left over had nowhere to go, and is by group.
    """
    # Effort stays in its month if any of that is open, and otherwise in its year.
    in_closed_months = (closed * (still_open == 0)).sum(axis=2, keepdims=True)
    open_in_year = still_open.sum(axis=2, keepdims=True)
    weight = 1 + (share(closed, still_open) + share(in_closed_months, open_in_year))
    return weight, (in_closed_months * (open_in_year == 0)).sum(axis=(1, 2))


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
        weight, stranded = displacement(still_open, closed)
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
    untouched = np.ones(n_groups)
    for measure in scenario.mitigate.values():
        untouched *= 1 - measure.share * is_bound(measure.fishery_groups, layout)
    mitigated = (1 - untouched) * (annual - annual_closed)
    is_all_affected = (scale != 1) | (goes_to.diagonal() == 0)
    by_group = {
        "effort": annual,
        "closed": annual_closed,
        "affected": np.where(is_all_affected, annual, annual_closed + mitigated),
        "remaining": changed(effort).mean(axis=1),
    }
    overlap = {unit: changed(values) for unit, values in overlap.items()}
    table = pd.DataFrame(by_group, layout.groups)
    return ChangedFishing(overlap, table, stranded / n_years, scenario.mitigate)
