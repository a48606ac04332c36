"""Checks on the totals: do the breakdowns fit, and how much is extrapolated?"""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing, number, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.tables import TERM
from sefra_cli.stats.predictive import WARN_BELOW

EXTRAPOLATION = CheckSpec("extrapolation", "Extrapolation")
UNSTABLE_MEANS = CheckSpec("unstable_means", "Unstable means")

_MUCH_EXTRAPOLATED = 0.05


def level_names(rows: pd.DataFrame, by: list[str]) -> pd.Series:
    return pd.Series([" × ".join(each) for each in rows[by].to_numpy()], rows.index, "str")


def rows_by(table: pd.DataFrame, by: list[str]) -> pd.DataFrame:
    """The rows of one breakdown; with none named, of the total."""
    names = table.columns[: table.columns.get_loc("period")]
    return table[((table[names] != ALL) == names.isin(by)).all(axis=1)]


def breakdown_check(summary: pd.DataFrame, observed: pd.DataFrame, by: list[str]) -> Check:
    """A breakdown by something that the model lacks gives every level the same rate."""
    seen = rows_by(observed[observed["period"] == ALL], by).reset_index(drop=True)
    fitted = rows_by(summary.query("period == @ALL and quantity == 'fitted_captures'"), by)
    seen = seen.assign(name=level_names(seen, by), expected=fitted["mean"].to_numpy())
    seen = seen[seen["observed_effort"] > 0]
    far = seen[seen["p_value"] * len(seen) < WARN_BELOW]
    named = [
        f"{row.name} ({row.observed_captures:,.0f} seen, {number(row.expected)} expected)"
        for row in far.itertuples()
    ]
    return CheckSpec(f"breakdown_{'_'.join(by)}", f"Captures by {listing(by)}").result(
        "warn" if named else "pass",
        f"The model does not give the captures seen in {listing(named)}."
        if named
        else "Over all years, the model gives the captures seen in each level.",
        "The totals of these levels are likely to be wrong in the same way. Add a term for them, "
        "such as a pooled interaction.",
        value=seen["p_value"].min(),
    )


def extrapolation_check(
    posterior: Posterior, pieces: pd.DataFrame, mean_rate: np.ndarray, config: CaptureRateConfig
) -> list[Check]:
    records = posterior.records
    expected = pieces["effort"].to_numpy() * mean_rate
    shares, ranges = {}, {}
    for name in posterior.terms:
        if config.all_terms[name].type in {"linear", "log", "offset", "harmonic"}:
            values = records[TERM + name]
            seen = np.unique(values[records["observed_effort"] > 0])
            low, high = seen[0], seen[-1]
            outside = ~values.between(low, high)
            if config.all_terms[name].type == "harmonic" and (period := config.period_of(name)):
                # Round a circle, what lies outside is the widest gap.
                gaps = np.diff(seen, append=low + period)
                high, low = seen[gaps.argmax()], seen[(gaps.argmax() + 1) % len(seen)]
                outside = ((values - high) % period).between(0, gaps.max(), inclusive="neither")
            outside = outside.to_numpy()[pieces["record"]]
            shares[name] = expected[outside].sum() / expected.sum()
            ranges[name] = f"{number(low, 3)} to {number(high, 3)}"
    if not shares:
        return []
    worst = max(shares, key=shares.__getitem__)
    return [
        EXTRAPOLATION.result(
            "warn" if shares[worst] > _MUCH_EXTRAPOLATED else "pass",
            f"{percent(shares[worst])} of the expected captures are on effort where {worst} lies "
            f"outside what was observed ({ranges[worst]}); no other term has more.",
            "There the total rests on the term's form. Look for a wrong value, or try `bins`.",
            value=shares[worst],
        )
    ]


def tail_check(summary: pd.DataFrame) -> list[Check]:
    """A few huge draws can carry a mean far from everything else that is reported."""
    counts = summary[summary["quantity"] != "fitted_captures"]
    wild = counts[counts["mean"] > np.maximum(counts["q97_5"], 1)]
    if wild.empty:
        return []
    return [
        UNSTABLE_MEANS.result(
            "warn",
            f"For {listing(wild['period'].unique())}, a mean in predict/summary lies above "
            "its own 97.5% quantile.",
            "Use the medians, and give any sd that few data inform a lighter-tailed prior.",
        )
    ]
