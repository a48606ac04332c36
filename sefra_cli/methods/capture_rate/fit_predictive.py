"""How well the model fits the observed records: criteria, residuals and replicates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import amount, listing, number, p_value
from sefra_cli.core.results import Check, CheckSpec, Likelihood
from sefra_cli.fitting.loo import pointwise
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.families import Poisson
from sefra_cli.stats.predictive import (
    WARN_BELOW,
    Scatter,
    half_deviance,
    scatter,
    tail_probability,
)
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

ZEROS = CheckSpec("zeros", "Records with no capture", warn_below=WARN_BELOW)
MULTIPLE_CAPTURES = CheckSpec(
    "multiple_captures", "Records with several captures", warn_below=WARN_BELOW
)
SCATTER_OF_CAPTURES = CheckSpec("scatter_of_captures", "Scatter of captures")
CAPTURES_BY_YEAR = CheckSpec("captures_by_year", "Captures by year")
CAPTURES_BY_VESSEL = CheckSpec("captures_by_vessel", "Captures by vessel")

MULTIPLE = "2+"
# The least and the most captures in each class of record.
_FREQUENCIES = {
    **{str(count): (count, count) for count in range(5)},
    "5+": (5, np.inf),
    MULTIPLE: (2, np.inf),
}
_REPLICATES = 2000


@dataclass(frozen=True)
class Assessment:
    residuals: pd.DataFrame
    criteria: pd.DataFrame
    predictive: pd.DataFrame
    checks: list[Check]


def _sums(
    posterior: Posterior, records: pd.DataFrame, thinned: Posterior
) -> tuple[pd.DataFrame, dict[Any, np.ndarray]]:
    """Return the scores of a block of records, and sums over the block in each draw."""
    rows = records["record"].to_numpy()
    captures, effort = records["captures"].to_numpy(), records["observed_effort"].to_numpy()
    rate = posterior.capture_rate(rows)
    log_likelihood = posterior.family.log_pmf(captures, rate, effort)
    elpd, pareto_k = pointwise(Likelihood(records, [log_likelihood]))
    table = records.assign(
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
        "of_data": half_deviance(captures, expected),
        "of_replicates": half_deviance(replicated, expected),
    }
    for level, count in _frequencies(replicated).items():
        sums["records", level] = count
    columns = ["fishing_year"]
    if "vessel_year" in records and posterior.vessel_year is None:
        columns.append("vessel_year")
    for column in columns:
        for level, places in records.groupby(column).indices.items():
            sums[column, level] = np.array(
                [expected[:, places].sum(axis=1), replicated[:, places].sum(axis=1)]
            )
    return table, sums


def _frequencies(captures: np.ndarray) -> dict[str, np.ndarray]:
    """Count the records in each class. The record is the last axis."""
    return {
        level: ((least <= captures) & (captures <= most)).sum(axis=-1)
        for level, (least, most) in _FREQUENCIES.items()
    }


def assess(posterior: Posterior, thinned: Posterior) -> Assessment:
    """Score the fit, and check it against data replicated from the draws of `thinned`."""
    records = posterior.records[posterior.records["observed_effort"] > 0]
    tables, totals = [], dict[Any, np.ndarray]()
    for table, part in map_in_order(
        lambda block: _sums(posterior, records.iloc[block], thinned), posterior.blocks(len(records))
    ):
        tables.append(table)
        for key, values in part.items():
            totals[key] = totals.get(key, 0) + values
    table = pd.concat(tables)
    captures, effort = records["captures"].to_numpy(), records["observed_effort"].to_numpy()
    rate = posterior.capture_rate_at_mean(records["record"].to_numpy())
    family = posterior.family_at_mean()
    rng = stream(posterior.seed, "residuals")
    table["residual"] = family.quantile_residuals(captures, rate, effort, rng)
    at_mean = -2 * family.log_pmf(captures, rate, effort).sum()

    def by(column: str) -> tuple[pd.Series, np.ndarray, np.ndarray]:
        observed = records.groupby(column)["captures"].sum()
        expected, replicated = np.stack(
            [totals[column, level] for level in observed.index], axis=-1
        )
        return observed, expected, replicated

    frequencies = _compared(
        "records",
        pd.Series(_frequencies(captures)),
        np.column_stack([totals["records", level] for level in _FREQUENCIES]),
    )
    observed, expected, replicated = by("fishing_year")
    years = _compared("captures", observed, replicated)
    cure = (
        "Set `model.captures: negative_binomial`, or add terms."
        if isinstance(family, Poisson)
        else "A term may be missing, or `priors.capture_shape` too tight."
    )
    checks = [
        *_frequency_checks(frequencies, cure),
        _scatter_check(
            SCATTER_OF_CAPTURES,
            "records",
            Scatter.of(totals["of_data"], totals["of_replicates"]),
            cure,
        ),
        _scatter_check(
            CAPTURES_BY_YEAR,
            "years",
            scatter(observed.to_numpy(), expected, replicated),
            "Single years are wrong, even if their sum is right. Set `model.year_effects` to "
            "independent or random_walk, or widen `priors.year_sd`.",
            years,
        ),
    ]
    if any(key[0] == "vessel_year" for key in totals):
        observed, expected, replicated = by("vessel_year")
        checks.append(
            _scatter_check(
                CAPTURES_BY_VESSEL,
                "vessels",
                scatter(observed.to_numpy(), expected, replicated),
                "The intervals are too narrow. Set `model.vessel_year_effects: true`.",
            )
        )
    criteria = _criteria(totals["deviance"], at_mean, table)
    return Assessment(table, criteria, pd.concat([frequencies, years]), checks)


def thin(draws: pd.DataFrame) -> pd.DataFrame:
    return draws.iloc[:: max(len(draws) // _REPLICATES, 1)]


def _criteria(deviance: np.ndarray, at_mean: float, table: pd.DataFrame) -> pd.DataFrame:
    mean, elpd = deviance.mean(), table["elpd_loo"]
    values = {
        "mean_deviance": mean,
        "deviance_at_mean": at_mean,
        "p_d": mean - at_mean,
        "dic": 2 * mean - at_mean,
        "p_v": deviance.var() / 2,
        "dic_v": mean + deviance.var() / 2,
        "elpd_loo": elpd.sum(),
        "elpd_loo_se": np.sqrt(len(elpd)) * elpd.std(ddof=0),
        "p_loo": (table["within_sample"] - elpd).sum(),
    }
    return pd.DataFrame(values.items(), columns=["criterion", "value"])


def _compared(quantity: str, observed: pd.Series, replicated: np.ndarray) -> pd.DataFrame:
    return summarise(replicated, level=list(observed.index)).assign(
        quantity=quantity,
        observed=observed.to_numpy(),
        p_value=tail_probability(observed.to_numpy(), replicated),
    )


def _frequency_checks(frequencies: pd.DataFrame, cure: str) -> list[Check]:
    checks = []
    for spec, level in [(ZEROS, "0"), (MULTIPLE_CAPTURES, MULTIPLE)]:
        row = frequencies.set_index("level").loc[level]
        finding = (
            f"There are {row['observed']:,}; the model gives {amount(round(row['q2_5']))} "
            f"to {amount(round(row['q97_5']))} ({p_value(row['p_value'])})."
        )
        remedy = f"The intervals may have the wrong width. {cure}"
        checks.append(spec.judge(row["p_value"], finding, remedy))
    return checks


def _scatter_check(
    spec: CheckSpec, noun: str, result: Scatter, remedy: str, table: pd.DataFrame | None = None
) -> Check:
    finding = (
        f"The {noun} stray from their expected captures {number(result.ratio)} times as much as "
        f"the model's own replicates do ({p_value(result.p_value)})."
    )
    if table is not None and result.status() != "pass":
        far = table[table["p_value"] < WARN_BELOW]
        named = [
            f"{row.level} ({row.observed:,} seen, {number(row.mean)} expected)"
            for row in far.itertuples()
        ]
        if named:
            finding += f" Furthest out: {listing(named, most=30)}."
    return spec.result(result.status(), finding, remedy, value=result.p_value)
