"""Effort, overlap, captures and expected deaths by map cell."""

import numpy as np
import pandas as pd

from sefra_cli.geo.lattice import Lattice, choose_lattice, with_centres
from sefra_cli.grooming.columns import CAPTURES, CELL
from sefra_cli.grooming.sums import stratum_codes
from sefra_cli.grooming.tables import CAPTURES_USED, EVENTS
from sefra_cli.grooming.vessels import fleet_of, had_observer, vessel_codes, with_vessel_counts
from sefra_cli.maps.tables import CELL_FLEET
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.tables import DEATH_CELLS, EFFORT_CELLS, FROM_PLACE, STRATUM_SIZES
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import describe

_PARTS = ["observed", "unobserved"]


class ChunkTally:
    """Counts the events of one chunk that meet animals, by stratum, vessel and observer.

    An event that meets no animals adds nothing to overlap, so it hides no other event.
    """

    def __init__(self, events: pd.DataFrame, known_vessels: dict[str, int]) -> None:
        codes, strata = stratum_codes(events)
        vessel = vessel_codes(events, known_vessels)
        observed = (events["observed_effort"] > 0).to_numpy()
        unobserved = (events["observed_effort"] < events["effort"]).to_numpy()
        # Where observed effort was spread over a stratum, its vessels are not known.
        is_spread = observed & ~had_observer(events).to_numpy()
        shape = len(strata), len(known_vessels) + 1, 2, 2, 2
        self._kind_of_event, kinds = pd.factorize(
            np.ravel_multi_index((codes, vessel + 1, observed, unobserved, is_spread), shape)
        )
        stratum, vessel, *flags = np.unravel_index(kinds, shape)
        self._kinds = (
            strata[stratum]
            .to_frame(index=False)
            .assign(vessel=vessel - 1, **dict(zip([*_PARTS, "is_spread"], flags, strict=True)))
        )
        self._counts: dict[str, np.ndarray] = {}

    def count(self, unit: str, overlap: np.ndarray) -> None:
        counts = np.bincount(self._kind_of_event[overlap > 0], minlength=len(self._kinds))
        self._counts[unit] = counts.astype(np.int32)

    def table(self) -> pd.DataFrame:
        """A column for each population unit."""
        return pd.DataFrame(self._counts, pd.MultiIndex.from_frame(self._kinds))


def added(total: pd.DataFrame | None, tally: ChunkTally) -> pd.DataFrame:
    table = tally.table()
    return table if total is None else pd.concat([total, table]).groupby(table.index.names).sum()


def stratum_sizes(counts: pd.DataFrame) -> pd.DataFrame:
    """From the tallies of all chunks, the rows of `predict/stratum_sizes`."""
    kinds = counts.index.to_frame(index=False)
    parts = {
        "all": kinds,
        "observed": kinds.assign(vessel=kinds["vessel"].mask(kinds["is_spread"] > 0, -1))[
            kinds["observed"] > 0
        ],
        "unobserved": kinds[kinds["unobserved"] > 0],
    }
    tables = []
    for part, rows in parts.items():
        keys = [rows[name].to_numpy() for name in (*_STRATUM, "vessel")]
        by_vessel = counts.iloc[rows.index].groupby(keys).sum()
        is_known = np.asarray(by_vessel.index.get_level_values(2) >= 0)[:, np.newaxis]
        sizes = {"events": by_vessel, "vessels": (by_vessel > 0) & is_known}
        table = pd.DataFrame(
            {name: values.groupby(level=[0, 1]).sum().stack() for name, values in sizes.items()}
        )
        table = table.rename_axis([*_STRATUM, "population_unit"]).reset_index()
        tables.append(table[table["events"] > 0].assign(part=part))
    return pd.concat(tables).sort_values(["part", "population_unit", *_STRATUM])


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
