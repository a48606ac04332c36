"""Bias, coverage and rank calibration from the replicates, and the verdict on them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

from sefra_cli.core.phrases import count, listing, number, percent
from sefra_cli.core.results import Answer, Check, CheckSpec, Status
from sefra_cli.stats.summaries import as_values, rows_of

RECOVERY = CheckSpec("recovery", "Recovery of the results")
RECOVERY_OF_PARTS = CheckSpec("recovery_of_parts", "Recovery of their parts")
FEW_REPLICATES = CheckSpec("few_replicates", "Few replicates", warn_below=100)

# A fault must be both certain and large. If all is right, each of the two tests is certain of a
# fault in at most this share of runs, however many quantities share it (Bonferroni).
_CERTAIN = 0.001
# These leave room for short chains, and for refits that are not quite the posterior given both
# sets of records. They matter only beyond about 200 and 470 replicates.
_POOR_COVERAGE = 0.88
_FAR_FROM_UNIFORM = 0.1
_MOST_SHOWN = 20


@dataclass(frozen=True)
class Design:
    """How the truths and the refits are related, which says what the ranks should be."""

    other_model: str | None = None  # the sensitivity run that gave the truths
    approximation: str = ""  # a clause on why a refit is not the posterior given all its records

    @property
    def has_uniform_ranks(self) -> bool:
        return not (self.other_model or self.approximation)

    @property
    def remedy(self) -> str:
        if self.other_model:
            return (
                f"If the model of {self.other_model} is right, this run's results are wrong by "
                "that much. Use that model, or give both results."
            )
        if self.approximation:
            return (
                f"Ranks need not be uniform here, since {self.approximation}. "
                "Validate a run without that, to see whether it is the cause."
            )
        return (
            "The truth came from this very model, so the sampler or sefra is at fault. "
            "If the run and its refits converged, do not use these numbers, and report the fault."
        )


def _bias(truth: pd.Series, median: pd.Series) -> float:
    """Return the median of estimate ÷ truth − 1, for a quantity that cannot be negative."""
    if (truth < 0).any() or (median < 0).any() or truth.median() == 0:
        return np.nan
    return (median / truth).fillna(1).median() - 1


def summary_of(replicates: pd.DataFrame) -> pd.DataFrame:
    """Return each quantity's bias and coverage. One with no brackets in its name is a result."""
    rows = []
    for name, refits in replicates.groupby("quantity", sort=False):
        truth, median = refits["truth"], refits["median"]
        off_centre, test = (refits["rank"] - 0.5).abs(), stats.kstest(refits["rank"], "uniform")
        errors = ((median - truth) / refits["sd"])[refits["sd"] > 0]
        rows.append(
            {
                "quantity": name,
                "is_result": int("[" not in name),
                "replicates": len(refits),
                "bias": _bias(truth, median),
                "bias_in_sd": errors.median(),
                "coverage_50": (off_centre <= 0.25).mean(),
                "coverage_95": (off_centre <= 0.475).mean(),
                "rank_distance": test.statistic,
                "rank_p_value": test.pvalue,
            }
        )
    return pd.DataFrame(rows)


def checks_of(summary: pd.DataFrame, design: Design) -> list[Check]:
    results, parts = rows_of(summary, is_result=1), rows_of(summary, is_result=0)
    checks = []
    if len(results):
        checks.append(_recovery(RECOVERY, results, "fail", design))
    if len(parts):
        checks.append(_recovery(RECOVERY_OF_PARTS, parts, "warn", design))
    size = summary["replicates"].max()
    if FEW_REPLICATES.status_of(size) != "pass":
        finding = f"With {count(size, 'replicate')}, only a very large fault would show."
        checks.append(FEW_REPLICATES.judge(size, finding, "Raise `validation.replicates`."))
    return checks


def _recovery(spec: CheckSpec, summary: pd.DataFrame, worst: Status, design: Design) -> Check:
    size, coverage, certain = summary["replicates"], summary["coverage_95"], _CERTAIN / len(summary)
    chance = stats.binom.cdf((coverage * size).round(), size, 0.95)
    narrow = (chance < certain) & (coverage < _POOR_COVERAGE)
    skewed = (summary["rank_p_value"] < certain) & (summary["rank_distance"] > _FAR_FROM_UNIFORM)
    faults = [
        f"{row.quantity} ({percent(row.coverage_95, 0)} covered; bias {number(row.bias_in_sd)} sd)"
        for row in summary[narrow | skewed].itertuples()
    ]
    if not faults:
        finding = f"The least coverage of a 95% interval is {percent(coverage.min(), 0)}."
        return spec.result("pass", finding, value=coverage.min())
    return spec.result(
        worst if narrow.any() or design.has_uniform_ranks else "warn",
        f"Intervals are too narrow, or ranks are far from uniform, for {listing(faults, 6)}.",
        design.remedy,
        value=coverage.min(),
    )


def table_of(summary: pd.DataFrame) -> tuple[list[str], list[list[str]]]:
    rows = [
        [
            row.quantity,
            percent(row.bias).replace("-", "−"),
            f"{row.bias_in_sd:.2f}".replace("-", "−").replace("nan", "–"),
            percent(row.coverage_50, 0),
            percent(row.coverage_95, 0),
            "<0.001" if row.rank_p_value < _CERTAIN else f"{row.rank_p_value:.3f}",
        ]
        for row in summary.itertuples()
    ]
    return ["Quantity", "Bias", "In sd", "In 50%", "In 95%", "Ranks, p"], rows


def answer_of(summary: pd.DataFrame, other_model: str | None) -> Answer:
    size = summary["replicates"].max()
    source, fitted = "the fit", "together with the real records"
    if other_model:
        source, fitted = f"the fit of the sensitivity run {other_model}", "alone"
    header, rows = table_of(summary.sort_values("is_result", ascending=False, kind="stable"))
    return Answer(
        subject="Recovery of known truth",
        sentences=[
            f"Records were simulated {count(size, 'time')} from {source}, on this run's own effort "
            f"and coverage. Each set was fitted {fitted}, and its results were worked out as this "
            "run's were. This tests the method, and not whether the model is true of the fishery."
        ],
        caption="The median error of the estimate, the share of intervals that hold the truth, and "
        f"a test that its ranks are uniform. The standard error of the last share is "
        f"{percent(np.sqrt(0.95 * 0.05 / size))}. validate/summary has every quantity.",
        header=header,
        rows=rows[:_MOST_SHOWN],
        values=as_values(summary),
    )
