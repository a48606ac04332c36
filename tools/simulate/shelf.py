"""A simulated fish on an invented shelf, with five fleets and a survey.

Catches follow the model of Edwards (2021). Each fleet keeps to its own depths and grounds.
"""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from sefra_cli.core.years import split_year
from sefra_cli.geo import earth
from sefra_cli.geo.grid import Grid
from sefra_cli.maps.export import write_geotiff
from sefra_cli.maps.regions import read_region
from sefra_cli.stats.random import stream
from tools.simulate.files import write_tables

GEARS = pd.DataFrame(
    {
        "BT": (0.60, 0.55, 0.020, 1.1, 150),
        "BLL": (0.17, 0.02, 0.0005, 0.9, 300),
        "SN": (0.12, 0.08, 0.002, 1.0, 60),
        "DS": (0.10, 0.30, 0.010, 0.8, 80),
        "CP": (0.01, 0.0002, 0.00002, 0.7, 50),
        "survey": (np.nan, np.nan, 0.25, 0.9, np.nan),
    },
    ["share", "efficiency", "encounter_rate", "catch_sd", "depth"],
).T
SPATIAL_SD, SPATIAL_CORRELATION, YEARS = 0.8, 0.9, [split_year(each) for each in range(2013, 2019)]
CANTERBURY = Grid(earth.LON_LAT, 171, -43, 0.2, 0.2, 16, 13)


@dataclass(frozen=True)
class Shelf:
    seed: int
    events: int = 20_000
    survey_tows: int = 500
    grid: Grid = CANTERBURY

    @cached_property
    def cells(self) -> pd.DataFrame:
        rng, grid, land = stream(self.seed, "cells"), self.grid, read_region("coastline", "")
        row, column = np.divmod(np.arange(grid.size), grid.columns)
        parts = (np.indices((10, 10)).reshape(2, -1, 1) + 0.5) / 10
        lon, lat = grid.lon_lat_at(column + parts[0], row + parts[1])
        sea = 1 - land.contains(lon.ravel(), lat.ravel()).reshape(lon.shape).mean(axis=0)
        offshore = (column / grid.columns + row / grid.rows) / 2
        depth = (12 * 80**offshore * (1 + 0.2 * np.sin(row + column / 2))).round()
        cells = pd.DataFrame({"row": row, "column": column, "depth": depth})
        cells = cells.assign(sea_area=sea * grid.areas.ravel())[sea > 0]
        steps = sum(abs(cells[[n]].to_numpy() - cells[n].to_numpy()) for n in ("row", "column"))
        touching = np.equal(steps, 1)
        precision = np.diag(touching.sum(axis=1).clip(1)) - SPATIAL_CORRELATION * touching
        effect = np.linalg.solve(np.linalg.cholesky(precision).T, rng.normal(size=len(cells)))
        habitat = -0.7 * np.log(cells["depth"] / 110) ** 2
        return cells.assign(density=np.exp(np.log(90) + habitat + SPATIAL_SD * effect))

    @cached_property
    def gears(self) -> pd.DataFrame:
        """The survey's efficiency is drawn from the example's prior, as its user believes."""
        drawn = stream(self.seed, "survey").gamma(143, 1 / 420) * 70 / 16.7
        return GEARS.fillna({"efficiency": drawn})

    @cached_property
    def by_year(self) -> np.ndarray:
        return stream(self.seed, "years").lognormal(np.linspace(0.1, -0.1, len(YEARS)), 0.1)

    def _fleet(self, name: str) -> pd.DataFrame:
        rng, gear, cells = stream(self.seed, name), self.gears.loc[name], self.cells
        size = self.survey_tows if name == "survey" else round(gear["share"] * self.events)
        liking = cells["sea_area"] * (cells["depth"] < 450)
        if name != "survey":
            liking *= rng.gamma(1, 1, len(cells)) / (
                1 + np.log(cells["depth"] / gear["depth"]) ** 4
            )
        where = cells.sample(size, replace=True, weights=liking, random_state=rng)
        lon, lat = self.grid.lon_lat_at(
            *(where[n].to_numpy() + rng.uniform(0.01, 0.99, size) for n in ("column", "row"))
        )
        year, noise = rng.integers(len(YEARS), size=size), rng.lognormal(0, 0.3, (3, size))
        measures = {
            "BT": {
                "wing_spread": 25 * noise[0],
                "speed": 3 * noise[1] ** 0.3,
                "hours": 3 * noise[2],
            },
            "survey": {"speed": 3 * noise[1] ** 0.1, "hours": noise[2] ** 0.3},
            "BLL": {"length": 5000 * noise[0]},
            "SN": {"length": 1200 * noise[0]},
            "DS": {"length": 4000 * noise[0] ** 0.5},
            "CP": {},
        }[name]
        rows = pd.DataFrame(measures, range(size)).round({"wing_spread": 0, "length": -1}).round(1)
        if "speed" in rows:
            area = rows.get("wing_spread", 16.7) / 1000 * rows["speed"] * 1.852 * rows["hours"]
        elif name == "DS":
            area = np.pi * (rows["length"] / 1000 / (2 * np.pi)) ** 2
        else:
            area = rows["length"] / 1000 if "length" in rows else np.pi / 4
        biomass = area * where["density"].to_numpy() * self.by_year[year]
        chance, sd = -np.expm1(-gear["encounter_rate"] * biomass), gear["catch_sd"]
        catch = gear["efficiency"] * biomass / chance * rng.lognormal(-(sd**2) / 2, sd, size)
        rows = rows.assign(
            gear=name,
            fishing_year=np.array(YEARS)[year],
            longitude=lon,
            latitude=lat,
            catch=np.where(rng.random(size) < chance, catch, 0).round(2),
            expected=gear["efficiency"] * biomass,
        )
        rows = rows[~read_region("coastline", "").contains(lon, lat)]
        if name != "survey":
            rows.loc[rng.random(len(rows)) < 0.04, ["longitude", "latitude"]] = np.nan
            rows.loc[rng.random(len(rows)) < 0.03, list(measures)] = np.nan
        return rows

    @cached_property
    def fished(self) -> pd.DataFrame:
        rows = pd.concat(map(self._fleet, GEARS.index), ignore_index=True)
        first = ["gear", "fishing_year", "longitude", "latitude", "catch"]
        return rows[[*first, *rows.columns.drop(first)]]

    def truth(self) -> pd.DataFrame:
        biomass = pd.Series(self.by_year * (self.cells["density"] @ self.cells["sea_area"]), YEARS)
        rates = self.fished.pivot_table("expected", "fishing_year", "gear", "sum", 0)
        rates = rates.assign(ALL=rates.sum(axis=1)).div(biomass, axis=0).add_prefix("rate_")
        return rates.assign(biomass=biomass / 1000).rename_axis("fishing_year")

    def write(self, folder: Path) -> None:
        tables = {
            "simulated_events.csv.gz": self.fished.drop(columns="expected"),
            "simulated_truth.csv": self.truth().round(6).reset_index(),
            "simulated_gears.csv": self.gears.iloc[:, 1:4].round(5).reset_index(names="gear"),
        }
        write_tables(folder, tables)
        self.write_depth(folder)

    def write_depth(self, folder: Path) -> None:
        depth = self.cells["depth"].reindex(range(self.grid.size)).to_numpy()
        write_geotiff(
            folder / "simulated_depth.tif", self.grid, {"depth": depth}, {"data": "simulated"}
        )
