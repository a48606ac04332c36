"""Sum the effort by gear, year and cell."""

import pandas as pd

from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.pipeline.compact import as_text, read_compact
from sefra_cli.pipeline.context import Context

_KEYS = ["gear", "fishing_year"]


def run(context: Context[CatchabilityConfig]) -> None:
    events = read_compact(
        context, tables.EVENTS, [*_KEYS, "cell", "gear_area", "catch", "passes_trimming"]
    )
    events["trimmed_area"] = events["gear_area"] * events["passes_trimming"]
    events["recorded_area"] = events["gear_area"] * events["catch"].notna()
    columns = ["events", "gear_area", "recorded_area", "catch"]
    totals = events.assign(events=1).groupby(_KEYS)[columns].sum().reset_index()
    context.write(context.config.in_units(tables.TOTALS), totals)

    placed = events[events["cell"] >= 0]
    placed = placed.groupby([*_KEYS, "cell"], as_index=False)[["gear_area", "trimmed_area"]].sum()
    placed = as_text(placed)
    unplaced = events[events["cell"] < 0].groupby(_KEYS)["gear_area"].sum()
    even = context.read(tables.CELLS).rename(columns={"sea_area": "gear_area"})
    parts = [placed]
    for (gear, year), area in unplaced.items():
        # Spread it as the gear's effort that year; failing that, in all years; or else evenly.
        of_gear = placed[placed["gear"] == gear]
        pattern = of_gear[of_gear["fishing_year"] == year]
        if pattern.empty:
            pattern = even if of_gear.empty else of_gear
        by_cell = area * pattern["gear_area"] / pattern["gear_area"].sum()
        spread = pattern[["cell"]].assign(gear_area=by_cell, trimmed_area=0.0)
        parts.append(spread.assign(gear=gear, fishing_year=year))
    effort = pd.concat(parts).groupby([*_KEYS, "cell"], as_index=False).sum()
    context.write(context.config.in_units(tables.EFFORT), effort)
