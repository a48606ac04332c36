"""Bias, coverage and rank calibration from the replicates, and the verdict on them."""

import numpy as np
import pandas as pd
from scipy import stats

from sefra_cli.core.phrases import count, listing, number, percent
from sefra_cli.core.results import Answer, Check, CheckSpec, Status
from sefra_cli.stats.summaries import as_values, rows_of

RECOVERY = CheckSpec("recovery", "Recovery of the results")
RECOVERY_OF_PARTS = CheckSpec("recovery_of_parts", "Recovery of their parts")
FEW_REPLICATES = CheckSpec("few_replicates", "Few replicates", warn_below=100)

# A fault must be both certain and large. Truths come from the posterior and not the prior, so even
# a right model's ranks are skewed where it shrinks an estimate: only poor coverage fails.
_CERTAIN = 0.001
_POOR_COVERAGE = 0.88
_FAR_FROM_UNIFORM = 0.2
_MOST_SHOWN = 20


def summary_of(replicates: pd.DataFrame) -> pd.DataFrame:
    """Return each quantity's bias and coverage. One with no brackets in its name is a result."""
    rows = []
    for name, refits in replicates[replicates["sd"] > 0].groupby("quantity", sort=False):
        truth, median = refits["truth"], refits["median"]
        off_centre, test = (refits["rank"] - 0.5).abs(), stats.kstest(refits["rank"], "uniform")
        is_positive = (truth > 0).all() and (median >= 0).all()
        rows.append(
            {
                "quantity": name,
                "is_result": int("[" not in name),
                "replicates": len(refits),
                "bias": (median / truth).median() - 1 if is_positive else np.nan,
                "bias_in_sd": ((median - truth) / refits["sd"]).median(),
                "coverage_50": (off_centre <= 0.25).mean(),
                "coverage_95": (off_centre <= 0.475).mean(),
                "rank_distance": test.statistic,
                "rank_p_value": test.pvalue,
            }
        )
    return pd.DataFrame(rows)


def checks_of(summary: pd.DataFrame) -> list[Check]:
    results, parts = rows_of(summary, is_result=1), rows_of(summary, is_result=0)
    checks = []
    if len(results):
        checks.append(_recovery(RECOVERY, results, if_narrow="fail"))
    if len(parts):
        checks.append(_recovery(RECOVERY_OF_PARTS, parts, if_narrow="warn"))
    size = summary["replicates"].max()
    if FEW_REPLICATES.status_of(size) != "pass":
        finding = f"With {count(size, 'replicate')}, only a gross fault would show."
        checks.append(FEW_REPLICATES.judge(size, finding, "Raise `validation.replicates`."))
    return checks


def _recovery(spec: CheckSpec, summary: pd.DataFrame, if_narrow: Status) -> Check:
    size, coverage = summary["replicates"], summary["coverage_95"]
    chance = stats.binom.cdf((coverage * size).round(), size, 0.95)
    narrow = (chance < _CERTAIN) & (coverage < _POOR_COVERAGE)
    skewed = (summary["rank_p_value"] < _CERTAIN) & (summary["rank_distance"] > _FAR_FROM_UNIFORM)
    faults = [
        f"{row.quantity} ({percent(row.coverage_95, 0)} covered; bias {number(row.bias_in_sd)} sd)"
        for row in summary[narrow | skewed].itertuples()
    ]
    if not faults:
        finding = f"The least coverage of a 95% interval is {percent(coverage.min(), 0)}."
        return spec.result("pass", finding, value=coverage.min())
    return spec.result(
        if_narrow if narrow.any() else "warn",
        f"Intervals are too narrow, or ranks are far from uniform, for {listing(faults, 6)}.",
        "If the truth is as fitted, these data give estimates that far out. Check the priors and "
        "pooling that they rest on, or use the model that the truth came from.",
        value=coverage.min(),
    )


def table_of(summary: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            row.quantity,
            percent(row.bias).replace("-", "−"),
            f"{row.bias_in_sd:.2f}".replace("-", "−"),
            percent(row.coverage_50, 0),
            percent(row.coverage_95, 0),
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
