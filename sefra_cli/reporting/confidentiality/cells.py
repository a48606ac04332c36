"""Which map cells a report may show.

A cell with too few vessels is withheld. The tables give totals, and a total less the cells shown is
the sum of those withheld. So that sum needs enough vessels too, and may take one more cell.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import count
from sefra_cli.geo.lattice import as_raster

_PLACE = ["longitude", "latitude"]
_SEEN = ("observed_captures", "observed_effort", "implied_captures")


def withheld(
    sizes: np.ndarray,
    is_thin: np.ndarray,
    fleet: pd.DataFrame,
    subtotals: Sequence[np.ndarray],
    min_vessels: int,
) -> np.ndarray:
    """Return which places to withhold: the thin ones, and those that must go with them.

    `fleet` has a `place` and a `vessel`. A subtotal lists the places that add up to it.
    """
    is_withheld = is_thin.copy()
    fleet = fleet[is_thin[fleet["place"]] & (fleet["vessel"] >= 0)]
    place, vessel = fleet["place"].to_numpy(), fleet["vessel"].to_numpy()
    for places in (*subtotals, np.arange(len(sizes))):
        active = places[sizes[places] > 0]
        hidden, shown = active[is_withheld[active]], active[~is_withheld[active]]
        if not len(hidden) or not is_thin[hidden].all():
            continue
        if len(np.unique(vessel[np.isin(place, hidden)])) < min_vessels:
            if len(shown):
                is_withheld[shown[sizes[shown].argmin()]] = True
            else:  # a blank amid zeros would show where the total lies
                is_withheld[places] = True
    return is_withheld


def subtotals_of(fleet: pd.DataFrame) -> list[np.ndarray]:
    return [np.unique(places) for _, places in fleet.groupby("subtotal")["place"]]


def shown_cells(cells: pd.DataFrame, fleet: pd.DataFrame, min_vessels: int) -> pd.DataFrame:
    """Return whether to show the effort of each unit and cell, and what observers saw there.

    `cells` has effort by unit and cell, and `fleet` is `predict/cell_fleet`.
    """
    decided = [cells[:0].assign(is_shown=True, is_seen_shown=True)]
    for unit, rows in cells.dropna(subset="latitude").groupby("effort_unit"):
        numbered = rows[_PLACE].assign(place=np.arange(len(rows)))
        vessels = fleet[fleet["effort_unit"] == unit].merge(numbered)
        subtotals = subtotals_of(vessels)
        effort, observed = rows["effort"].to_numpy(), rows["observed_effort"].to_numpy()
        is_thin = (rows["vessels"] < min_vessels).to_numpy()
        no_effort = withheld(effort, is_thin, vessels, subtotals, min_vessels)
        is_thin = no_effort | (rows["observed_vessels"] < min_vessels).to_numpy() & (observed > 0)
        observers = vessels[vessels["observed"] == 1]
        none_seen = withheld(observed, is_thin, observers, subtotals, min_vessels)
        decided.append(rows.assign(is_shown=~no_effort, is_seen_shown=~none_seen))
    return pd.concat(decided)[["effort_unit", *_PLACE, "is_shown", "is_seen_shown"]]


def released(cells: pd.DataFrame, shown: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of a map that `shown_cells` lets through.

    A map of all effort units needs every unit's cell, or subtraction would give the missing one.
    """
    keys = [name for name in ("effort_unit", *_PLACE) if name in cells]
    cells = cells.merge(shown.groupby(keys, as_index=False)[["is_shown", "is_seen_shown"]].all())
    cells = cells[cells["is_shown"]]
    seen = {name: cells[name].where(cells["is_seen_shown"]) for name in _SEEN if name in cells}
    private = ["vessels", "observed_vessels", "is_shown", "is_seen_shown"]
    return cells.assign(**seen).drop(columns=private)


def has_enough_vessels(cells: pd.DataFrame, min_vessels: int) -> pd.Series:
    """Return the cells whose rates may be shown. Rates add up to no total, so no more must go."""
    return cells["vessels"] >= min_vessels


def step_ends(ranked: pd.DataFrame, min_vessels: int) -> np.ndarray:
    """Return the rows at which a running sum may be shown, so that each step has enough vessels."""
    ends = np.flatnonzero(has_enough_vessels(ranked, min_vessels))
    return np.append(ends[:-1], len(ranked) - 1) if len(ends) else ends


def withholding(min_vessels: int) -> str:
    if not min_vessels:
        return ""
    return (
        f"Cells with fewer than {count(min_vessels, 'vessel')} are withheld, and so are coverage "
        "and captures where fewer than that were observed. Further cells are withheld where "
        "subtraction would reveal those. "
    )


def all_withheld(min_vessels: int, maps: str = "the maps of effort and deaths") -> str:
    return (
        f"Too few cells have {count(min_vessels, 'known vessel')}, so {maps} are withheld. "
        "Name the vessel column, or use larger cells; or, if the positions are public, set "
        "`maps.min_vessels: 0`."
    )


def require_drawable(cells: pd.DataFrame, shown: pd.DataFrame) -> None:
    drawn = released(cells, shown)
    if len(drawn):
        as_raster(drawn)
