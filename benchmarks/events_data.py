"""Simulated events, and twelve monthly maps of a million cells, for `events.py`."""

import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv

from sefra_cli.geo.grid import Grid
from sefra_cli.maps.export import write_geotiff

# Cells of 1 km, and of about the same size in degrees. Both maps hold every event.
GRIDS = {
    "projected": Grid("EPSG:2193", 1_200_000, 5_700_000, 1000, 1000, 1000, 1000),
    "degrees": Grid("EPSG:4326", 167, -38.5, 0.0145, 0.01, 1000, 1000),
}
CONFIG = """\
method: sefra
simulated: true
inputs:
  effort: {{path: {events}, layout: events}}
  captures: {{path: captures.csv}}
species:
  bird:
    population: 10000
    rmax: 0.08
    density: {{path: {map}.tif, bands: months, per: km2}}
groom: {{fishing_year_start: 10}}
priors: {{p_live: 0}}
risk: {{phi: 0.5}}
"""


def simulated_events(n_events: int) -> pd.DataFrame:
    rng = np.random.default_rng(1)
    lon, lat = GRIDS["projected"].lon_lat_at(*rng.uniform(1, 999, (2, n_events)))
    minutes = np.sort(rng.integers(0, 15 * 365 * 1440, n_events)).astype("timedelta64[m]")

    def labels(prefix: str, count: int) -> np.ndarray:
        names = pd.array([f"{prefix}{number:03d}" for number in range(count)], "str")
        return names[rng.integers(0, count, n_events)]

    return pd.DataFrame(
        {
            "event_id": np.arange(n_events) + 1,
            "vessel": labels("V", 500),
            "fishery_group": labels("G", 30),
            "date": np.datetime64("2005-10-01T00:00") + minutes,
            "longitude": lon.round(4),
            "latitude": lat.round(4),
            "effort": rng.integers(1, 3000, n_events).astype(float),
            "observed": rng.random(n_events) < 0.1,
        }
    )


def write_csv(events: pd.DataFrame, path: Path) -> None:
    """Write the events as a database exports them: quoted text, ISO times, and Y or N."""
    table = pa.Table.from_pandas(events.drop(columns="observed"))
    table = table.append_column("observed", pc.if_else(pa.array(events["observed"]), "Y", "N"))
    pyarrow.csv.write_csv(table, path)


def write(folder: Path, n_events: int) -> None:
    events = simulated_events(n_events)
    events.to_parquet(folder / "events.parquet")
    write_csv(events, folder / "events.csv")
    caught = events.loc[events["observed"], ["event_id"]].sample(n_events // 2000, random_state=1)
    caught.to_csv(folder / "captures.csv", index=False)
    for name, grid in GRIDS.items():
        row, column = np.divmod(np.arange(grid.size), grid.columns)
        bands = {
            f"month {month}": np.exp(-np.hypot(row - 500, column - 80 * month) / 300)
            for month in range(1, 13)
        }
        write_geotiff(folder / f"{name}.tif", grid, bands, {"data": "simulated"})
        for kind in ("parquet", "csv"):
            config = CONFIG.format(events=f"events.{kind}", map=name)
            (folder / f"{kind}_{name}.yaml").write_text(config)


if __name__ == "__main__":
    write(Path(sys.argv[1]), int(sys.argv[2]))
