"""Simulated events and maps for a `Project`."""

import numpy as np
import pandas as pd

from tests.maps.reference import Frame, scattered
from tests.support import Project

FRAME = Frame("EPSG:4326", 179, -43, 0.25, 0.25, 8, 4)
COLUMN = np.arange(32) % 8
SLOPE = np.exp(-COLUMN / 3)  # dense in the west
YEARS = ["2014/15", "2015/16", "2016/17"]
SEAL = {"population": 5000, "rmax": "normal(0.12, 0.01)"}


def events_on(frame, n, rng, groups=("NET", "TRAWL"), margin=0):
    lon, lat = scattered(frame, n, rng, margin)
    return pd.DataFrame(
        {
            "event_id": np.arange(n) + 1,
            "vessel": [f"BOAT{each}" for each in rng.integers(0, 8, n)],
            "fishery_group": rng.choice(groups, n),
            "fishing_year": rng.choice(YEARS, n),
            "month": rng.integers(1, 13, n),
            "longitude": lon,
            "latitude": lat,
            "effort": rng.integers(1, 5, n),
            "observed": rng.random(n) < 0.4,
        }
    )


def caught(events, counts, species="seal"):
    """A captures table, from a count for each event. Only observed events count."""
    ids = np.repeat(events["event_id"].to_numpy(), counts * events["observed"])
    return pd.DataFrame({"event_id": ids, "species": species, "alive": np.arange(len(ids)) % 6 > 4})


def spatial_project(folder, events, captures=None, maps=None, frame=FRAME):
    """`maps` has each species' bands, or None. Several bands are draws, unless twelve."""
    folder.mkdir(exist_ok=True)
    project = Project(folder)
    settings = {"inputs.effort.layout": "events", "species": {}}
    if captures is None:
        events = events.assign(live_captures=0, dead_captures=0)
    else:
        captures.to_csv(folder / "captures.csv", index=False)
        settings["inputs.captures"] = {"path": "captures.csv"}
    events.to_csv(folder / "effort.csv", index=False)
    for name, bands in (maps or {"seal": SLOPE}).items():
        settings["species"][name] = species = dict(SEAL)
        if bands is not None:
            frame.write(folder / f"{name}.tif", bands)
            species["density"] = {"path": f"{name}.tif", "per": "km2"}
            if np.ndim(bands) > 1:
                species["density"]["bands"] = "months" if len(bands) == 12 else "draws"
    project.set(settings)
    return project
