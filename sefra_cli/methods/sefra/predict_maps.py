"""Effort, overlap, captures and expected deaths by map cell."""

import numpy as np
import pandas as pd

from sefra_cli.effort.artefacts import CAPTURES_USED, EVENTS
from sefra_cli.effort.columns import CAPTURES, CELL
from sefra_cli.effort.sums import stratum_codes
from sefra_cli.effort.vessels import fleet_of, with_vessel_counts
from sefra_cli.methods.sefra.artefacts import DEATH_CELLS, EFFORT_CELLS, FROM_PLACE, STRATUM_SIZES
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.stratum_sizes import ChunkTally, added, stratum_sizes
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import describe
from sefra_cli.spatial.artefacts import CELL_FLEET
from sefra_cli.spatial.lattice import Lattice, choose_lattice, with_centres

_STRATUM = ["fishery_group", "fishing_year"]
_SHARED = ["expected_deaths", "mortality_rate"]
_KEYS = ["effort_unit", "cell"]


def write_maps(context: Context[SefraConfig], strata: pd.DataFrame, layout: Layout) -> None:
    """A stratum's expected deaths are shared among its events in proportion to their overlap."""
    config = context.config
    has_positions = "latitude" in describe(context.path_of(EVENTS))[0].names
    located = set(strata["population_unit"][strata["overlap_source"].isin(FROM_PLACE)])
    if not (has_positions or located):
        return
    years = layout.current_years if config.maps.years == "current" else layout.years
    lattice = Lattice(1)
    if has_positions:
        lattice = choose_lattice(context.chunks(EVENTS, "maps", CELL), config.maps.cell_degrees)
    densities = Densities(context, list(config.units))
    densities.measure_columns()
    by_unit = {name: rows.set_index(_STRATUM) for name, rows in strata.groupby("population_unit")}
    about = next(iter(by_unit.values()))
    unit_of, units = pd.factorize(about["effort_unit"])
    group_of = pd.Index(layout.groups).get_indexer(about.index.get_level_values("fishery_group"))

    sums = fleet = counts = None
    vessels: dict[str, int] = {}
    for events in context.chunks(EVENTS, "maps"):
        events = events[events["effort"] > 0]
        is_mapped = events["fishing_year"].isin(years) & has_positions
        if located and not is_mapped.all():
            counts = added(counts, _tally(events[~is_mapped], densities, located, vessels))
        events = events[is_mapped]
        if events.empty:
            continue
        codes, present = stratum_codes(events)
        stratum = about.index.get_indexer(present)[codes]
        keys = pd.DataFrame(
            {"effort_unit": unit_of[stratum], "cell": cells_of(lattice, events)}, events.index
        )
        places = keys.groupby(_KEYS)
        place, effort = places.ngroup().to_numpy(), events["effort"].to_numpy()
        values = {
            ("", name): np.bincount(place, events[name]) for name in ("effort", "observed_effort")
        }
        cells = {}  # type: ignore[var-annotated]
        tally = ChunkTally(events, vessels)
        for unit, rows in by_unit.items():
            overlap = effort * densities.at(unit, events, cells)
            if unit in located:
                tally.count(unit, overlap)
            for column in ("overlap", *_SHARED):
                per_overlap = (
                    (rows[column] / rows["overlap"]).where(rows["overlap"] > 0, 0).to_numpy()
                )
                key = config.species_of(unit), column
                values[key] = values.get(key, 0) + np.bincount(
                    place, overlap * per_overlap[stratum]
                )
        part = pd.DataFrame(values, places.size().index)
        sums = part if sums is None else sums.add(part, fill_value=0)
        fished = fleet_of(events, keys.assign(subtotal=group_of[stratum]), vessels)
        fleet = pd.concat([fleet, fished]).drop_duplicates()
        counts = added(counts, tally) if located else None
    if counts is not None:
        context.write(STRATUM_SIZES, stratum_sizes(counts))
    if sums is None or fleet is None:
        return

    context.write(
        CELL_FLEET, with_centres(fleet, lattice).assign(effort_unit=units[fleet["effort_unit"]])
    )
    sums = sums / len(years)
    captures = context.read(CAPTURES_USED)
    captures = captures[captures["fishing_year"].isin(years) & (captures.get("is_spread", 0) == 0)]
    # Each capture once, and none that could be of two species.
    captures = captures[
        captures.groupby("capture")["species"].transform("nunique") == 1
    ].drop_duplicates("capture")
    efforts = described(sums[""], fleet, _KEYS, lattice)
    places = described(sums[""].groupby("cell").sum(), fleet, ["cell"], lattice)
    for name in config.species:
        table = efforts.assign(
            species=name, overlap=sums[name]["overlap"].to_numpy() / len(config.units_of(name))
        )
        context.write(EFFORT_CELLS, table.assign(effort_unit=units[table["effort_unit"]]))
        caught = captures[captures["species"] == name]
        deaths = sums[name][_SHARED].groupby("cell").sum()
        counts = caught[list(CAPTURES)].sum(axis=1).groupby(cells_of(lattice, caught)).sum()
        deaths["observed_captures"] = counts.reindex(deaths.index, fill_value=0)
        context.write(DEATH_CELLS, places.join(deaths, on="cell").assign(species=name))


def cells_of(lattice: Lattice, events: pd.DataFrame) -> np.ndarray:
    return lattice.cell_of(events["longitude"].to_numpy(), events["latitude"].to_numpy())


def described(
    table: pd.DataFrame, fleet: pd.DataFrame, keys: list[str], lattice: Lattice
) -> pd.DataFrame:
    return with_centres(with_vessel_counts(table, fleet, keys).reset_index(), lattice)


def _tally(
    events: pd.DataFrame, densities: Densities, units: set[str], vessels: dict[str, int]
) -> ChunkTally:
    """For events that are on no map of the report, but are in its tables."""
    tally = ChunkTally(events, vessels)
    cells = {}  # type: ignore[var-annotated]
    for unit in sorted(units):
        tally.count(unit, densities.at(unit, events, cells))
    return tally
