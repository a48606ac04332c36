"""What the observed records cannot estimate, found before the fit; and the same after it."""

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import amount, count, listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config_terms import YEAR
from sefra_cli.methods.capture_rate.design import Design
from sefra_cli.methods.capture_rate.model import Model
from sefra_cli.methods.capture_rate.support import dependent_columns
from sefra_cli.methods.capture_rate.tables import TERM
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import prior_quantile

ALIASED = CheckSpec("aliased", "Coefficients left out")
LEVELS_WITHOUT_CAPTURES = CheckSpec("levels_without_captures", "Levels with no observed capture")
UNOBSERVED_YEAR = CheckSpec("unobserved_year", "Years with no observers")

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
            "Check the captures. If there were none, give a prior such as gamma(0.5, 0.001), and "
            "use a Poisson model with no terms and no year effects.",
        )
    if aliased:
        names = design.columns.loc[aliased].apply(lambda row: f"{row.term}: {row.level}", axis=1)
        context.warn(
            ALIASED,
            f"The terms before them already give the effects of {listing(names)}.",
            "The totals are unaffected, but those terms' coefficients include these effects.",
            "note",
        )
    _devices(context, model)
    _without_captures(context, records, design)
    _borrowed(context, records, design)


def _devices(context: Context[CaptureRateConfig], model: Model) -> None:
    unpooled, devices = len(model.coefficient_priors), context.config.model.devices
    estimated = [at for at, each in enumerate(model.retention.values()) if not each.is_fixed]
    columns = [*range(unpooled), *(unpooled + len(model.pool) + at for at in estimated)]
    matrix = model.matrix[:, columns]
    for place in dependent_columns(matrix.T @ matrix):
        name = list(devices)[estimated[place - unpooled]] if place >= unpooled else None
        if name and devices[name].retention is None:
            context.problems.add(
                f"model.devices.{name}.retention",
                "the observed effort cannot show how many animals this device retains: that needs "
                "like effort both with it and without.",
                "Give a prior from other evidence, or remove a term that mirrors the device.",
            )


def _without_captures(
    context: Context[CaptureRateConfig], records: pd.DataFrame, design: Design
) -> None:
    """Such a level's rate can fall as far as its prior lets it, however little was observed."""
    config, found = context.config, []
    amounts = records[["effort", "observed_effort", "captures"]]
    for name, block in design.blocks.items():
        term = config.all_terms.get(name)
        if term is None or term.pooled or block.is_scaled or term.type == "harmonic":
            continue
        if term.type == "interaction":
            sums = pd.DataFrame(
                abs(block.values).T @ amounts.to_numpy(), block.levels, amounts.columns
            )
        else:
            sums = amounts.groupby(records[TERM + name]).sum().rename({0.0: "no", 1.0: "yes"})
        found += [
            f"{name}: {level} ({amount(row.observed_effort)} of {amount(row.effort)} observed)"
            for level, row in sums.iterrows()
            if row.captures == 0 < row.observed_effort < row.effort
        ]
    if found and records["captures"].any():
        context.warn(
            LEVELS_WITHOUT_CAPTURES,
            f"The rate rests on the prior for {listing(found)}. The vaguer that is, the nearer to "
            "0 the estimate, and the harder for the sampler.",
            "Join the level to another with `merge`, set `pooled: true`, or give the term a "
            "`prior` that you believe.",
        )


def _borrowed(context: Context[CaptureRateConfig], records: pd.DataFrame, design: Design) -> None:
    config = context.config
    watched = abs(design.matrix).T @ records["observed_effort"].to_numpy() > 0
    pooled = design.columns.assign(watched=watched)[design.columns["pooled"]]
    for name, own in pooled.groupby("term", sort=False):
        if not own["watched"].all():
            seen = int(own["watched"].sum())
            context.warn(
                CheckSpec(f"unobserved_{name}", f"Levels of {name} with no observers"),
                f"Nothing was observed in {listing(own['level'][~own['watched']])}. The effect "
                f"there is drawn from the variation among {count(seen, 'observed level')}.",
                "With so few, it rests on the prior on their sd."
                if seen < _FEW_LEVELS
                else "This takes them to be like the others.",
                "warn" if seen < _FEW_LEVELS else "note",
            )
    by_year = records.groupby("fishing_year")["observed_effort"].sum()
    if YEAR not in design.blocks and not by_year.all():
        context.warn(
            UNOBSERVED_YEAR,
            f"Nothing was observed in {listing(by_year.index[by_year == 0])}, and "
            f"`model.year_effects` is {config.model.year_effects}.",
            "The intervals there allow for no change between years.",
        )


def check_retention(context: Context[CaptureRateConfig], model: Model, draws: pd.DataFrame) -> None:
    ends = np.array([0.05, 0.95])
    for name, prior in model.retention.items():
        if not prior.is_fixed:
            width = np.ptp(draws[f"retention[{name}]"].quantile(ends))
            if width > _LITTLE_LEARNT * np.ptp(prior_quantile(prior, ends)):
                context.warn(
                    CheckSpec(f"retention_{name}", "Retention rests on its prior"),
                    f"The data hardly narrow {prior} for {name}.",
                    "Exclusions, interactions and the strike rate are as good as that prior.",
                    "note" if context.config.model.devices[name].retention else "warn",
                )
