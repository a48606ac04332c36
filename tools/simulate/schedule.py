"""Lay spells of fishing end to end, so that no vessel is in two places at once."""

import numpy as np
import pandas as pd


def tows_of(spells: pd.DataFrame, hours_apart: float, rng: np.random.Generator) -> pd.DataFrame:
    """A row for each of a spell's `tows`. It begins at `start`, or when its vessel is free."""
    spells = spells.sort_values(["vessel", "start"], ignore_index=True)
    length = pd.to_timedelta(spells["tows"] * hours_apart + 2, "h")
    before = length.groupby(spells["vessel"]).cumsum() - length
    spells["start"] = (spells["start"] - before).groupby(spells["vessel"]).cummax() + before
    tows = spells.loc[spells.index.repeat(spells["tows"])]
    hours = tows.groupby(level=0).cumcount() * hours_apart + rng.uniform(0, 1, len(tows))
    start = (tows["start"] + pd.to_timedelta(hours, "h")).dt.floor("5min")
    return (
        tows.assign(start=start.to_numpy("datetime64[s]"))
        .drop(columns="tows")
        .reset_index(drop=True)
    )


def vessel_effects(
    vessel: pd.Series, year: pd.Series, variance: float, rng: np.random.Generator
) -> np.ndarray:
    place = vessel.groupby([vessel, year]).ngroup().to_numpy()
    return rng.gamma(1 / variance, variance, place.max() + 1)[place]
