"""The plain script: look up each event's density and sum, all in memory, checking nothing."""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import rasterio

events_path, map_path = map(Path, sys.argv[1:])
columns = ["fishery_group", "date", "longitude", "latitude", "effort", "observed"]
if events_path.suffix == ".csv":
    events = pd.read_csv(
        events_path,
        usecols=columns,
        dtype={"fishery_group": "category"},
        parse_dates=["date"],
        date_format="ISO8601",
        true_values=["Y"],
        false_values=["N"],
    )
else:
    events = pd.read_parquet(events_path, columns=columns)
x, y = events["longitude"].to_numpy(), events["latitude"].to_numpy()
with rasterio.open(map_path) as raster:
    density = raster.read()
    if raster.crs.is_geographic:
        x = np.where(x < 0, x + 360, x)  # the map crosses 180°
        latitudes = raster.bounds.top - raster.res[1] * (np.arange(raster.height) + 0.5)
        areas = 111.2**2 * raster.res[0] * raster.res[1] * np.cos(np.radians(latitudes))
    else:
        import pyproj

        x, y = pyproj.Transformer.from_crs(4326, raster.crs, always_xy=True).transform(x, y)
        areas = np.ones(raster.height)
    column = ((x - raster.bounds.left) / raster.res[0]).astype(int)
    row = ((raster.bounds.top - y) / raster.res[1]).astype(int)
density /= (density.sum(axis=2) @ areas)[:, np.newaxis, np.newaxis]
month = events["date"].dt.month
events["fishing_year"] = events["date"].dt.year + (month >= 10)
events["overlap"] = events["effort"] * density[month - 1, row, column]
events["observed_overlap"] = events["overlap"] * events["observed"]
sums = events.groupby(["fishery_group", "fishing_year"])[["overlap", "observed_overlap"]].sum()
print(json.dumps(sums["overlap"].sort_index().tolist()))
