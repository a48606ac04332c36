"""Simulated events and twelve monthly 1 km maps of 1000 × 1000 km, for `events.py`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd

from sefra_cli.geo.grid import Grid
from sefra_cli.maps.export import write_geotiff

GRID = Grid("EPSG:2193", 1_200_000, 5_700_000, 1000, 1000, 1000, 1000)
CONFIG = """\
method: sefra
simulated: true
inputs:
  effort: {path: events.parquet, layout: events}
  captures: {path: captures.csv}
species:
  bird:
    population: 10000
    rmax: 0.08
    density: {path: density.tif, bands: months, per: cell}
groom: {fishing_year_start: 10}
priors: {p_live: 0}
risk: {phi: 0.5}
"""


def write(folder: Path, n: int) -> None:
    rng = np.random.default_rng(1)
    lon, lat = GRID.lon_lat_at(*rng.uniform(1, 999, (2, n)))
    minutes = np.sort(rng.integers(0, 15 * 365 * 1440, n)).astype("timedelta64[m]")

    def labels(prefix: str, count: int) -> np.ndarray:
        return pd.array([f"{prefix}{i:03d}" for i in range(count)], "str")[
            rng.integers(0, count, n)
        ]

    events = pd.DataFrame(
        {
            "event_id": np.arange(n) + 1,
            "vessel": labels("V", 500),
            "fishery_group": labels("G", 30),
            "date": np.datetime64("2005-10-01T00:00") + minutes,
            "longitude": lon.round(4),
            "latitude": lat.round(4),
            "effort": rng.integers(1, 3000, n).astype(float),
            "observed": rng.random(n) < 0.1,
        }
    )
    events.to_parquet(folder / "events.parquet")
    caught = events.loc[events["observed"], ["event_id"]].sample(n // 2000, random_state=1)
    caught.to_csv(folder / "captures.csv", index=False)
    row, column = np.divmod(np.arange(GRID.size), GRID.columns)
    bands = {
        f"month {month}": np.exp(-np.hypot(row - 500, column - 80 * month) / 300)
        for month in range(1, 13)
    }
    write_geotiff(folder / "density.tif", GRID, bands, {"data": "simulated"})
    (folder / "events.yaml").write_text(CONFIG)


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]))
