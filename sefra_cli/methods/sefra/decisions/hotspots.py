"""Cells and months, ranked by the deaths that closing them avoids per unit of effort."""

import numpy as np
import pandas as pd

from sefra_cli.effort.artefacts import EVENTS
from sefra_cli.effort.columns import CELL
from sefra_cli.effort.vessels import fleet_of
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.decisions.artefacts import HOTSPOT_CELLS, HOTSPOTS
from sefra_cli.methods.sefra.decisions.current import Current, current_events
from sefra_cli.methods.sefra.densities import Densities
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.predict_maps import cells_of, described
from sefra_cli.pipeline.context import Context
from sefra_cli.spatial.lattice import choose_lattice

_KEYS = ["effort_unit", "cell", "month"]


def mean_rates(now: Current) -> dict[str, np.ndarray]:
    """By unit: deaths per unit of overlap on the mean map, as group × current year."""
    rows, layout, found = now.strata, now.layout, {}
    rate = now.expected.mean(axis=0) / np.maximum(rows["overlap"].to_numpy(), 1e-300)
    group = pd.Index(layout.groups).get_indexer(rows["fishery_group"])
    for unit, own in rows.groupby("population_unit").indices.items():
        found[unit] = np.zeros((len(layout.groups), len(layout.current_years)))
        found[unit][group[own], rows["year"].to_numpy()[own]] = rate[own]
    return found


def write_hotspots(
    context: Context[SefraConfig],
    layout: Layout,
    densities: Densities,
    rates: dict[str, np.ndarray],
) -> None:
    config, sums, fleets = context.config, [], []
    positions = context.chunks(EVENTS, "maps", CELL)
    lattice = choose_lattice(positions, config.maps.cell_degrees)
    units, vessels = np.array(list(map(config.effort_unit, layout.groups))), dict[str, int]()
    for events in current_events(context, layout, "where to act"):
        rows = events[["month"]].assign(
            effort_unit=units[events["group"]], cell=cells_of(lattice, events)
        )
        values, cells = {"": events["effort"]}, {}  # type: ignore[var-annotated]
        for unit, rate in rates.items():
            each = rate[events["group"], events["year"]] * densities.at(unit, events, cells)
            species = config.species_of(unit)
            values[species] = values.get(species, 0) + each * events["effort"]
        sums.append(pd.DataFrame(values).groupby([rows[name] for name in _KEYS]).sum())
        fleets.append(fleet_of(events, rows, vessels))
    whole, fleet = pd.concat(sums) / len(layout.current_years), pd.concat(fleets)
    for artefact, keys in [(HOTSPOTS, _KEYS), (HOTSPOT_CELLS, _KEYS[:2])]:
        table = whole.groupby(keys).sum()
        places = described(table[[""]].set_axis(["effort"], axis=1), fleet, keys, lattice)
        for species in config.species:
            rows = places.assign(species=species, expected_deaths=table[species].to_numpy())
            rate = (rows["expected_deaths"] / rows["effort"]).where(rows["latitude"].notna(), -1)
            rows = rows.iloc[np.argsort(-rate, kind="stable")]
            by_unit = rows.groupby("effort_unit")[["effort", "expected_deaths"]]
            shares = by_unit.cumsum() / by_unit.transform("sum")
            closed = shares.set_axis(["effort_closed", "deaths_avoided"], axis=1)
            context.write(artefact, rows.join(closed))
