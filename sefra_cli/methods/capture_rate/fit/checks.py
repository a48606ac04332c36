"""What the observed records cannot estimate, and how well the fitted model predicts them."""

from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import amount, change, count, listing, number, p_value
from sefra_cli.core.results import Check, CheckSpec, Likelihood, Status
from sefra_cli.fitting.loo import pointwise
from sefra_cli.methods.capture_rate import remedies, tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR
from sefra_cli.methods.capture_rate.design import Design, dependent_columns
from sefra_cli.methods.capture_rate.model import Model
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.tables import TERM
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.predictive import (
    FAIL_BELOW,
    WARN_BELOW,
    Scatter,
    half_deviance,
    scatter,
    tail_probability,
)
from sefra_cli.stats.random import prior_quantile, stream
from sefra_cli.stats.summaries import summarise

ALIASED = CheckSpec("aliased", "Coefficients left out")
LEVELS_WITHOUT_CAPTURES = CheckSpec("levels_without_captures", "Levels with no observed capture")
UNOBSERVED_YEAR = CheckSpec("unobserved_year", "Years with no observers")
UNOBSERVED_IN_TERM = CheckSpec("unobserved_{term}", "Levels of {term} with no observers")
RETENTION = CheckSpec("retention_{device}", "Retention rests on its prior")
ZEROS = CheckSpec("zeros", "Records with no capture", warn_below=WARN_BELOW)
MULTIPLE_CAPTURES = CheckSpec(
    "multiple_captures", "Records with several captures", warn_below=WARN_BELOW
)
SCATTER_OF_CAPTURES = CheckSpec("scatter_of_captures", "Scatter of captures")
CAPTURES_BY_YEAR = CheckSpec("captures_by_year", "Captures by year")
CAPTURES_BY_VESSEL = CheckSpec("captures_by_vessel", "Captures by vessel")
TOTAL_CAPTURES = CheckSpec("total_captures", "Captures in total")

# Gaps between the fitted and the seen captures in total, as a share of those seen.
_GAP_TO_WARN = 0.05
_GAP_TO_FAIL = 0.15
_FEW_LEVELS = 4
_LITTLE_LEARNT = 0.8  # the width of a posterior over its prior's
_REPLICATES = 2000
# The least and the most captures in each class of record.
_FREQUENCIES = {
    **{str(count): (count, count) for count in range(5)},
    "5+": (5, np.inf),
    "2+": (2, np.inf),
}


# Before the fit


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
            remedies.for_no_captures(context.config),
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
    device_of_column = {
        column: name
        for column, (name, prior) in enumerate(model.retention.items(), n_coefficients)
        if not prior.is_fixed
    }
    columns = [*range(n_unpooled), *device_of_column]
    matrix = model.matrix[:, columns]
    for index in dependent_columns(matrix.T @ matrix):
        name = device_of_column.get(columns[index])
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
    levels, terms = [], set()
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
        empty = [
            f"{name}: {level} ({amount(row.observed_effort)} of {amount(row.effort)} observed)"
            for level, row in sums.iterrows()
            if row.captures == 0 and 0 < row.observed_effort < row.effort
        ]
        if empty:
            levels += empty
            terms.add(name)
    if levels and records["captures"].any():
        effect = "A wider prior gives an estimate nearer to 0, and makes sampling harder."
        if any(family.startswith("hurdle") for family in context.config.model.families):
            effect = (
                "In a hurdle, a vague prior takes the chance of a catch there towards 0, "
                "but lets its weight be very large."
            )
        context.warn(
            LEVELS_WITHOUT_CAPTURES,
            f"The rate rests on the prior for {listing(levels)}. {effect}",
            remedies.for_levels_without_captures(context.config, terms),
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
        check = UNOBSERVED_IN_TERM.about(term=term)
        finding = (
            f"Nothing was observed in {listing(unobserved)}. The effect there is drawn "
            f"from the variation among {count(n_observed, 'observed level')}."
        )
        if n_observed < _FEW_LEVELS:
            context.warn(
                check, finding, "With so few levels, that effect depends on the prior on their sd."
            )
        else:
            context.warn(
                check,
                finding,
                "This assumes that the unobserved levels are like the observed levels.",
                "note",
            )
    by_year = records.groupby("fishing_year")["observed_effort"].sum()
    if YEAR not in design.blocks and not by_year.all():
        context.warn(
            UNOBSERVED_YEAR,
            f"Nothing was observed in {listing(by_year.index[by_year == 0])}, "
            f"and `model.year_effects` is {context.config.model.year_effects}.",
            "The intervals there allow for no change between years.",
        )


# After the fit


def check_fit(
    context: Context[CaptureRateConfig], records: pd.DataFrame, model: Model, draws: pd.DataFrame
) -> None:
    """Write the residuals and criteria, and check the records against replicates of them."""
    _check_retention(context, model, draws)
    posterior = Posterior(records, draws, context.config)
    thinned = Posterior(records, draws.iloc[:: max(len(draws) // _REPLICATES, 1)], context.config)
    observed = records[records["observed_effort"] > 0]
    blocks = [observed.iloc[block] for block in posterior.blocks(len(observed))]
    block_scores = []
    sums: dict[Any, np.ndarray] = {}
    for scores, block_sums in map_in_order(partial(_score_block, posterior, thinned), blocks):
        block_scores.append(scores)
        for key, values in block_sums.items():
            sums[key] = sums.get(key, 0) + values
    scores = pd.concat(block_scores)

    captures, effort = observed["captures"].to_numpy(), observed["observed_effort"].to_numpy()
    rate = posterior.capture_rate_at_mean(observed["record"].to_numpy())
    family, rng = posterior.family_at_mean(), stream(posterior.seed, "residuals")
    scores["residual"] = family.quantile_residuals(captures, rate, effort, rng)
    deviance_at_mean = -2 * family.log_pmf(captures, rate, effort).sum()
    context.write(tables.RESIDUALS, scores)
    context.write(tables.CRITERIA, criteria_table(sums["deviance"], deviance_at_mean, scores))

    replicated = np.column_stack([sums["records", level] for level in _FREQUENCIES])
    frequencies = against_replicates("records", pd.Series(_frequencies(captures)), replicated)
    years = against_replicates("captures", *captures_by("fishing_year", observed, sums)[:2])
    context.write(tables.PREDICTIVE, pd.concat([frequencies, years]))

    context.checks.append(total_check(observed, sums, context.config))
    remedy = remedies.for_wrong_scatter(context.config)
    by_record = Scatter.of(sums["data_deviance"], sums["replicate_deviance"])
    context.checks += _frequency_checks(frequencies, remedy)
    context.checks.append(scatter_check(SCATTER_OF_CAPTURES, "records", by_record, remedy))
    remedy = f"The totals of single years are wrong. {remedies.for_wrong_years(context.config)}"
    by_year = scatter_by("fishing_year", observed, sums)
    context.checks.append(scatter_check(CAPTURES_BY_YEAR, "years", by_year, remedy, years))
    if "vessel_year" in _checked_groupings(posterior):
        remedy = "The intervals are too narrow. Set `model.vessel_year_effects: true`."
        by_vessel = scatter_by("vessel_year", observed, sums)
        context.checks.append(scatter_check(CAPTURES_BY_VESSEL, "vessels", by_vessel, remedy))


def _check_retention(
    context: Context[CaptureRateConfig], model: Model, draws: pd.DataFrame
) -> None:
    ends = np.array([0.05, 0.95])
    for device, prior in model.retention.items():
        width = np.ptp(draws[f"retention[{device}]"].quantile(ends))
        if not prior.is_fixed and width > _LITTLE_LEARNT * np.ptp(prior_quantile(prior, ends)):
            context.warn(
                RETENTION.about(device=device),
                f"The data hardly narrow {prior} for {device}.",
                "Exclusions, interactions and the strike rate are only as good as that prior.",
                "note" if context.config.model.devices[device].retention else "warn",
            )


def _checked_groupings(posterior: Posterior) -> list[str]:
    """Return the columns to check captures by. Vessels count only if they have no effects."""
    if "vessel_year" in posterior.records and posterior.vessel_year is None:
        return ["fishing_year", "vessel_year"]
    return ["fishing_year"]


def _score_block(
    posterior: Posterior, thinned: Posterior, records: pd.DataFrame
) -> tuple[pd.DataFrame, dict[Any, np.ndarray]]:
    """Return the scores of a block of records, and sums over the block in each draw."""
    rows = records["record"].to_numpy()
    captures, effort = records["captures"].to_numpy(), records["observed_effort"].to_numpy()
    rate = posterior.capture_rate(rows)
    log_likelihood = posterior.family.log_pmf(captures, rate, effort)
    elpd, pareto_k = pointwise(Likelihood(records, [log_likelihood]))
    scores = records.assign(
        expected=effort * rate.mean(axis=0),
        elpd_loo=elpd,
        pareto_k=pareto_k,
        within_sample=np.log(np.maximum(np.exp(log_likelihood).mean(axis=0), 1e-300)),
    )

    rate, rng = thinned.capture_rate(rows), stream(posterior.seed, "replicates", str(rows[0]))
    expected = np.maximum(rate * effort, 1e-300)
    replicated = thinned.draw_captures(rate, effort, rng)
    sums: dict[Any, np.ndarray] = {
        "deviance": -2 * log_likelihood.sum(axis=1),
        "data_deviance": half_deviance(captures, expected),
        "replicate_deviance": half_deviance(replicated, expected),
    }
    for level, n_records in _frequencies(replicated).items():
        sums["records", level] = n_records
    for column in _checked_groupings(posterior):
        for level, members in records.groupby(column).indices.items():
            sums[column, level] = np.array(
                [expected[:, members].sum(axis=1), replicated[:, members].sum(axis=1)]
            )
    return scores, sums


def captures_by(
    column: str, records: pd.DataFrame, sums: dict[Any, np.ndarray]
) -> tuple[pd.Series, np.ndarray, np.ndarray]:
    """Return the observed captures by level, and the replicated and expected as draw × level."""
    observed = records.groupby(column)["captures"].sum()
    expected, replicated = np.stack([sums[column, level] for level in observed.index], axis=-1)
    return observed, replicated, expected


def scatter_by(column: str, records: pd.DataFrame, sums: dict[Any, np.ndarray]) -> Scatter:
    observed, replicated, expected = captures_by(column, records, sums)
    return scatter(observed.to_numpy(), expected, replicated)


def _frequencies(captures: np.ndarray) -> dict[str, np.ndarray]:
    """Count the records in each class. The record is the last axis."""
    return {
        level: ((least <= captures) & (captures <= most)).sum(axis=-1)
        for level, (least, most) in _FREQUENCIES.items()
    }


def criteria_table(deviance: np.ndarray, at_mean: float, scores: pd.DataFrame) -> pd.DataFrame:
    mean, elpd = deviance.mean(), scores["elpd_loo"]
    values = {
        "mean_deviance": mean,
        "deviance_at_mean": at_mean,
        "p_d": mean - at_mean,
        "dic": 2 * mean - at_mean,
        "p_v": deviance.var() / 2,
        "dic_v": mean + deviance.var() / 2,
        "elpd_loo": elpd.sum(),
        "elpd_loo_se": np.sqrt(len(elpd)) * elpd.std(ddof=0),
        "p_loo": (scores["within_sample"] - elpd).sum(),
    }
    return pd.DataFrame(values.items(), columns=["criterion", "value"])


def against_replicates(quantity: str, observed: pd.Series, replicated: np.ndarray) -> pd.DataFrame:
    return summarise(replicated, level=list(observed.index)).assign(
        quantity=quantity,
        observed=observed.to_numpy(),
        p_value=tail_probability(observed.to_numpy(), replicated),
    )


def total_check(
    records: pd.DataFrame, sums: dict[Any, np.ndarray], config: CaptureRateConfig
) -> Check:
    """Return whether the model gives back the captures that were seen, on the same effort."""
    by_year, replicated, expected = captures_by("fishing_year", records, sums)
    seen, fitted = by_year.sum(), float(np.median(expected.sum(axis=1)))
    chance = float(tail_probability(seen, replicated.sum(axis=1)))
    gap = fitted / seen - 1 if seen else np.nan
    status: Status = "pass"
    if chance < FAIL_BELOW and abs(gap) > _GAP_TO_FAIL:
        status = "fail"
    elif chance < WARN_BELOW and not abs(gap) <= _GAP_TO_WARN:
        status = "warn"
    finding = (
        f"Observers saw {amount(seen)}, and on the same effort the model gives {number(fitted)} "
        f"({change(gap) + '; ' if seen else ''}{p_value(chance)})."
    )
    remedy = (
        f"The estimates are likely to be too {'high' if fitted > seen else 'low'} by about as "
        f"much. {remedies.for_a_wrong_total(config)}"
    )
    return TOTAL_CAPTURES.result(status, finding, remedy, value=gap)


def _frequency_checks(frequencies: pd.DataFrame, cure: str) -> list[Check]:
    checks = []
    for spec, level in [(ZEROS, "0"), (MULTIPLE_CAPTURES, "2+")]:
        row = frequencies.set_index("level").loc[level]
        finding = (
            f"There are {row['observed']:,}; the model gives {amount(round(row['q2_5']))} "
            f"to {amount(round(row['q97_5']))} ({p_value(row['p_value'])})."
        )
        remedy = f"The intervals may have the wrong width. {cure}"
        checks.append(spec.judge(row["p_value"], finding, remedy))
    return checks


def scatter_check(
    spec: CheckSpec, noun: str, result: Scatter, remedy: str, table: pd.DataFrame | None = None
) -> Check:
    finding = (
        f"The {noun} differ from their expected captures {number(result.ratio)} times as much as "
        f"simulations from the model do ({p_value(result.p_value)})."
    )
    if table is not None and result.status() != "pass":
        far = table[table["p_value"] < WARN_BELOW]
        named = [
            f"{row.level} ({amount(row.observed)} seen, {number(row.mean)} expected)"
            for row in far.itertuples()
        ]
        if named:
            finding += f" Furthest out: {listing(named, most=30)}."
    return spec.result(result.status(), finding, remedy, value=result.p_value)
