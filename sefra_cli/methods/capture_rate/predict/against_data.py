"""Checks of the total: against the ratio estimate, and for effort that observers hardly saw.

Each takes the events with their `rate`: the posterior mean of captures per unit of effort.
"""

from itertools import combinations

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import amount, change, listing, number, percent
from sefra_cli.core.results import Check, CheckSpec, Status
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.predict.strata import Strata
from sefra_cli.methods.capture_rate.remedies import for_a_wrong_total
from sefra_cli.methods.capture_rate.results import ALL_EFFORT
from sefra_cli.methods.capture_rate.tables import TERM

AGAINST_RATIO = CheckSpec("against_ratio", "The model against the ratio estimate")
THIN_COMBINATIONS = CheckSpec(
    "thin_combinations", "Captures where there were next to no observers", warn_above=0.1
)

# The least gap and misfit, as shares of the ratio estimate, and the misfit's standard errors.
_LIMITS: dict[Status, tuple[float, float, float]] = {"warn": (0.1, 0.05, 2), "fail": (0.25, 0.1, 3)}
_EVENTS_FOR_A_VARIANCE = 10
_MOST_SKEW = 1.25  # the mean of the total ÷ its median
_THIN_COVERAGE = 0.1  # as a share of the coverage of all effort
_LEAST_SHARE = 0.01  # of the total; many small combinations have no observers by chance


def ratio_check(
    events: pd.DataFrame, strata: Strata, total: pd.Series, config: CaptureRateConfig
) -> list[Check]:
    """Compare the two totals, on the strata that have a ratio.

    They should differ where observers saw an unusual part of a stratum. So the test is of the
    `misfit`: how far the ratio estimate would move if the fitted captures replaced those seen.
    `total` is the summary of the model's captures in all years.
    """
    if total["mean"] > _MOST_SKEW * total["q50"] > 0:
        finding = (
            f"The two are not compared, because a few draws carry the model's mean "
            f"({number(total['mean'])}) far above its median ({number(total['q50'])})."
        )
        remedy = "The captures say little about the total. Read its whole interval."
        return [AGAINST_RATIO.result("note", finding, remedy)]
    table, has_rate, unobserved = strata.table, strata.has_rate, strata.unobserved_effort
    seen, observed = table["captures"].to_numpy(), table["observed_effort"].to_numpy()
    expected, fitted = (
        np.bincount(strata.of_event, events["rate"] * events[effort])
        for effort in ("effort", "observed_effort")
    )
    # How many unobserved captures one capture that is seen in each stratum stands for.
    weights = np.zeros(len(table))
    for stratum, pool in strata.pools.items():
        weights[pool] += unobserved[stratum] / observed[pool].sum()
    ratio = seen[has_rate].sum() + weights @ seen
    if not ratio or not weights.any():
        return []
    model = (seen + expected - fitted)[has_rate].sum()
    gap, misfit = model / ratio - 1, weights @ (fitted - seen) / ratio
    standard_errors = abs(misfit) * ratio / _standard_error(events, strata, weights)

    share = table["effort"][has_rate].sum() / table["effort"].sum()
    scope = (
        "In all" if share > ALL_EFFORT else f"On the {percent(share)} of effort that has a ratio"
    )
    finding = (
        f"{scope}, the model's mean is {number(model)} and the ratio estimate is {number(ratio)} "
        f"({change(gap)})."
    )
    status: Status = "pass"
    for level, (least_gap, least_misfit, least_errors) in _LIMITS.items():
        is_large = abs(gap) > least_gap and misfit * np.sign(gap) > least_misfit
        if is_large and standard_errors > least_errors:
            status = level
    remedy = f"The model's total is likely to be wrong. {for_a_wrong_total(config)}"
    if status != "pass":
        finding += (
            f" Of that, {change(misfit)} arises because the model does not give the captures that "
            f"were seen. That part is {standard_errors:.1f} standard errors."
        )
    elif min(abs(gap), abs(gap - misfit)) > _LIMITS["warn"][0]:
        status, remedy = "note", "That part of the total rests on the terms being right."
        finding += (
            f" Of that, {change(gap - misfit)} arises because, within the ratio's strata, "
            "the observed effort differs from the rest in the model's terms."
        )
    return [AGAINST_RATIO.result(status, finding, remedy, value=gap)]


def _standard_error(events: pd.DataFrame, strata: Strata, weights: np.ndarray) -> float:
    """Return the standard error of the weighted sum of the captures seen."""
    table, stratum = strata.table, strata.of_event
    # A stratum's own rate keeps a bad model from widening its test, but needs enough events.
    own_rate = (table["captures"] / table["observed_effort"]).to_numpy()[stratum]
    has_enough = (table["observed_events"] >= _EVENTS_FOR_A_VARIANCE).to_numpy()[stratum]
    rate = np.where(has_enough, own_rate, events["rate"])
    squared_errors = (events["captures"] - rate * events["observed_effort"]) ** 2
    # The second form holds where a stratum with a large weight happens to have no capture.
    fitted, squared_weights = events["rate"] * events["observed_effort"], weights[stratum] ** 2
    in_proportion = squared_errors.sum() * fitted / fitted.sum()
    variance = max(squared_weights @ squared_errors, squared_weights @ in_proportion)
    return max(np.sqrt(variance), 1e-100)


def thin_check(
    events: pd.DataFrame, records: pd.DataFrame, terms: list[str], config: CaptureRateConfig
) -> list[Check]:
    """Return the share of the total in levels, and combinations of them, that were hardly seen."""
    names = [name for name in terms if config.all_terms[name].has_levels]
    if not names:
        return []
    unobserved = events["effort"] - events["observed_effort"]
    amounts = events[["effort", "observed_effort", "captures"]]
    amounts = amounts.assign(estimate=events["captures"] + events["rate"] * unobserved)
    by_record = amounts.groupby(events["record"]).sum()
    levels = [records[TERM + name].iloc[by_record.index] for name in names]
    cells = by_record.groupby(levels).sum().rename_axis(names)
    total = cells.sum()
    thin_below = _THIN_COVERAGE * total["observed_effort"] / total["effort"]

    # Single levels come first, then pairs, then all the terms together. Each capture counts once.
    is_counted, found = np.zeros(len(cells), bool), []
    for by in dict.fromkeys([*combinations(names, 1), *combinations(names, 2), tuple(names)]):
        sums = cells.groupby(list(by)).transform("sum")
        is_thin = sums["observed_effort"] < thin_below * sums["effort"]
        is_thin &= sums["estimate"] > _LEAST_SHARE * total["estimate"]
        for labels, rows in sums[is_thin & ~is_counted].groupby(list(by)):
            name = " × ".join(f"{term} {label}" for term, label in zip(by, labels, strict=True))
            found.append((name, rows.iloc[0]))
        is_counted |= is_thin.to_numpy()
    share = cells["estimate"][is_counted].sum() / total["estimate"]
    named = [
        f"{name} ({number(sums['estimate'])} estimated; {amount(sums['captures'])} seen on "
        f"{amount(sums['observed_effort'])} of {amount(round(sums['effort']))} "
        f"{config.inputs.effort.unit})"
        for name, sums in sorted(found, key=lambda pair: -pair[1]["estimate"])
    ]
    finding = (
        f"{percent(share)} of the estimated captures are in levels, or combinations of levels, "
        f"that had under a tenth of the usual coverage{': ' if named else ''}{listing(named, 4)}."
    )
    remedy = (
        "Their rates come from other effort, and there are too few observations to show whether "
        "that is wrong."
    )
    is_tried = config.model.candidates == "auto" and config.model.headline != "stated"
    if (
        len(names) > 1
        and not is_tried
        and not any(len(set(term.between) & set(names)) > 1 for term in config.model.terms.values())
    ):
        remedy += " A pooled `interaction` of these terms lets the interval show that doubt."
    return [THIN_COMBINATIONS.judge(share, finding, remedy)]
