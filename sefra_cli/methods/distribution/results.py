"""The results in plain words, for the terminal and the top of the report."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import count, number, percent
from sefra_cli.core.results import Answer, verdict_in_a_word
from sefra_cli.methods.distribution.config import DistributionConfig
from sefra_cli.methods.distribution.fit_density import name_of
from sefra_cli.pipeline.stored import StoredRun
from sefra_cli.stats.summaries import as_values, estimate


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


def headline(runs: Mapping[str, StoredRun]) -> tuple[Answer, pd.DataFrame]:
    parts, rows = [], []
    for name, run in runs.items():
        summary, maps = (run.table(f"predict/{each}") for each in ("summary", "cells"))
        parts.append(summary[summary["group"] == ALL].assign(run=name))
        for period, own in parts[-1].groupby("period", sort=False):
            models = run.table("fit/models").query("period == @period")
            rows.append(
                [
                    name + f", {period}" * (period != ALL),
                    *(estimate(own.set_index("quantity").loc[n]) for n in ("area_50", "area_95")),
                    number(typical_cv(maps[(maps["group"] == ALL) & (maps["period"] == period)])),
                    number(np.average(models["gain"], weights=models["animals"]), 3),
                    verdict_in_a_word(run.checks),
                ]
            )
    answer = Answer(
        subject="The combined map",
        sentences=["A higher gain on animals left out is better, for the same area and animals."],
        caption="Areas in km²: median (95% interval).",
        header=["Run", "50% area", "95% area", "CV", "Gain", "Checks"],
        rows=rows,
        values=[],
    )
    return answer, pd.concat(parts, ignore_index=True)


def log_likelihood(run: StoredRun) -> str:
    return "an animal's locations are not independent. The gain leaves out whole animals."
