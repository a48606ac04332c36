"""Overlap from events and density maps, a chunk at a time."""

from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, number, p_value, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.grooming.sums import stratum_codes, to_eleven_figures
from sefra_cli.grooming.tables import CAPTURES, CAPTURES_USED, CELL, EVENTS
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities, GridCells
from sefra_cli.methods.sefra.layout import STRATUM
from sefra_cli.methods.sefra.tables import OVERLAP_DRAWS, SHARED_CAPTURES
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.executor import Arrays
from sefra_cli.pipeline.parquet import count_row_groups, row_groups

NO_OVERLAP = CheckSpec("no_overlap", "A population that meets no effort")
CAPTURES_BY_DENSITY = CheckSpec("captures_by_density", "Captures against the map", warn_below=0.05)
UNMAPPED_EFFORT = CheckSpec("unmapped_effort", "Effort where the map has no data", warn_above=0.01)

_SUMS = ["overlap", "observed_overlap", "unmapped", "log_density", "log_density_squared"]
_VALUES_AT_ONCE = 4_000_000


def with_mapped_overlap(strata: pd.DataFrame, context: Context[SefraConfig]) -> pd.DataFrame:
    """Return the strata, with the overlap of each population unit that has a density."""
    config = context.config
    units = [name for name, unit in config.units.items() if unit.density]
    densities = Densities(context, units, uncertain=True)
    densities.measure_columns()
    captures = context.read(CAPTURES_USED)
    is_shared = captures.duplicated("capture", keep=False)
    if not units:
        _write_shared(captures[is_shared], densities, strata)
        return strata
    index = pd.MultiIndex.from_frame(strata.loc[strata["population_unit"] == units[0], STRATUM])
    totals = _sum_events(densities, units, index)
    for unit_number, unit in enumerate(units):
        of_unit = strata["population_unit"] == unit
        sums = pd.DataFrame(totals[f"mean {unit_number}"].T, index, _SUMS)
        for column in ("overlap", "observed_overlap"):
            strata.loc[of_unit, column] = to_eleven_figures(sums[column].to_numpy())
        strata.loc[of_unit, "overlap_source"] = "map" if unit in densities.maps else "column"
        _check_unmapped(unit, sums, strata.loc[of_unit, "effort"].to_numpy(), context)
        caught = captures[captures["population_unit"] == unit]
        # A capture that could be of another unit, or has no place, says little about this map.
        is_doubtful = is_shared[caught.index].any() or np.any(caught.get("is_spread", 0))
        if len(caught) and not is_doubtful:
            density = densities.at(unit, caught)
            context.checks += _captures_follow_density(unit, caught, density, sums)
        draws = totals.get(f"draws {unit_number}")
        if draws is not None:
            _refuse_blind_draws(config.key_of(unit, "density"), strata[of_unit], draws)
            rows = _draw_table(draws, index)
            rows = rows.assign(species=config.species_of(unit), population_unit=unit)
            context.write(OVERLAP_DRAWS, rows)
    _write_shared(captures[is_shared], densities, strata)
    return strata


def _draw_table(draws: np.ndarray, index: pd.MultiIndex) -> pd.DataFrame:
    map_draws = pd.DataFrame({"map_draw": np.arange(draws.shape[2]) + 1})
    rows = map_draws.merge(index.to_frame(index=False), how="cross")
    overlap, observed_overlap = to_eleven_figures(draws).transpose(0, 2, 1).reshape(2, -1)
    return rows.assign(overlap=overlap, observed_overlap=observed_overlap)


def _write_shared(captures: pd.DataFrame, densities: Densities, strata: pd.DataFrame) -> None:
    """Write each shared capture's density: its observers' mean, if it has no place."""
    keys = ["population_unit", *STRATUM]
    by_stratum = strata.set_index(keys)
    mean_density = by_stratum["observed_overlap"] / by_stratum["observed_effort"]
    for name, rows in captures.groupby("population_unit"):
        density = densities.at(name, rows)
        is_spread = rows.get("is_spread", 0)
        if np.any(is_spread) and name in densities.context.config.units:
            mean = mean_density.reindex(pd.MultiIndex.from_frame(rows[keys].astype("str")))
            density = np.where(is_spread, mean, density)
        densities.context.write(SHARED_CAPTURES, rows.assign(density=density))


def _for_worker(
    context: Context[SefraConfig], units: list[str], means: dict[str, float]
) -> Densities:
    densities = Densities(context, units, uncertain=True)
    densities.means = means
    return densities


def _sum_events(densities: Densities, units: list[str], index: pd.MultiIndex) -> Arrays:
    """Return the sums of `_sum_chunk` over all the events."""
    context = densities.context
    load_in_worker = partial(_for_worker, context.portable(), units, densities.means)
    totals: dict[str, Any] = {}
    for sums in context.pieces(
        "overlap",
        load_in_worker if context.executor.scheduler else lambda: densities,
        partial(_sum_chunk, units, index),
        count_row_groups(context.path_of(EVENTS)),
        in_threads=True,
    ):
        for name, values in sums.items():
            totals[name] = totals.get(name, 0) + values
    return totals


def _sum_chunk(units: list[str], index: pd.MultiIndex, densities: Densities, chunk: int) -> Arrays:
    """Return the sums by stratum over one row group of the events.

    "mean 0" has the first unit's `_SUMS` on its mean map, and "draws 0" has its `_sum_draws`.
    """
    columns = [*STRATUM, "month", *CELL, "effort", "observed_effort", *densities.columns.values()]
    events = next(row_groups(densities.context.path_of(EVENTS), columns, chunk), None)
    if events is None:  # the row group is empty
        return {}
    codes, chunk_strata = stratum_codes(events)
    stratum = index.get_indexer(chunk_strata)[codes]
    effort, observed_effort = events["effort"].to_numpy(), events["observed_effort"].to_numpy()
    observed = np.flatnonzero(observed_effort > 0)
    sums = {}
    cells: GridCells = {}
    for unit_number, unit in enumerate(units):
        raw_density = densities.as_given(unit, events, cells=cells)
        density = densities.as_used(unit, events, raw_density)
        unmapped, unmapped_effort = densities.unmapped(unit, events, raw_density)
        observed_overlap = observed_effort[observed] * density[observed]
        log_density = np.log(np.where(observed_overlap > 0, density[observed], 1), dtype=float)
        terms = [
            (stratum, effort * density),
            (stratum[observed], observed_overlap),
            (stratum[unmapped], unmapped_effort),
            (stratum[observed], observed_overlap * log_density),
            (stratum[observed], observed_overlap * log_density**2),
        ]
        sums[f"mean {unit_number}"] = np.array([np.bincount(*term, len(index)) for term in terms])
        if unit in densities.maps and densities.maps[unit].draws is not None:
            sums[f"draws {unit_number}"] = _sum_draws(densities, unit, events, stratum, len(index))
    return sums


def _sum_draws(
    densities: Densities, name: str, events: pd.DataFrame, stratum: np.ndarray, n_strata: int
) -> np.ndarray:
    """Return overlap and observed overlap, each as stratum × map draw."""
    from scipy import sparse

    draws = densities.maps[name].draws
    assert draws is not None
    total = np.zeros((2, n_strata, draws.shape[2]))
    step = _VALUES_AT_ONCE // draws.shape[2]
    for start in range(0, len(events), step):
        part, rows = events.iloc[start : start + step], stratum[start : start + step]
        density = densities.as_used(name, part, densities.as_given(name, part, draws=True))
        for place, column in enumerate(("effort", "observed_effort")):
            entries = part[column].to_numpy(), (rows, np.arange(len(part)))
            total[place] += sparse.csr_array(entries, (n_strata, len(part))) @ density
    return total


def _refuse_blind_draws(key: str, strata: pd.DataFrame, drawn: np.ndarray) -> None:
    """Refuse a draw with no animals where observers were: nothing limits catchability."""
    for group, places in strata.groupby("fishery_group").indices.items():
        rows, (whole, observed) = strata.iloc[places], drawn[:, places].sum(axis=1)
        caught = rows[list(CAPTURES)].to_numpy().any()
        blind = np.flatnonzero((observed == 0) & (caught | (whole > 0)))
        # A group that is blind on the mean map too is the fit's to refuse.
        if len(blind) and rows["observed_overlap"].any():
            raise refusal(
                key,
                f"the observed effort of {group} meets no animals in "
                f"{count(len(blind), 'draw')} of this map ({listing(map(str, blind + 1))}), "
                "so its deaths cannot be estimated there.",
                "Correct those draws; or set `groom.zero_density_captures: floor`; "
                "or merge the group into another.",
                "not_estimable",
            )


def _check_unmapped(
    name: str, table: pd.DataFrame, effort: np.ndarray, context: Context[SefraConfig]
) -> None:
    key, has_overlap = context.config.key_of(name, "density"), table["overlap"].any()
    if not has_overlap and len(context.config.units) > 1:
        finding = f"No effort lies where {name} has animals, so it has no deaths."
        context.warn(NO_OVERLAP, finding, "Check its map.")
    elif not has_overlap or table["unmapped"].sum() >= effort.sum() * (1 - 1e-9):
        raise refusal(
            key,
            "no effort lies where this map has animals.",
            "Check its coordinate system, the sign of the latitudes, "
            "and the order of the coordinates.",
            "unmatched",
        )
    sums = table.assign(effort=effort).groupby("fishery_group").sum()
    shares = (sums["unmapped"] / sums["effort"])[sums["unmapped"] > 0].sort_values(ascending=False)
    if len(shares):
        by_group = listing(f"{percent(share, 2)} of {group}" for group, share in shares.items())
        context.checks.append(
            UNMAPPED_EFFORT.result(
                "warn" if shares.max() > UNMAPPED_EFFORT.warn_above else "note",
                "This effort is off the map or in cells with no data, "
                f"and is taken to meet no animals: {by_group}.",
                "If animals are there, deaths are too low: extend the map. "
                "If none are, set `groom.study_area`. Or, if the map is a file and not a `run`, "
                f"set `{key}.absent_cells: zero` or give its no-data cells a density of 0.",
                species=name,
                value=shares.max(),
            )
        )


def _captures_follow_density(
    name: str, captures: pd.DataFrame, density: np.ndarray, table: pd.DataFrame
) -> list[Check]:
    """Return a score test that captures rise as density to the power 1, within each stratum."""
    moments = table.loc[pd.MultiIndex.from_frame(captures[STRATUM].astype("str"))]
    mean = (moments["log_density"] / moments["observed_overlap"]).to_numpy()
    variance = (moments["log_density_squared"] / moments["observed_overlap"]).to_numpy() - mean**2
    animals = captures[list(CAPTURES)].sum(axis=1).to_numpy()
    information = np.sum(animals * variance)
    if not information > 1:  # density hardly varies over the observed effort
        return []
    score = np.sum(animals * (np.log(density) - mean))
    probability = 2 * NormalDist().cdf(-abs(score) / np.sqrt(information))
    if CAPTURES_BY_DENSITY.status_of(probability) == "pass":
        finding = f"Captures lie at the densities that the map implies ({p_value(probability)})."
    else:
        side = "more" if score > 0 else "less"
        finding = (
            f"Captures are {side} concentrated where animals are dense than the map implies: "
            f"they lie at {number(np.exp(score / animals.sum()))} times the density expected "
            f"({p_value(probability)})."
        )
    remedy = (
        "The map may be wrong for the animals that are caught. "
        "Deaths are then biased wherever observers and the fleet fished in different places. "
        "The report's maps show where. Compare a run with another map, or with none."
    )
    return [CAPTURES_BY_DENSITY.judge(probability, finding, remedy, species=name)]
