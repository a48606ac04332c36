"""What `sefra compare` shows for this method."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.inference.summaries import estimate
from sefra_cli.methods.distribution.answer import typical_cv
from sefra_cli.phrases import number
from sefra_cli.pipeline.results import Answer, verdict_in_a_word
from sefra_cli.pipeline.stored import StoredRun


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
