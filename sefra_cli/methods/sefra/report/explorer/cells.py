"""The mean expected deaths by map cell, fishery group and period, less all that is withheld."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.geo.lattice import Lattice, as_raster, cells_of, choose_lattice, with_centres
from sefra_cli.grooming.tables import CELL, EVENTS
from sefra_cli.grooming.vessels import UNKNOWN_VESSEL, vessel_codes
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities, GridCells
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.report.explorer.draws import SpeciesDeaths
from sefra_cli.methods.sefra.report.explorer.packing import BYTES_PER_VALUE, as_text, log_codes
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality.breakdown import NO_TOTAL, Entries, shown_entries
from sefra_cli.reporting.confidentiality.strata import rounded
from sefra_cli.reporting.maps import aspect_of, land_within, padded

POOLED = -1  # in place of a group: all those of a cell and period that are not shown apart
_ENTRY = ["cell", "group", "period"]
_BYTES_PER_ENTRY = 16
_LEAST_KEPT = 0.9  # shorter periods must show this share of the effort that the longest would
_WORTH_OF_CURRENT = 1000  # against earlier effort, since closures are weighed in the current years
Periods = list[list[int]]  # the years of each, by their place in the layout


@dataclass(frozen=True)
class CellMap:
    for_page: dict[str, Any]
    deaths: dict[str, str]  # for each species, a value for each entry of the page


def cell_map(
    context: Context[SefraConfig],
    layout: Layout,
    shown: pd.DataFrame,
    species: dict[str, SpeciesDeaths],
    to_round: set[str],
    most_bytes: float,
) -> CellMap | None:
    """Return the map, if any of it may be shown. `shown` has the cells of the report's own maps."""
    config = context.config
    lattice = choose_lattice(context.chunks(EVENTS, "explorer", CELL), config.maps.cell_degrees)
    fishing = _fishing(context, layout, lattice)
    most_entries = most_bytes / (_BYTES_PER_ENTRY + BYTES_PER_VALUE * len(species))
    periods, n_withheld = _choose_periods(fishing, layout, config.maps.min_vessels, most_entries)
    entries = _decided(_by_period(fishing, periods), config, layout, lattice, shown)
    entries = entries[entries["period"] >= n_withheld]
    entries = entries[entries["is_shown"] | entries["has_total"]].reset_index(drop=True)
    if entries.empty:
        return None

    apart = entries[_ENTRY][entries["is_shown"]]
    pooled = entries[_ENTRY].assign(group=POOLED)
    sums, values = _deaths(context, layout, lattice, periods, entries, species), {}
    on_page = pd.MultiIndex.from_frame(pd.concat([apart, pooled]).drop_duplicates())
    pooled_place = on_page.get_indexer(pd.MultiIndex.from_frame(pooled))
    place = pooled_place.copy()
    place[entries["is_shown"]] = np.arange(len(apart))
    for name, of_species in species.items():
        # The cells of thin strata would add up to the expected deaths that the tables withhold.
        is_open = np.array([of_species.has_open_stratum[:, years].any(axis=1) for years in periods])
        is_thin = ~is_open[entries["period"], entries["group"]] & (sums[name] > 0)
        has_pool = entries["has_total"] & ~np.isin(pooled_place, pooled_place[is_thin])
        is_kept = np.where(entries["is_shown"], ~is_thin, has_pool)
        values[name] = np.bincount(place, sums[name] * is_kept, len(on_page))
    deaths = pd.DataFrame(values)
    is_needed = deaths.any(axis=1).to_numpy() | (np.arange(len(on_page)) < len(apart))
    if not is_needed.any():
        return None
    deaths = rounded(deaths[is_needed], to_round)
    for_page = _placed(on_page[is_needed].to_frame(index=False), lattice)
    for_page |= {"periods": periods, "firstPeriod": n_withheld}
    return CellMap(for_page, {name: as_text(log_codes(deaths[name].to_numpy())) for name in deaths})


def _mapped_events(
    context: Context[SefraConfig], layout: Layout, lattice: Lattice
) -> Iterator[tuple[pd.DataFrame, pd.DataFrame]]:
    """Yield chunks of the events in `maps.years`, and the cell, group and year of each."""
    years = layout.current_years if context.config.maps.years == "current" else layout.years
    for events in context.chunks(EVENTS, "explorer"):
        events = events[(events["effort"] > 0) & events["fishing_year"].isin(years)]
        if len(events):
            places = {
                "cell": cells_of(lattice, events),
                "group": pd.Index(layout.groups).get_indexer(events["fishery_group"]),
                "year": pd.Index(layout.years).get_indexer(events["fishing_year"]),
            }
            yield events, pd.DataFrame(places, events.index)


def _fishing(context: Context[SefraConfig], layout: Layout, lattice: Lattice) -> pd.DataFrame:
    """Return each vessel's effort by cell, group and year. A row may be in several parts."""
    known: dict[str, int] = {}
    parts = []
    for events, places in _mapped_events(context, layout, lattice):
        rows = places.assign(vessel=vessel_codes(events, known), effort=events["effort"])
        parts.append(rows.groupby([*places, "vessel"], as_index=False).sum())
    return pd.concat(parts, ignore_index=True)


def _period_of(periods: Periods) -> np.ndarray:
    """Return the period of each year, or −1."""
    period_of = np.full(periods[-1][-1] + 1, -1)
    for period, years in enumerate(periods):
        period_of[years] = period
    return period_of


def _by_period(fishing: pd.DataFrame, periods: Periods) -> pd.DataFrame:
    rows = fishing.assign(period=_period_of(periods)[fishing["year"]])
    return rows.groupby([*_ENTRY, "vessel"], as_index=False)[["effort", "year"]].agg(
        {"effort": "sum", "year": "max"}
    )


def _choose_periods(
    fishing: pd.DataFrame, layout: Layout, min_vessels: int, most_entries: float
) -> tuple[Periods, int]:
    """Return the shortest periods that suit, and how many of the first there is no room for."""
    first_current = len(layout.years) - len(layout.current_years)
    earlier = list(range(fishing["year"].min(), first_current))
    current = list(range(first_current, len(layout.years)))
    longest = [earlier, current] if earlier else [current]

    def with_enough_vessels(periods: Periods) -> pd.DataFrame:
        rows = _by_period(fishing, periods)
        sums = rows.assign(vessels=rows["vessel"] != UNKNOWN_VESSEL).groupby(_ENTRY).sum()
        return sums[sums["vessels"] >= min_vessels]

    most = with_enough_vessels(longest)
    if len(most) > most_entries:
        return longest, len(longest) - 1
    singly = [[year] for year in earlier]
    for periods in ([*singly, *([year] for year in current)], [*singly, current]):
        kept = with_enough_vessels(periods)
        if len(kept) <= most_entries and kept["effort"].sum() >= _LEAST_KEPT * most["effort"].sum():
            return periods, 0
    return longest, 0


def _decided(
    fishing: pd.DataFrame,
    config: SefraConfig,
    layout: Layout,
    lattice: Lattice,
    shown: pd.DataFrame,
) -> pd.DataFrame:
    """Return each entry, whether it `is_shown`, and whether its cell and period `has_total`."""
    is_current = fishing["year"] >= len(layout.years) - len(layout.current_years)
    worth = fishing["effort"] * np.where(is_current, _WORTH_OF_CURRENT, 1)
    by_entry = fishing.assign(worth=worth).groupby(_ENTRY)
    entries = with_centres(by_entry["worth"].sum().reset_index(), lattice)
    entries["effort_unit"] = np.array(list(map(config.effort_unit, layout.groups)))[
        entries["group"]
    ]
    # A cell of deaths is on the report's maps only if the effort of every unit in it is.
    has_deaths = shown.groupby(["longitude", "latitude"])["is_shown"].transform("all")
    on_maps = entries.merge(shown.assign(has_deaths=has_deaths), how="left")

    def numbered(*keys: str) -> np.ndarray:
        return entries.groupby(list(keys)).ngroup().to_numpy()

    fleet = pd.DataFrame({"entry": by_entry.ngroup(), "vessel": fishing["vessel"]})
    fleet = fleet[fleet["vessel"] != UNKNOWN_VESSEL]
    table = Entries(
        group_total=numbered("group", "period"),
        cell_total=np.where(
            on_maps["is_shown"].eq(True), numbered("effort_unit", "cell"), NO_TOTAL
        ),
        period_total=numbered("effort_unit", "cell", "period"),
        may_show=on_maps["has_deaths"].eq(True).to_numpy(),
        worth=entries["worth"].to_numpy(),
        fleet=fleet.groupby("entry").head(config.maps.min_vessels),  # more would change nothing
    )
    is_shown, has_total = shown_entries(table, config.maps.min_vessels)
    return entries[_ENTRY].assign(is_shown=is_shown, has_total=has_total)


def _deaths(
    context: Context[SefraConfig],
    layout: Layout,
    lattice: Lattice,
    periods: Periods,
    entries: pd.DataFrame,
    species: dict[str, SpeciesDeaths],
) -> dict[str, np.ndarray]:
    """Return each entry's deaths a year. A stratum's are shared in proportion to overlap."""
    densities = Densities(context, list(context.config.units))
    densities.measure_columns()
    index = pd.MultiIndex.from_frame(entries[_ENTRY])
    sums = {name: np.zeros(len(entries)) for name in species}
    for events, places in _mapped_events(context, layout, lattice):
        places["period"] = _period_of(periods)[places["year"]]
        entry = index.get_indexer(pd.MultiIndex.from_frame(places[_ENTRY]))
        events, places, entry = events[entry >= 0], places[entry >= 0], entry[entry >= 0]
        if events.empty:
            continue
        effort, (group, year) = events["effort"].to_numpy(), places[["group", "year"]].to_numpy().T
        cells: GridCells = {}
        for name, of_species in species.items():
            for unit, per_overlap in of_species.per_overlap.items():
                overlap = effort * densities.at(unit, events, cells)
                sums[name] += np.bincount(entry, overlap * per_overlap[group, year], len(entries))
    n_years = np.array(list(map(len, periods)))[entries["period"]]
    return {name: values / n_years for name, values in sums.items()}


def _placed(entries: pd.DataFrame, lattice: Lattice) -> dict[str, Any]:
    """Return the least grid that holds these entries, the place of each, and the land nearby."""
    grid, place = as_raster(with_centres(entries, lattice))
    bounds = padded(grid.bounds)
    return {
        "west": grid.west,
        "north": grid.north,
        "size": lattice.size,
        "columns": grid.columns,
        "rows": grid.rows,
        "bounds": bounds,
        "aspect": aspect_of(bounds),
        "land": [ring.round(4).T.tolist() for ring in land_within(bounds)],
        "cell": as_text(place.astype("<i4")),
        "group": as_text(entries["group"].to_numpy("<i4")),
        "period": as_text(entries["period"].to_numpy("<i4")),
    }
