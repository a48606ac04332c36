"""Fishing cannot kill more animals than die of all causes."""

import numpy as np

from sefra_cli.inference.diagnostics import MIN_ESS
from sefra_cli.phrases import listing, number, probability
from sefra_cli.pipeline.results import Check, Status

WARN_SHARE = 0.01
FAIL_SHARE = 0.5
# Killing more animals than exist fails as soon as it reaches the reported interval.
FAIL_SHARE_OF_ALL = 0.025


def check_mortality(
    deaths: np.ndarray,
    population: np.ndarray,
    adult_survival: np.ndarray | None,
    years: list[str],
    impose: bool,
    n_years: int | None = None,
) -> tuple[np.ndarray, Check]:
    """Which draws to keep, and the check.

    The arrays are draw × year. Any columns after the first `n_years` are parts of those, by unit.
    """
    beyond_all = (deaths > population).any(axis=1).mean()
    if adult_survival is None:
        limit, words = population, "the whole population"
    else:
        limit = (1 - adult_survival.reshape(len(deaths), -1)) * population
        words = "(1 − adult survival) × population"
    over = deaths > limit
    possible = np.asarray(~over.any(axis=1))
    share = 1 - possible.mean()

    if share:
        worst = [
            year for year, each in zip(years, over.mean(axis=0), strict=True) if each >= share / 10
        ]
        finding = f"Deaths exceed {words} in {probability(share)} of draws"
        finding += f", chiefly in {listing(worst)}." if worst else "."
    else:
        finding = f"In no draw do deaths exceed {words}."
    remedy = "Check the population, the units of overlap, and any group that rests on its prior."
    keep = np.ones(len(deaths), dtype=bool)
    status: Status
    if impose and possible.sum() >= min(MIN_ESS, len(deaths)):
        keep = possible
        status = (
            "fail"
            if share >= FAIL_SHARE
            else "warn"
            if share >= WARN_SHARE
            else "note"
            if share
            else "pass"
        )
        if share:
            total = deaths[:, :n_years].sum(axis=1)
            before, after = (number(np.median(each)) for each in (total, total[keep]))
            finding += (
                f" The results use the other {possible.sum():,} draws, which takes the median "
                f"of all years' deaths from {before} to {after}."
            )
        remedy += " The constraint lowers deaths and risk. The tables under fit/ are without it."
    elif impose:
        status = "fail"
        finding += f" That leaves under {MIN_ESS} draws, so the constraint was not imposed."
        remedy += " If all are right, raise `sampler.draws`."
    else:
        failed = share >= FAIL_SHARE or beyond_all >= FAIL_SHARE_OF_ALL
        status = "fail" if failed else "warn" if share >= WARN_SHARE or beyond_all else "pass"
        remedy += (
            " To rule such draws out, give `adult_survival` and set "
            "`predict.mortality_constraint: impose`."
        )
    return keep, Check(
        name="mortality",
        title="Impossible mortality",
        status=status,
        value=share,
        finding=finding,
        remedy="" if status == "pass" else remedy,
    )
