"""Bias, coverage and rank calibration from the replicates, and the verdict on them."""

import numpy as np
import pandas as pd
from scipy import stats

from sefra_cli.core.phrases import count, listing, number, percent
from sefra_cli.core.results import Answer, Check, CheckSpec, Status
from sefra_cli.stats.summaries import as_values

FEW_REPLICATES = CheckSpec("few_replicates", "Few replicates")

# A fault must be both certain and large. Truths come from the posterior and not the prior, so even
# a right model's ranks are skewed where it shrinks an estimate: only poor coverage fails.
_CERTAIN, _POOR_COVERAGE, _FAR_FROM_UNIFORM = 0.001, 0.88, 0.2
_FEW_REPLICATES, _MOST_SHOWN = 100, 20


def summary_of(replicates: pd.DataFrame) -> pd.DataFrame:
    """A quantity with no brackets in its name is a headline result."""
    rows = []
    for name, own in replicates[replicates["sd"] > 0].groupby("quantity", sort=False):
        off_centre, test = (own["rank"] - 0.5).abs(), stats.kstest(own["rank"], "uniform")
        is_positive = (own["truth"] > 0).all() and (own["median"] >= 0).all()
        rows.append(
            {
                "quantity": name,
                "is_result": int("[" not in name),
                "replicates": len(own),
                "bias": (own["median"] / own["truth"]).median() - 1 if is_positive else np.nan,
                "bias_in_sd": ((own["median"] - own["truth"]) / own["sd"]).median(),
                "coverage_50": (off_centre <= 0.25).mean(),
                "coverage_95": (off_centre <= 0.475).mean(),
                "rank_distance": test.statistic,
                "rank_p_value": test.pvalue,
            }
        )
    return pd.DataFrame(rows)


def checks_of(summary: pd.DataFrame) -> list[Check]:
    size, checks = summary["replicates"], []
    chance = stats.binom.cdf((summary["coverage_95"] * size).round(), size, 0.95)
    narrow = (chance < _CERTAIN) & (summary["coverage_95"] < _POOR_COVERAGE)
    skewed = (summary["rank_p_value"] < _CERTAIN) & (summary["rank_distance"] > _FAR_FROM_UNIFORM)
    for is_result, title in [(1, "Recovery of the results"), (0, "Recovery of their parts")]:
        if not (own := summary["is_result"] == is_result).any():
            continue
        faults = [
            f"{row.quantity} ({percent(row.coverage_95, 0)} covered; bias {number(row.bias_in_sd)} "
            "sd)"
            for row in summary[own & (narrow | skewed)].itertuples()
        ]
        least = summary["coverage_95"][own].min()
        fails = is_result and (own & narrow).any()
        status: Status = "fail" if fails else "warn" if faults else "pass"
        checks.append(
            CheckSpec("recovery" if is_result else "recovery_of_parts", title).result(
                status,
                "Intervals are too narrow, or ranks are far from uniform, for "
                f"{listing(faults, 6)}."
                if faults
                else f"The least coverage of a 95% interval is {percent(least, 0)}.",
                "If the truth is as fitted, these data give estimates that far out. Check the "
                "priors and pooling that they rest on, or use the model that the truth came from.",
                value=least,
            )
        )
    if size.max() < _FEW_REPLICATES:
        finding = f"With {count(size.max(), 'replicate')}, only a gross fault would show."
        remedy = "Raise `validation.replicates`."
        checks.append(FEW_REPLICATES.result("warn", finding, remedy, value=size.max()))
    return checks


def table_of(summary: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            row.quantity,
            *(each.replace("-", "−") for each in (percent(row.bias), f"{row.bias_in_sd:.2f}")),
            *(percent(each, 0) for each in (row.coverage_50, row.coverage_95)),
            "<0.001" if row.rank_p_value < _CERTAIN else f"{row.rank_p_value:.3f}",
        ]
        for row in summary.itertuples()
    ]
    return ["Quantity", "Bias", "In sd", "In 50%", "In 95%", "Ranks, p"], rows


def answer_of(summary: pd.DataFrame, source: str) -> Answer:
    size = summary["replicates"].max()
    header, rows = table_of(summary.sort_values("is_result", ascending=False, kind="stable"))
    return Answer(
        subject="Recovery of known truth",
        sentences=[
            f"Records were simulated {count(size, 'time')} from {source}, on this run's own effort "
            "and coverage, and each set was fitted. This tests the method, and not whether the "
            "model is true of the fishery."
        ],
        caption="The median error of the estimate, the share of intervals that hold the truth, and "
        f"a test that its ranks are uniform. The standard error of the last share is "
        f"{percent(np.sqrt(0.95 * 0.05 / size))}. validate/summary has every quantity.",
        header=header,
        rows=rows[:_MOST_SHOWN],
        values=as_values(summary),
    )
