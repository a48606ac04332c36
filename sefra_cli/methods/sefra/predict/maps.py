"""Effort, overlap, captures and expected deaths by map cell."""

import numpy as np
import pandas as pd

from sefra_cli.geo.lattice import Lattice, cells_of, choose_lattice, with_centres
from sefra_cli.grooming.sums import stratum_codes
from sefra_cli.grooming.tables import CAPTURES, CAPTURES_USED, CELL, EVENTS
from sefra_cli.grooming.vessels import (
    UNKNOWN_VESSEL,
    count_vessels,
    described,
    fleet_of,
    had_observer,
    vessel_codes,
)
from sefra_cli.maps.tables import CELL_FLEET
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities, GridCells
from sefra_cli.methods.sefra.layout import STRATUM, Layout, of_one_species
from sefra_cli.methods.sefra.overlap.events import CAPTURES_BY_DENSITY
from sefra_cli.methods.sefra.tables import (
    CAPTURE_CELLS,
    DEATH_CELLS,
    EFFORT_CELLS,
    FROM_PLACE,
    STRATUM_SIZES,
)
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import schema_and_length

_FLAGS = ["observed", "unobserved", "is_spread"]
_DEATHS = ["expected_deaths", "mortality_rate"]
_IMPLIED = "implied_captures"
_PLACE = ["effort_unit", "cell"]
_EFFORT = ""  # stands for the species, in the columns of sums that have none


class _EventTally:
    """Counts the events of one chunk that meet animals, by stratum, vessel and observer.

    An event that meets no animals adds nothing to overlap, so it hides no other event.
    """

    def __init__(self, events: pd.DataFrame, known_vessels: dict[str, int]) -> None:
        codes, strata = stratum_codes(events)
        vessel = vessel_codes(events, known_vessels)
        observed = (events["observed_effort"] > 0).to_numpy()
        unobserved = (events["observed_effort"] < events["effort"]).to_numpy()
        is_spread = observed & ~had_observer(events).to_numpy()
        # One number for each kind of event is much faster to count than five columns.
        shape = len(strata), len(known_vessels) + 1, 2, 2, 2
        self._kind_of_event, kinds = pd.factorize(
            np.ravel_multi_index((codes, vessel + 1, observed, unobserved, is_spread), shape)
        )
        stratum, vessel, *flags = np.unravel_index(kinds, shape)
        self._kinds = strata[stratum].to_frame(index=False).assign(vessel=vessel - 1)
        self._kinds[_FLAGS] = np.transpose(flags)
        self._counts: dict[str, np.ndarray] = {}

    def count(self, unit: str, overlap: np.ndarray) -> None:
        counts = np.bincount(self._kind_of_event[overlap > 0], minlength=len(self._kinds))
        self._counts[unit] = counts.astype(np.int32)

    def added_to(self, total: pd.DataFrame | None) -> pd.DataFrame:
        """Return a row for each kind of event, and a column for each population unit."""
        table = pd.DataFrame(self._counts, pd.MultiIndex.from_frame(self._kinds))
        if total is None:
            return table
        return pd.concat([total, table]).groupby(table.index.names).sum()


def _stratum_sizes(counts: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `predict/stratum_sizes`, from the tallies of all chunks."""
    rows = counts.melt(var_name="population_unit", value_name="events", ignore_index=False)
    rows = rows[rows["events"] > 0].reset_index().astype(dict.fromkeys(STRATUM, "str"))
    observed = rows[rows["observed"] > 0].copy()
    # Where observed effort was spread over a stratum, its vessels are not known.
    observed.loc[observed["is_spread"] > 0, "vessel"] = UNKNOWN_VESSEL
    parts = {"all": rows, "observed": observed, "unobserved": rows[rows["unobserved"] > 0]}
    keys, tables = ["population_unit", *STRATUM], []
    for name, part in parts.items():
        sizes = part.groupby(keys)[["events"]].sum()
        tables.append(sizes.assign(vessels=count_vessels(part, keys), part=name).reset_index())
    return pd.concat(tables)


def write_maps(context: Context[SefraConfig], strata: pd.DataFrame, layout: Layout) -> None:
    """Write the map cells, and the events and vessels behind each cell and each stratum.

    A stratum's expected deaths are shared among its events in proportion to their overlap.
    """
    config = context.config
    has_positions = "latitude" in schema_and_length(context.path_of(EVENTS))[0].names
    spatial_units = set(strata["population_unit"][strata["overlap_source"].isin(FROM_PLACE)])
    if not (has_positions or spatial_units):
        return
    years = layout.current_years if config.maps.years == "current" else layout.years
    lattice = Lattice(1)
    if has_positions:
        lattice = choose_lattice(context.chunks(EVENTS, "maps", CELL), config.maps.cell_degrees)
    densities = Densities(context, list(config.units))
    densities.measure_columns()
    by_unit = {name: rows.set_index(STRATUM) for name, rows in strata.groupby("population_unit")}
    fished = next(iter(by_unit.values()))  # every population unit has the same strata
    effort_unit_of, effort_units = pd.factorize(fished["effort_unit"])
    group_of = pd.Index(layout.groups).get_indexer(fished.index.get_level_values("fishery_group"))
    capture_rates = _rates_of_contradicted_maps(context, by_unit)
    per_overlap = {unit: _per_overlap(rows) for unit, rows in by_unit.items()}

    sums = fleet = counts = None
    vessels: dict[str, int] = {}
    for events in context.chunks(EVENTS, "maps"):
        events = events[events["effort"] > 0]
        is_mapped = events["fishing_year"].isin(years) & has_positions
        if spatial_units and not is_mapped.all():
            counts = _tally(events[~is_mapped], densities, spatial_units, vessels).added_to(counts)
        events = events[is_mapped]
        if events.empty:
            continue
        codes, chunk_strata = stratum_codes(events)
        stratum = fished.index.get_indexer(chunk_strata)[codes]
        places = pd.DataFrame({"effort_unit": effort_unit_of[stratum]}, events.index)
        places["cell"] = cells_of(lattice, events)
        by_place = places.groupby(_PLACE)
        place, effort = by_place.ngroup().to_numpy(), events["effort"].to_numpy()
        columns = {
            (_EFFORT, name): np.bincount(place, events[name])
            for name in ("effort", "observed_effort")
        }
        cells: GridCells = {}
        tally = _EventTally(events, vessels)
        for unit in by_unit:
            density = densities.at(unit, events, cells)
            overlap = effort * density
            if unit in capture_rates:
                implied = events["observed_effort"] * density * capture_rates[unit][stratum]
                columns[unit, _IMPLIED] = np.bincount(place, implied)
            if unit in spatial_units:
                tally.count(unit, overlap)
            for name, rates in per_overlap[unit].items():
                of_unit = np.bincount(place, overlap * rates[stratum])
                key = config.species_of(unit), name
                columns[key] = columns.get(key, 0) + of_unit
        chunk_sums = pd.DataFrame(columns, by_place.size().index)
        sums = chunk_sums if sums is None else sums.add(chunk_sums, fill_value=0)
        chunk_fleet = fleet_of(events, places.assign(subtotal=group_of[stratum]), vessels)
        fleet = pd.concat([fleet, chunk_fleet]).drop_duplicates()
        if spatial_units:
            counts = tally.added_to(counts)
    if counts is not None:
        context.write(STRATUM_SIZES, _stratum_sizes(counts))
    if sums is not None and fleet is not None:
        _write_cells(context, sums / len(years), fleet, lattice, effort_units, years)


def _per_overlap(strata: pd.DataFrame) -> dict[str, np.ndarray]:
    """Return each stratum's amounts on one unit of its overlap."""
    overlap = strata["overlap"]
    return {
        name: (strata[name] / overlap).where(overlap > 0, 0).to_numpy()
        for name in ("overlap", *_DEATHS)
    }


def _rates_of_contradicted_maps(
    context: Context[SefraConfig], by_unit: dict[str, pd.DataFrame]
) -> dict[str, np.ndarray]:
    """Return each stratum's captures ÷ observed overlap, for units whose map is contradicted."""
    rates = {}
    for check in context.upstream["overlap"].checks:
        if check.name == CAPTURES_BY_DENSITY.name and check.status == "warn" and check.species:
            caught = context.read(CAPTURES_USED, population_unit=check.species)
            animals = caught.astype(dict.fromkeys(STRATUM, "str")).groupby(STRATUM)[list(CAPTURES)]
            overlap = by_unit[check.species]["observed_overlap"]
            rate = animals.sum().sum(axis=1).reindex(overlap.index, fill_value=0) / overlap
            rates[check.species] = rate.where(overlap > 0, 0).to_numpy()
    return rates


def _tally(
    events: pd.DataFrame, densities: Densities, units: set[str], vessels: dict[str, int]
) -> _EventTally:
    """Return the tally of events that are on no map of the report, but are in its tables."""
    tally = _EventTally(events, vessels)
    cells: GridCells = {}
    for unit in sorted(units):
        tally.count(unit, densities.at(unit, events, cells))
    return tally


def _write_cells(
    context: Context[SefraConfig],
    annual: pd.DataFrame,
    fleet: pd.DataFrame,
    lattice: Lattice,
    effort_units: pd.Index,
    years: list[str],
) -> None:
    """Write the tables by cell. `annual` and `fleet` give effort units by their number."""
    named_fleet = fleet.assign(effort_unit=effort_units[fleet["effort_unit"]])
    context.write(CELL_FLEET, with_centres(named_fleet, lattice))
    captures = context.read(CAPTURES_USED)
    captures = captures[captures["fishing_year"].isin(years) & (captures.get("is_spread", 0) == 0)]
    captures = of_one_species(captures)
    effort = described(annual[_EFFORT], fleet, _PLACE, lattice)
    effort["effort_unit"] = effort_units[effort["effort_unit"]]
    cells = described(annual[_EFFORT].groupby("cell").sum(), fleet, ["cell"], lattice)
    for species in context.config.species:
        overlap = annual[species]["overlap"].to_numpy() / len(context.config.units_of(species))
        context.write(EFFORT_CELLS, effort.assign(species=species, overlap=overlap))
        caught = captures[captures["species"] == species]
        deaths = annual[species][_DEATHS].groupby("cell").sum()
        deaths["observed_captures"] = _by_cell(caught, lattice, deaths.index)
        context.write(DEATH_CELLS, cells.join(deaths, on="cell").assign(species=species))
    for unit in [unit for unit, name in annual.columns if name == _IMPLIED]:
        compared = annual[unit][[_IMPLIED]].groupby("cell").sum() * len(years)
        caught = captures[captures["population_unit"] == unit]
        compared["observed_captures"] = _by_cell(caught, lattice, compared.index)
        rows = cells[cells["observed_effort"] > 0].join(compared, on="cell")
        species = context.config.species_of(unit)
        context.write(CAPTURE_CELLS, rows.assign(species=species, population_unit=unit))


def _by_cell(captures: pd.DataFrame, lattice: Lattice, cells: pd.Index) -> pd.Series:
    animals = captures[list(CAPTURES)].sum(axis=1)
    return animals.groupby(cells_of(lattice, captures)).sum().reindex(cells, fill_value=0)
