"""The results in plain words, for the terminal and the top of the report."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.inference.summaries import as_values, estimate
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.fit_density import name_of
from sefra_cli.phrases import count, number, percent
from sefra_cli.pipeline.results import Answer


def typical_cv(cells: pd.DataFrame) -> float:
    """Where the animals are: a plain mean would be that of the empty sea."""
    return float(np.average(cells["cv"], weights=cells["relative_density"]))


def answer(
    config: DistributionConfig,
    summary: pd.DataFrame,
    maps: pd.DataFrame,
    models: pd.DataFrame,
    locations: pd.DataFrame,
) -> Answer:
    cell, shares = (
        summary.set_index(["group", "period", "quantity"]).sort_index().loc,
        config.shares(),
    )
    states = locations["state"].value_counts(normalize=True)
    sentences = [
        f"{count(locations['track'].nunique(), 'track')} of "
        f"{count(locations['animal'].nunique(), 'animal')} gave "
        f"{count(len(locations), 'location')}: "
        + ", ".join(
            f"{percent(states.get(name, 0), 0)} {name}"
            for name in ("travel", "resident", "undefined")
        )
        + "."
    ]
    sentences += [
        f"Half of the {config.label} at sea{f' in {period}' * (period != ALL)} are in "
        f"{estimate(cell[ALL, period, 'area_50'])} km²."
        for period in models["period"].unique()[:4]
    ]
    rows = []
    for (group, period), cells in maps.groupby(["group", "period"], sort=False):
        own = models[(models["period"] == period) & ((models["group"] == group) | (group == ALL))]
        rows.append(
            [
                name_of(group, period),
                f"{own['animals'].sum():,}",
                percent(shares.get(group, 1)),
                *(estimate(cell[group, period, name]) for name in ("area_50", "area_95")),
                number(typical_cv(cells)),
            ]
        )
    return Answer(
        subject=f"Where the {config.label} are",
        sentences=sentences,
        caption="The least area, in km², that holds a share of the animals: median (95% interval). "
        "The CV is that of a cell's density, weighted by density.",
        header=["Map", "Animals", "Share", "50% area", "95% area", "CV"],
        rows=rows,
        values=as_values(summary),
    )
