"""Simulated seabirds and fisheries, at any scale. Nothing in them is real."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
import yaml

from sefra_cli.geo.grid import Grid
from sefra_cli.maps.export import write_geotiff
from sefra_cli.stats.random import stream
from tools.simulate.files import write_tables

P_LIVE, LIVE_RELEASE_SURVIVAL, P_OBSERVABLE = 0.25, 0.5, 0.5
_WEST, _NORTH, _DEGREES, _LAST_YEAR = -165, -30, 24, 2023
_SPECIES_A_GROUP = 3


@dataclass(frozen=True)
class Scale:
    species: int = 12
    fisheries: int = 8
    years: int = 8
    events: int = 30_000
    cell_degrees: float = 1.0


def _events(scale: Scale, rng: np.random.Generator) -> pd.DataFrame:
    n = scale.events
    fishery = rng.integers(scale.fisheries, size=n)
    grounds = rng.uniform(5, _DEGREES - 5, (scale.fisheries, 2))
    offset = np.clip(grounds[fishery] + rng.normal(0, 1.5, (n, 2)), 0.1, _DEGREES - 0.1).round(3)
    coverage = np.append(rng.uniform(0.05, 0.4, scale.fisheries - 1), 0)  # the last is unobserved
    names = [f"FISHERY_{each + 1:02d}" for each in range(scale.fisheries)]
    return pd.DataFrame(
        {
            "event_id": np.arange(n) + 1,
            "vessel": fishery * 20 + rng.integers(1, 21, n),
            "year": _LAST_YEAR - rng.integers(scale.years, size=n),
            "month": rng.integers(1, 13, n),
            "longitude": (_WEST + offset[:, 0]).round(3),
            "latitude": (_NORTH - offset[:, 1]).round(3),
            "fishery_group": pd.Categorical.from_codes(fishery, pd.Index(names)),
            "observed": (rng.random(n) < coverage[fishery]).astype(int),
        }
    )


def _shares(grid: Grid, rng: np.random.Generator) -> np.ndarray:
    """Month × cell. The birds spread out from their colony in winter."""
    row, column = np.divmod(np.arange(grid.size), grid.columns)
    colony = rng.uniform(0.1, 0.9, 2) * grid.columns
    degrees = np.hypot(column - colony[0], row - colony[1]) * grid.width
    reach = rng.uniform(2, 5) * (1.5 - 0.5 * np.cos(np.arange(12) * np.pi / 6))
    shares = np.exp(-degrees / reach[:, np.newaxis])
    return shares / shares.sum(axis=1, keepdims=True)


def write_example(folder: Path, seed: int, scale: Scale = Scale()) -> None:
    rng, cells = stream(seed, "simulated seabirds"), round(_DEGREES / scale.cell_degrees)
    grid = Grid("EPSG:4326", _WEST, _NORTH, scale.cell_degrees, scale.cell_degrees, cells, cells)
    events = _events(scale, rng)
    cell = grid.cell_of(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    month, fishery = events["month"].to_numpy() - 1, events["fishery_group"].cat.codes.to_numpy()
    n_groups = -(-scale.species // _SPECIES_A_GROUP)
    log_catchability = (
        np.log(60_000 / scale.events)
        + rng.normal(0, 1, scale.fisheries)
        + rng.normal(0, 1, (n_groups, 1))
        + rng.normal(0, 0.5, (n_groups, scale.fisheries))
    )
    folder.mkdir(parents=True, exist_ok=True)
    species, captures, truth = {}, [], []
    for index in range(scale.species):
        name, group = f"bird_{index + 1:02d}", index // _SPECIES_A_GROUP
        shares, pairs = _shares(grid, rng), float(f"{10 ** rng.uniform(3, 5):.2g}")
        adults = 2 * pairs * rng.lognormal(0, 0.15) / rng.beta(80, 20)
        density = (shares / grid.areas.ravel())[month, cell]
        caught = rng.poisson(density * adults * np.exp(log_catchability[group])[fishery])
        rows = np.repeat(np.arange(len(events)), caught)
        alive = rng.random(len(rows)) < P_LIVE
        died = ~alive | (rng.random(len(rows)) > LIVE_RELEASE_SURVIVAL)
        seen = (events["observed"].to_numpy()[rows] == 1) & (rng.random(len(rows)) < P_OBSERVABLE)
        captures.append(
            pd.DataFrame({"event_id": rows[seen] + 1, "species": name, "alive": 1 * alive[seen]})
        )
        deaths = np.bincount(fishery[rows[died]], minlength=scale.fisheries)
        groups = events["fishery_group"].cat.categories
        truth.append(pd.DataFrame({"species": name, "fishery_group": groups, "deaths": deaths}))
        file = f"simulated_{name}.tif"
        bands = {str(number): each for number, each in enumerate(shares, 1)}
        write_geotiff(folder / file, grid, bands, {"data": "simulated"})
        species[name] = {
            "group": f"group_{group + 1:02d}",
            "population": {
                "breeding_pairs": f"lognormal({np.log(pairs):.4f}, 0.15)",
                "p_breeding": "beta(80, 20)",
            },
            "rmax": {
                "survival": f"beta({rng.integers(180, 193)}, 10)",
                "age_at_first_breeding": f"uniform({5 + group % 6}, {7 + group % 6})",
            },
            "adult_survival": "beta(90, 10)",
            "density": {"path": file, "bands": "months", "per": "cell"},
        }
    tables = {
        "simulated_effort.csv.gz": events,
        "simulated_captures.csv": pd.concat(captures).sort_values("event_id", kind="stable"),
        "simulated_truth.csv": pd.concat(truth),
    }
    write_tables(folder, tables)
    text = yaml.safe_dump({"species": species}, sort_keys=False, default_flow_style=None, width=120)
    (folder / "simulated_species.yaml").write_text(f"# Simulated species.\n{text}", "utf-8")
