"""A parameter's labelled draws, and the check of how far they lean on its prior."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from sefra_cli.config.priors import Prior
from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.fitting.stan_priors import to_unbounded
from sefra_cli.stats.sensitivity import THRESHOLD, log_density, prior_conflict, prior_sensitivity

PRIOR_SENSITIVITY = CheckSpec("prior_sensitivity", "Prior sensitivity")
MAX_CONFLICT = 2  # standard deviations


@dataclass(frozen=True)
class SampledParameter:
    label: str
    chains: np.ndarray  # chain × iteration
    unit: str
    prior: Prior | None  # None if the config gives it none of its own, as for a pooled effect
    prior_text: str = ""  # for `fit/parameters`, where `prior` alone would not tell it
    prior_is_on: np.ndarray | None = None  # if not on `chains`: their log, for example
    # True where the data are not expected to outweigh the prior: for knowledge from other studies,
    # or the spread of a few effects. It then takes a conflict with the data to give a warning.
    may_rest_on_prior: bool = False
    is_written: bool = True  # False for one that is here only to have its prior checked
    columns: Mapping[str, object] = field(default_factory=dict)  # add to or replace `description`

    def description(self) -> dict[str, object]:
        """Return its row of `fit/parameters`, without the summary of its draws."""
        return {
            "label": self.label,
            "parameter": self.label.partition("[")[0],
            "unit": self.unit,
            "prior": self.prior_text or str(self.prior or "pooled"),
            "is_fixed": self.prior is not None and self.prior.is_fixed,
            **self.columns,
        }


def sensitivity_table(parameters: Iterable[SampledParameter]) -> pd.DataFrame:
    """Return a row for each estimated parameter with a prior of its own, most sensitive first."""
    rows = []
    for parameter in parameters:
        prior = parameter.prior
        if prior is None or prior.is_fixed:
            continue
        chains = parameter.chains if parameter.prior_is_on is None else parameter.prior_is_on
        # Kept off the bounds, where a density may be infinite.
        draws = np.clip(chains.ravel(), prior.lower + 1e-300, np.nextafter(prior.upper, -np.inf))
        log_prior = log_density(prior, draws)
        if prior.family == "lognormal":
            # As a normal prior on the log. Otherwise a power would move it as well as widen it,
            # and the vaguest lognormal would seem to pull.
            log_prior += np.log(draws)
        # On the unbounded scale, a few draws from a long tail do not decide the distance.
        sensitivity = prior_sensitivity(to_unbounded(prior, draws), log_prior)
        conflict = prior_conflict(prior, draws)
        rows.append(
            (parameter.label, str(prior), sensitivity, conflict, parameter.may_rest_on_prior)
        )
    columns = ["label", "prior", "sensitivity", "conflict", "may_rest_on_prior"]
    table = pd.DataFrame(rows, columns=columns).astype({"may_rest_on_prior": bool})
    return table.sort_values("sensitivity", ascending=False, kind="stable")


def sensitivity_check(table: pd.DataFrame) -> Check:
    """Warn of a prior that decides what the data should, or that holds out against the data."""
    sensitive = table[table["sensitivity"] > THRESHOLD]
    largest = table["sensitivity"].max()
    if sensitive.empty:
        finding = f"No parameter has a power-scaling sensitivity above {THRESHOLD}."
        return PRIOR_SENSITIVITY.result("pass", finding, value=largest)
    in_conflict = sensitive["conflict"].abs() > MAX_CONFLICT
    is_expected = sensitive["may_rest_on_prior"] & ~in_conflict
    groups = {
        "The prior pulls these parameters away from what the data say": in_conflict,
        "These parameters depend on their priors, for lack of data": ~in_conflict & ~is_expected,
        "These parameters depend partly on their priors, as expected": is_expected,
    }
    findings = []
    for opening, is_member in groups.items():
        names = [
            f"{row.label} (prior {row.prior}, sensitivity {number(row.sensitivity)})"
            for row in sensitive[is_member].itertuples()
        ]
        if names:
            findings.append(f"{opening}: {listing(names, most=5)}.")
    return PRIOR_SENSITIVITY.result(
        "note" if is_expected.all() else "warn",
        " ".join(findings),
        "Check that each prior is what you believe, in the unit that its key states. Run again "
        "with a wider prior, to see how much the result changes.",
        value=largest,
    )
