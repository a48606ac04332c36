"""Overlap from events and density maps, a chunk at a time."""

from functools import partial
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, number, p_value, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.grooming.columns import CAPTURES, CELL
from sefra_cli.grooming.sums import settled, stratum_codes
from sefra_cli.grooming.tables import CAPTURES_USED, EVENTS
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.tables import OVERLAP_DRAWS, SHARED_CAPTURES
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.executor import Arrays
from sefra_cli.pipeline.parquet import count_row_groups, row_groups

NO_OVERLAP = CheckSpec("no_overlap", "A population that meets no effort")
CAPTURES_BY_DENSITY = CheckSpec("captures_by_density", "Captures against the map")
UNMAPPED_EFFORT = CheckSpec("unmapped_effort", "Effort where the map has no data")

_STRATUM = ["fishery_group", "fishing_year"]
_SUMS = ["overlap", "observed_overlap", "unmapped", "log_density", "log_density_squared"]
_VALUES_AT_ONCE = 4_000_000
_WARN_UNMAPPED = 0.01


def with_mapped_overlap(strata: pd.DataFrame, context: Context[SefraConfig]) -> pd.DataFrame:
    config = context.config
    mapped = [name for name, unit in config.units.items() if unit.density]
    densities = Densities(context, mapped, uncertain=True)
    densities.measure_columns()
    captures = context.read(CAPTURES_USED)
    shared = captures.duplicated("capture", keep=False)
    if not mapped:
        _write_shared(captures[shared], densities, strata)
        return strata
    index = pd.MultiIndex.from_frame(strata.loc[strata["population_unit"] == mapped[0], _STRATUM])

    elsewhere = partial(_for_worker, context.portable(), mapped, densities.means)
    totals: dict[tuple[str, str], Any] = {}
    for sums in context.pieces(
        "overlap",
        elsewhere if context.executor.scheduler else lambda: densities,
        partial(_sum_partition, mapped, index),
        count_row_groups(context.path_of(EVENTS)),
        in_threads=True,
    ):
        for name, values in sums.items():
            kind, place = name.split()
            totals[mapped[int(place)], kind] = totals.get((mapped[int(place)], kind), 0) + values

    for name in mapped:
        own = strata["population_unit"] == name
        table = pd.DataFrame(totals[name, "mean"].T, index, _SUMS)
        for column in ("overlap", "observed_overlap"):
            strata.loc[own, column] = settled(table[column].to_numpy())
        strata.loc[own, "overlap_source"] = "map" if name in densities.maps else "column"
        _check_unmapped(name, table, strata.loc[own, "effort"].to_numpy(), context)
        # A capture that could be of another unit says little about this one's map.
        if (
            len(caught := captures[captures["population_unit"] == name])
            and not shared[caught.index].any()
            and not np.any(caught.get("is_spread", 0))
        ):
            context.checks += _captures_follow_density(
                name, caught, densities.at(name, caught), table
            )
        if (drawn := totals.get((name, "draws"))) is not None:
            _refuse_blind_draws(context.config.key_of(name, "density"), strata[own], drawn)
            rows = pd.DataFrame({"map_draw": np.arange(drawn.shape[2]) + 1}).merge(
                index.to_frame(index=False), how="cross"
            )
            whole, observed = settled(drawn).transpose(0, 2, 1).reshape(2, -1)
            context.write(
                OVERLAP_DRAWS,
                rows.assign(
                    species=config.species_of(name),
                    population_unit=name,
                    overlap=whole,
                    observed_overlap=observed,
                ),
            )
    _write_shared(captures[shared], densities, strata)
    return strata


def _write_shared(captures: pd.DataFrame, densities: Densities, strata: pd.DataFrame) -> None:
    """A capture whose place is not known takes the mean density that its observers met."""
    keys = ["population_unit", *_STRATUM]
    met = (strata["observed_overlap"] / strata["observed_effort"]).set_axis(
        pd.MultiIndex.from_frame(strata[keys])
    )
    for name, rows in captures.groupby("population_unit"):
        density = densities.at(name, rows)
        if np.any(is_spread := rows.get("is_spread", 0)):
            mean = met.reindex(pd.MultiIndex.from_frame(rows[keys].astype("str")))
            density = np.where(is_spread, mean, density)
        densities.context.write(SHARED_CAPTURES, rows.assign(density=density))


def _for_worker(
    context: Context[SefraConfig], units: list[str], means: dict[str, float]
) -> Densities:
    densities = Densities(context, units, uncertain=True)
    densities.means = means
    return densities


def _sum_partition(
    units: list[str], index: pd.MultiIndex, densities: Densities, number: int
) -> Arrays:
    """Of one row group of the events. Each array is named by its kind and its unit's place."""
    wanted = [*_STRATUM, "month", *CELL, "effort", "observed_effort"]
    path = densities.context.path_of(EVENTS)
    return {
        f"{kind} {units.index(name)}": values
        for events in row_groups(path, [*wanted, *densities.columns.values()], number)
        for (name, kind), values in _sum_chunk(densities, units, index, events).items()
    }


def _sum_chunk(
    densities: Densities, species: list[str], index: pd.MultiIndex, events: pd.DataFrame
) -> dict[tuple[str, str], np.ndarray]:
    codes, present = stratum_codes(events)
    stratum = index.get_indexer(present)[codes]
    effort, observed = events["effort"].to_numpy(), events["observed_effort"].to_numpy()
    watched = np.flatnonzero(observed > 0)
    sums, cells = {}, {}  # type: ignore[var-annotated]
    for name in species:
        given = densities.as_given(name, events, cells=cells)
        density = densities.as_used(name, events, given)
        unmapped, lost = densities.unmapped(name, events, given)
        met = observed[watched] * density[watched]
        logs = np.log(np.where(met > 0, density[watched], 1), dtype=float)
        parts = [
            (stratum, effort * density),
            (stratum[watched], met),
            (stratum[unmapped], lost),
            (stratum[watched], met * logs),
            (stratum[watched], met * logs**2),
        ]
        sums[name, "mean"] = np.array([np.bincount(*part, len(index)) for part in parts])
        if name in densities.maps and densities.maps[name].draws is not None:
            sums[name, "draws"] = _sum_draws(densities, name, events, stratum, len(index))
    return sums


def _sum_draws(
    densities: Densities, name: str, events: pd.DataFrame, stratum: np.ndarray, n_strata: int
) -> np.ndarray:
    """All and observed overlap, by stratum and map draw."""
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
    """On a map with no animals where observers were, nothing limits a group's catchability."""
    for group, places in strata.groupby("fishery_group").indices.items():
        rows, (whole, observed) = strata.iloc[places], drawn[:, places].sum(axis=1)
        caught = rows[list(CAPTURES)].to_numpy().any()
        blind = np.flatnonzero((observed == 0) & (caught | (whole > 0)))
        # A group that is blind on the mean map too is the fit's to refuse.
        if len(blind) and rows["observed_overlap"].any():
            raise refusal(
                key,
                f"the observed effort of {group} meets no animals in "
                f"{count(len(blind), 'draw')} of this map ({listing(map(str, blind + 1))}), so "
                "its deaths cannot be estimated there.",
                "Correct those draws; or set `groom.zero_density_captures: floor`; or merge the "
                "group into another.",
            )


def _check_unmapped(
    name: str, table: pd.DataFrame, effort: np.ndarray, context: Context[SefraConfig]
) -> None:
    untouched = not table["overlap"].any()
    if untouched and len(context.config.units) > 1:
        context.warn(
            NO_OVERLAP,
            f"No effort lies where {name} has animals, so it has no deaths.",
            "Check its map.",
        )
    elif untouched or table["unmapped"].sum() >= effort.sum() * (1 - 1e-9):
        raise refusal(
            context.config.key_of(name, "density"),
            "no effort lies where this map has animals.",
            "Check its coordinate system, the sign of the latitudes, and the order of the "
            "coordinates.",
        )
    sums = table.assign(effort=effort).groupby("fishery_group").sum()
    shares = (sums["unmapped"] / sums["effort"])[sums["unmapped"] > 0].sort_values(ascending=False)
    if len(shares):
        context.checks.append(
            UNMAPPED_EFFORT.result(
                "warn" if shares.max() > _WARN_UNMAPPED else "note",
                "This effort is off the map or in cells with no data, and is taken to "
                "meet no animals: "
                f"{listing(f'{percent(share, 2)} of {group}' for group, share in shares.items())}.",
                "If animals are there, deaths are too low: extend the map. If none are, "
                f"set `{context.config.key_of(name, 'density')}.absent_cells: zero` for what the "
                "map leaves out, give its no-data cells a density of 0, or set `groom.study_area`.",
                species=name,
                value=shares.max(),
            )
        )


def _captures_follow_density(
    name: str, captures: pd.DataFrame, density: np.ndarray, table: pd.DataFrame
) -> list[Check]:
    """A score test that captures rise as density to the power 1, within each group and year."""
    moments = table.loc[pd.MultiIndex.from_frame(captures[_STRATUM].astype("str"))]
    mean = (moments["log_density"] / moments["observed_overlap"]).to_numpy()
    variance = (moments["log_density_squared"] / moments["observed_overlap"]).to_numpy() - mean**2
    animals = captures[list(CAPTURES)].sum(axis=1).to_numpy()
    information = np.sum(animals * variance)
    if not information > 1:  # density hardly varies over the observed effort
        return []
    score = np.sum(animals * (np.log(density) - mean))
    probability = 2 * NormalDist().cdf(-abs(score) / np.sqrt(information))
    misfit = probability < 0.05
    side = "more" if score > 0 else "less"
    return [
        CAPTURES_BY_DENSITY.result(
            "warn" if misfit else "pass",
            f"Captures are {side} concentrated where animals are dense than the map "
            f"implies: they lie at {number(np.exp(score / animals.sum()))} times the density "
            f"expected ({p_value(probability)})."
            if misfit
            else f"Captures lie at the densities that the map implies ({p_value(probability)}).",
            "The map may be wrong for the animals that are caught. Deaths are then biased "
            "wherever observers and the fleet fished in different places. Compare a run with "
            "another map, or with none."
            if misfit
            else "",
            species=name,
            value=probability,
        )
    ]
