"""Checks for what the observed records cannot estimate."""

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import amount, count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR
from sefra_cli.methods.capture_rate.design import Design
from sefra_cli.methods.capture_rate.model import Model
from sefra_cli.methods.capture_rate.support import dependent_columns
from sefra_cli.methods.capture_rate.tables import TERM
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import prior_quantile

ALIASED = CheckSpec("aliased", "Coefficients left out")
LEVELS_WITHOUT_CAPTURES = CheckSpec("levels_without_captures", "Levels with no observed capture")
UNOBSERVED_YEAR = CheckSpec("unobserved_year", "Years with no observers")
UNOBSERVED_LEVELS = CheckSpec("unobserved_{term}", "Levels of {term} with no observers")
RETENTION = CheckSpec("retention_{device}", "Retention rests on its prior")

_FEW_LEVELS = 4
_LITTLE_LEARNT = 0.8  # the width of a posterior over its prior's


def check_support(
    context: Context[CaptureRateConfig],
    records: pd.DataFrame,
    design: Design,
    model: Model,
    aliased: list[int],
) -> None:
    priors = context.config.priors
    if not records["captures"].any() and not (priors.base_rate or priors.log_base_rate):
        context.problems.add(
            "priors.base_rate",
            "no capture was observed, so the totals would come from the prior alone.",
            "Check the captures. If there were none, give a prior such as gamma(0.5, 0.001), "
            "and use a Poisson model with no terms and no year effects.",
            "not_estimable",
        )
    if aliased:
        names = design.columns.loc[aliased].apply(lambda row: f"{row.term}: {row.level}", axis=1)
        context.warn(
            ALIASED,
            f"The terms before them already give the effects of {listing(names)}.",
            "The totals are unaffected, but those terms' coefficients include these effects.",
            "note",
        )
    _refuse_confounded_devices(context, model)
    _check_levels_without_captures(context, records, design)
    _check_unobserved_levels(context, records, design)


def _refuse_confounded_devices(context: Context[CaptureRateConfig], model: Model) -> None:
    n_unpooled = len(model.coefficient_priors)
    n_coefficients = n_unpooled + len(model.pool)
    device_at = {
        column: name
        for column, (name, prior) in enumerate(model.retention.items(), n_coefficients)
        if not prior.is_fixed
    }
    columns = [*range(n_unpooled), *device_at]
    matrix = model.matrix[:, columns]
    for index in dependent_columns(matrix.T @ matrix):
        name = device_at.get(columns[index])
        if name and context.config.model.devices[name].retention is None:
            context.problems.add(
                f"model.devices.{name}.retention",
                "the observed effort cannot show how many animals this device retains: "
                "that needs like effort both with it and without.",
                "Give a prior from other evidence, or remove a term that mirrors the device.",
                "not_estimable",
            )


def _check_levels_without_captures(
    context: Context[CaptureRateConfig], records: pd.DataFrame, design: Design
) -> None:
    """Warn of levels whose rate can fall as far as the prior lets it."""
    levels = []
    amounts = records[["effort", "observed_effort", "captures"]]
    for name, block in design.blocks.items():
        term = context.config.all_terms.get(name)
        if term is None or term.pooled or block.is_scaled or term.type == "harmonic":
            continue
        if term.type == "interaction":
            totals = abs(block.values).T @ amounts.to_numpy()
            sums = pd.DataFrame(totals, block.levels, amounts.columns)
        else:
            sums = amounts.groupby(records[TERM + name]).sum().rename({0.0: "no", 1.0: "yes"})
        levels += [
            f"{name}: {level} ({amount(row.observed_effort)} of {amount(row.effort)} observed)"
            for level, row in sums.iterrows()
            if row.captures == 0 and 0 < row.observed_effort < row.effort
        ]
    if levels and records["captures"].any():
        context.warn(
            LEVELS_WITHOUT_CAPTURES,
            f"The rate rests on the prior for {listing(levels)}. "
            "The vaguer that is, the nearer to 0 the estimate, and the harder for the sampler.",
            "Join the level to another with `merge`, set `pooled: true`, "
            "or give the term a `prior` that you believe.",
        )


def _check_unobserved_levels(
    context: Context[CaptureRateConfig], records: pd.DataFrame, design: Design
) -> None:
    is_observed = abs(design.matrix).T @ records["observed_effort"].to_numpy() > 0
    pooled = design.columns.assign(is_observed=is_observed)[design.columns["pooled"]]
    for term, levels in pooled.groupby("term", sort=False):
        unobserved = levels["level"][~levels["is_observed"]]
        if unobserved.empty:
            continue
        n_observed = len(levels) - len(unobserved)
        check = UNOBSERVED_LEVELS.about(term=term)
        finding = (
            f"Nothing was observed in {listing(unobserved)}. The effect there is drawn "
            f"from the variation among {count(n_observed, 'observed level')}."
        )
        if n_observed < _FEW_LEVELS:
            context.warn(check, finding, "With so few, it rests on the prior on their sd.")
        else:
            context.warn(check, finding, "This takes them to be like the others.", "note")
    by_year = records.groupby("fishing_year")["observed_effort"].sum()
    if YEAR not in design.blocks and not by_year.all():
        context.warn(
            UNOBSERVED_YEAR,
            f"Nothing was observed in {listing(by_year.index[by_year == 0])}, "
            f"and `model.year_effects` is {context.config.model.year_effects}.",
            "The intervals there allow for no change between years.",
        )


def check_retention(context: Context[CaptureRateConfig], model: Model, draws: pd.DataFrame) -> None:
    ends = np.array([0.05, 0.95])
    for device, prior in model.retention.items():
        width = np.ptp(draws[f"retention[{device}]"].quantile(ends))
        if not prior.is_fixed and width > _LITTLE_LEARNT * np.ptp(prior_quantile(prior, ends)):
            context.warn(
                RETENTION.about(device=device),
                f"The data hardly narrow {prior} for {device}.",
                "Exclusions, interactions and the strike rate are as good as that prior.",
                "note" if context.config.model.devices[device].retention else "warn",
            )
