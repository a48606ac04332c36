"""The plain script: look up each event's density and sum, all in memory, checking nothing."""

import json
import sys
from pathlib import Path

import pandas as pd
import pyproj
import rasterio

folder = Path(sys.argv[1])
columns = ["fishery_group", "date", "longitude", "latitude", "effort", "observed"]
events = pd.read_parquet(folder / "events.parquet", columns=columns)
with rasterio.open(folder / "density.tif") as raster:
    density = raster.read()
    transformer = pyproj.Transformer.from_crs(4326, raster.crs, always_xy=True)
    x, y = transformer.transform(events["longitude"].to_numpy(), events["latitude"].to_numpy())
    column = ((x - raster.bounds.left) / raster.res[0]).astype(int)
    row = ((raster.bounds.top - y) / raster.res[1]).astype(int)
density /= density.sum(axis=(1, 2), keepdims=True)
month = events["date"].dt.month
events["fishing_year"] = events["date"].dt.year + (month >= 10)
events["overlap"] = events["effort"] * density[month - 1, row, column]
events["observed_overlap"] = events["overlap"] * events["observed"]
sums = events.groupby(["fishery_group", "fishing_year"])[["overlap", "observed_overlap"]].sum()
print(json.dumps(sums["overlap"].tolist()))
