"""Effort, overlap, captures and expected deaths by map cell."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import fold
from sefra_cli.effort.artefacts import CAPTURES_USED, EVENTS
from sefra_cli.effort.columns import CAPTURES, CELL
from sefra_cli.effort.sums import stratum_codes
from sefra_cli.methods.sefra.artefacts import DEATH_CELLS, EFFORT_CELLS
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import describe
from sefra_cli.spatial.lattice import Lattice, choose_lattice

_STRATUM = ["fishery_group", "fishing_year"]
_SHARED = ["expected_deaths", "mortality_rate"]
_KEYS = ["effort_unit", "cell"]


def write_maps(context: Context[SefraConfig], strata: pd.DataFrame, layout: Layout) -> None:
    """A stratum's expected deaths are shared among its events in proportion to their overlap."""
    config = context.config
    if "latitude" not in describe(context.path_of(EVENTS))[0].names:
        return
    years = layout.current_years if config.maps.years == "current" else layout.years
    positions = context.chunks(EVENTS, "maps", CELL)
    lattice = choose_lattice(positions, config.maps.cell_degrees)
    densities = Densities(context, list(config.units))
    densities.measure_columns()
    by_unit = {name: rows.set_index(_STRATUM) for name, rows in strata.groupby("population_unit")}
    about = next(iter(by_unit.values()))
    unit_of, units = pd.factorize(about["effort_unit"])

    sums = fleet = None
    vessels: dict[str, int] = {}
    for events in context.chunks(EVENTS, "maps"):
        events = events[events["fishing_year"].isin(years) & (events["effort"] > 0)]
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
        for unit, rows in by_unit.items():
            overlap = effort * densities.at(unit, events, cells)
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
        seen = keys.assign(vessel=vessel_codes(events, vessels), observed=had_observer(events))
        fleet = pd.concat([fleet, seen[seen["vessel"] >= 0]]).drop_duplicates()
    if sums is None or fleet is None:
        return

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


def had_observer(events: pd.DataFrame) -> pd.Series:
    """A share of a stratum's observed effort does not show that this vessel was observed."""
    return (events["observed_effort"] > 0) & (events.get("is_spread", 0) == 0)


def vessel_codes(events: pd.DataFrame, known: dict[str, int]) -> np.ndarray:
    """−1 where the vessel is unknown, which counts towards no cell's release."""
    if "vessel" not in events:
        return np.full(len(events), -1)
    labels = events["vessel"].array
    codes = [known.setdefault(fold(name), len(known)) if name else -1 for name in labels.categories]
    return np.array([*codes, -1])[labels.codes]  # a null has the code −1


def described(
    table: pd.DataFrame, fleet: pd.DataFrame, keys: list[str], lattice: Lattice
) -> pd.DataFrame:
    for name, rows in (("vessels", fleet), ("observed_vessels", fleet[fleet["observed"]])):
        table = table.assign(
            **{name: rows.groupby(keys)["vessel"].nunique().reindex(table.index, fill_value=0)}
        )
    table = table.reset_index()
    lon, lat = lattice.centre_of(table["cell"].to_numpy())
    return table.assign(longitude=lon, latitude=lat, cell_degrees=lattice.size)
