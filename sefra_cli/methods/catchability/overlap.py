"""Sum the effort by gear, year and cell."""

import pandas as pd

from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.pipeline.context import Context

_KEYS = ["gear", "fishing_year"]


def run(context: Context[CatchabilityConfig]) -> None:
    events = context.read(tables.EVENTS)
    events["trimmed_area"] = events["gear_area"] * events["passes_trimming"]
    events["recorded_area"] = events["gear_area"] * events["catch"].notna()
    totals = events.assign(events=1).groupby(_KEYS)[
        ["events", "gear_area", "recorded_area", "catch"]
    ]
    context.write(tables.TOTALS, totals.sum().reset_index())

    placed = events[events["cell"] >= 0]
    placed = placed.groupby([*_KEYS, "cell"], as_index=False)[["gear_area", "trimmed_area"]].sum()
    even = context.read(tables.CELLS).rename(columns={"sea_area": "gear_area"})
    parts = [placed]
    for (gear, year), area in events[events["cell"] < 0].groupby(_KEYS)["gear_area"].sum().items():
        own = placed[placed["gear"] == gear]
        like = next(each for each in (own[own["fishing_year"] == year], own, even) if len(each))
        spread = like[["cell"]].assign(gear_area=area * like["gear_area"] / like["gear_area"].sum())
        parts.append(spread.assign(gear=gear, fishing_year=year, trimmed_area=0.0))
    context.write(tables.EFFORT, pd.concat(parts).groupby([*_KEYS, "cell"], as_index=False).sum())
