"""The steps of Edwards (2021, §2) that choose the events to fit."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import percent
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.methods.catchability.config import Groom


def _beyond(events: pd.DataFrame, values: pd.Series, level: float) -> pd.Series:
    """For each event, that quantile of its gear's values."""
    return values.groupby(events["gear"]).transform("quantile", level)


def trim(
    events: pd.DataFrame, surveys: Collection[str], rules: Groom, ledger: Ledger
) -> pd.DataFrame:
    """With `is_fitted`, `censored_at` and `passes_trimming`."""
    rows = events
    why = "Leave out events with no gear area."
    rows = ledger.drop(rows, rows["gear_area"].isna(), "missing_gear_area", why)
    tail, area = (1 - rules.area_range) / 2, rows["gear_area"]
    extreme = ~area.between(_beyond(rows, area, tail), _beyond(rows, area, 1 - tail))
    why = f"Leave out commercial areas beyond their gear's central {percent(rules.area_range, 0)}."
    rows = ledger.drop(rows, extreme & ~rows["gear"].isin(surveys), "extreme_gear_area", why)
    why = "Leave out events with no position."
    rows = ledger.drop(rows, rows["latitude"].isna(), "missing_position", why)
    why = "Leave out events on land, or where a covariate has no value."
    rows = ledger.drop(rows, rows["cell"] < 0, "on_land", why)
    why = "Leave out events whose catch was not recorded."
    rows = ledger.drop(rows, rows["catch"].isna(), "unobserved", why)
    few = (rows["catch"] > 0).groupby(rows["gear"]).transform("sum") < rules.min_catches
    why = f"Leave out gears with under {rules.min_catches} catches."
    rows = ledger.drop(rows, few, "poorly_sampled_gears", why)

    commercial = ~rows["gear"].isin(surveys)
    limit = _beyond(rows, rows["catch"].where(rows["catch"] > 0), rules.catch_quantile)
    large = commercial & (rows["catch"] > limit)
    ranked = rows[~large & (commercial | ~commercial.any())].groupby("block")["catch"].sum()
    ranked = ranked.sort_values(ascending=False, kind="stable")
    needed = ranked.cumsum() - ranked < rules.catch_share * ranked.sum()
    low = ~rows["block"].isin(ranked.index[needed]) & (rules.catch_share < 1)

    which = f"commercial catches above their gear's {percent(rules.catch_quantile, 0)} quantile"
    if rules.large_catches == "drop":
        rows = ledger.drop(rows, large, "large_catches", f"Leave out {which}.")
    else:
        counts = {"rows_in": len(rows), "rows_changed": large.sum(), "rows_out": len(rows)}
        ledger.record("large_catches", f"Of {which}, fit only that they are.", **counts)
    if rules.low_catch_cells == "drop":
        why = f"Leave out the cells beyond those with {percent(rules.catch_share, 0)} of the catch."
        rows = ledger.drop(rows, low[rows.index], "low_catch_cells", why)
    return events.assign(
        is_fitted=events.index.isin(rows.index).astype(np.int8),
        censored_at=limit.where(large)[rows.index],
        passes_trimming=events.index.isin(low.index[~low & ~large]).astype(np.int8),
    )
