"""Observed effort against all effort, by each covariate (Thompson & Abraham 2010, figure 5)."""

from collections.abc import Sequence
from itertools import chain

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import MaxNLocator

from sefra_cli.core.phrases import amount, listing
from sefra_cli.grooming.vessels import vessel_key
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import Term
from sefra_cli.methods.capture_rate.design import levels_in_order
from sefra_cli.methods.capture_rate.report.published import Published
from sefra_cli.methods.capture_rate.tables import EVENTS, SUMMED, TERM, position_columns
from sefra_cli.pipeline.compact import read_compact
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import Section, paged

Shares = tuple[str, pd.DataFrame]  # a title, and the sums by level
_MOST_LEVELS = 16
_RANGES = 12
_PANELS_A_FIGURE = 6


def coverage_sections(
    context: Context[CaptureRateConfig], records: pd.DataFrame, public: Published
) -> list[Section]:
    """Return the section, if the model has a covariate."""
    config = context.config
    panels: dict[str, pd.DataFrame] = {}
    withheld = []
    for name, term in config.all_terms.items():
        if term.type == "interaction" or name in config.terms_of_year:
            continue
        if name in public.terms:
            withheld.append(name)
        elif term.where or term.has_levels:
            panels[name] = _by_level(records, records[TERM + name], term)
        else:
            for column, values in _numbers_of(name, records, config).items():
                edges, least = _edges(values), config.maps.min_vessels
                if least and config.needs_position([column]):
                    events = read_compact(context, EVENTS, ["record", "vessel", "observed_effort"])
                    edges = with_enough_vessels(edges, values, events, least)
                if len(edges):
                    panels.setdefault(column, _by_range(records, values, edges))
                else:
                    withheld.append(column)
    caption = (
        "The share of all effort, and of the observed effort, at each value of a covariate, over "
        "all years. A range includes its lower end. The numbers are the captures seen. Where the "
        "orange bar is much shorter than the other bar, the total rests on few observations."
    )
    blocks = paged("effort_by_covariate", caption, list(panels.items()), _draw, _PANELS_A_FIGURE)
    if withheld:
        blocks.append(
            f"Effort by {listing(sorted(set(withheld)))} is withheld, to protect vessels."
        )
    return [Section("Observed effort against all effort", blocks)] if blocks else []


def _numbers_of(
    name: str, records: pd.DataFrame, config: CaptureRateConfig
) -> dict[str, pd.Series]:
    """Return the values of a term's covariate, or of a field's two, by the name of each."""
    if config.all_terms[name].type != "field":
        return {config.column_of(name): records[TERM + name]}
    longitude, latitude = (records[column] for column in position_columns(name))
    if np.ptp(longitude % 360) < np.ptp(longitude):  # the effort crosses 180°
        longitude = longitude % 360
    return {"latitude": latitude, "longitude": longitude}


def _by_level(records: pd.DataFrame, values: pd.Series, term: Term) -> pd.DataFrame:
    if term.where:
        values = values.map({0: "no", 1: "yes"})
    order = term.bin_labels() if term.type == "bins" else levels_in_order(values)
    sums = records[SUMMED].groupby(values).sum().reindex(order).dropna()
    if len(sums) <= _MOST_LEVELS:
        return sums
    is_large = sums.index.isin(sums["effort"].nlargest(_MOST_LEVELS - 1).index)
    others = sums[~is_large].sum().to_frame(f"{(~is_large).sum()} others").T
    return pd.concat([sums[is_large], others])


def _edges(values: pd.Series) -> np.ndarray:
    """Return round numbers that cut the values into ranges of one width."""
    locator = MaxNLocator(_RANGES, steps=[1, 2, 5, 10])
    edges = np.asarray(locator.tick_values(values.min(), values.max()))
    return edges if edges[-1] > values.max() else np.append(edges, 2 * edges[-1] - edges[-2])


def _range_of(values: pd.Series, edges: np.ndarray) -> np.ndarray:
    return np.clip(np.searchsorted(edges, values, "right") - 1, 0, len(edges) - 2)


def _by_range(records: pd.DataFrame, values: pd.Series, edges: np.ndarray) -> pd.DataFrame:
    sums = records[SUMMED].groupby(_range_of(values, edges)).sum()
    sums = sums.reindex(range(sums.index.min(), sums.index.max() + 1), fill_value=0)
    return sums.rename(lambda index: f"{edges[index]:,g} to {edges[index + 1]:,g}")


def with_enough_vessels(
    edges: np.ndarray, values: pd.Series, events: pd.DataFrame, min_vessels: int
) -> np.ndarray:
    """Return the edges of wider ranges that each have enough observed vessels, or none.

    A range of a covariate that comes from position is a strip of the map.
    """
    if "vessel" not in events:
        return edges[:0]
    observed = events[events["observed_effort"] > 0]
    ranges = _range_of(values, edges)[observed["record"]]
    kept, vessels = [edges[0]], set[str]()
    for index, upper in enumerate(edges[1:]):
        vessels |= set(filter(None, map(vessel_key, observed["vessel"][ranges == index].unique())))
        if len(vessels) >= min_vessels:
            kept.append(upper)
            vessels = set()
    # What is left over joins the last range.
    return np.array([*kept[:-1], edges[-1]]) if len(kept) > 2 else edges[:0]


def _draw(panels: Sequence[Shares]) -> Drawing:
    labels = [[figures.shorten(str(level), 20) for level in sums.index] for _, sums in panels]
    room, n_rows = figures.room_for(list(chain(*labels))), max(map(len, labels))
    figure, axes = figures.panels(
        len(panels), 2, 0.14 * n_rows + 0.2, left=room, gap=room, legend=True
    )
    for panel, (title, sums), names in zip(axes, panels, labels, strict=True):
        rows, shares = np.arange(len(sums)), 100 * sums / sums.sum()
        legend = {
            "All effort": panel.barh(rows - 0.2, shares["effort"], 0.4, color=figures.GREY),
            "Observed effort": panel.barh(
                rows + 0.2, shares["observed_effort"], 0.4, color=figures.ORANGE
            ),
        }
        ends = shares[["effort", "observed_effort"]].max(axis=1)
        for row, end, (_, level) in zip(rows.tolist(), ends, sums.iterrows(), strict=True):
            if level["observed_effort"]:
                panel.text(end, row, f" {amount(level['captures'])}", va="center", fontsize=7)
        panel.set_yticks(rows, names)
        panel.set(xlim=(0, 1.2 * ends.max()), ylim=(len(sums) - 0.4, -0.6))
        panel.set_title(figures.shorten(title))
    return figures.label_all(figure, "% of effort", "", legend)
