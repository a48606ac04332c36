"""How well the model fits the observed records: criteria, residuals and replicates."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.core.phrases import amount, listing, number, p_value
from sefra_cli.core.results import Check, CheckSpec, Likelihood
from sefra_cli.fitting.loo import pointwise
from sefra_cli.methods.capture_rate.glm import log_likelihood
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.predictive import (
    WARN_BELOW,
    Scatter,
    poisson,
    quantile_residuals,
    scatter,
    tail_probability,
)
from sefra_cli.stats.random import stream
from sefra_cli.stats.summaries import summarise

MULTIPLE = "2+"
_FREQUENCIES = {**{str(n): (n, n) for n in range(5)}, "5+": (5, np.inf), MULTIPLE: (2, np.inf)}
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
    """For a block of records: what each gets, and sums over them in each draw."""
    rows, captures, effort = (
        records[n].to_numpy() for n in ("record", "captures", "observed_effort")
    )
    rate = posterior.capture_rate(rows)
    shape = None if posterior.shape is None else posterior.shape[:, np.newaxis]
    each = log_likelihood(captures, effort, rate.T, shape)
    elpd, pareto_k = pointwise(Likelihood(records, [each]))
    table = records.assign(
        expected=effort * rate.mean(axis=1),
        elpd_loo=elpd,
        pareto_k=pareto_k,
        within_sample=np.log(np.maximum(np.exp(each).mean(axis=0), 1e-300)),
    )

    rate, rng = thinned.capture_rate(rows), stream(posterior.seed, "replicates", str(rows[0]))
    expected = np.maximum(rate * effort[:, np.newaxis], 1e-300)
    replicated = poisson(rng, thinned.intensity(rate, effort, rng))
    sums: dict[Any, np.ndarray] = {
        "deviance": -2 * each.sum(axis=1),
        "of_data": special.kl_div(captures[:, np.newaxis], expected).sum(axis=0),
        "of_replicates": special.kl_div(replicated, expected).sum(axis=0),
    }
    for level, (low, high) in _FREQUENCIES.items():
        sums["records", level] = ((low <= replicated) & (replicated <= high)).sum(axis=0)
    by_vessel = ["vessel_year"] * ("vessel_year" in records and posterior.vessel_year is None)
    for column in ("fishing_year", *by_vessel):
        for level, places in records.groupby(column).indices.items():
            sums[column, level] = np.array(
                [expected[places].sum(axis=0), replicated[places].sum(axis=0)]
            )
    return table, sums


def assess(posterior: Posterior, thinned: Posterior) -> Assessment:
    """`thinned` has the draws to replicate the data from."""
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
    shape = None if posterior.shape is None else float(np.exp(np.log(posterior.shape).mean()))
    rng = stream(posterior.seed, "residuals")
    table["residual"] = quantile_residuals(captures, effort, rate, shape, rng)
    at_mean = -2 * log_likelihood(captures, effort, rate, shape).sum()

    def by(column: str) -> tuple[pd.Series, np.ndarray, np.ndarray]:
        observed = records.groupby(column)["captures"].sum()
        expected, replicated = np.stack([totals[column, each] for each in observed.index], axis=-1)
        return observed, expected, replicated

    frequencies = _compared(
        "records",
        pd.Series(
            {n: ((lo <= captures) & (captures <= hi)).sum() for n, (lo, hi) in _FREQUENCIES.items()}
        ),
        np.column_stack([totals["records", level] for level in _FREQUENCIES]),
    )
    observed, expected, replicated = by("fishing_year")
    years = _compared("captures", observed, replicated)
    cure = (
        "Set `model.captures: negative_binomial`, or add terms."
        if shape is None
        else "A term may be missing, or `priors.capture_shape` too tight."
    )
    checks = [
        *_frequency_checks(frequencies, cure),
        _scatter_check(
            "Scatter of captures",
            "records",
            Scatter.of(totals["of_data"], totals["of_replicates"]),
            cure,
        ),
        _scatter_check(
            "Captures by year",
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
                "Captures by vessel",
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
    rows = frequencies.set_index("level")
    return [
        CheckSpec(name, f"Records with {words}").result(
            "warn" if rows["p_value"][level] < WARN_BELOW else "pass",
            f"There are {rows['observed'][level]:,}; the model gives "
            f"{amount(round(rows['q2_5'][level]))} "
            f"to {amount(round(rows['q97_5'][level]))} ({p_value(rows['p_value'][level])}).",
            f"The intervals may have the wrong width. {cure}",
            value=rows["p_value"][level],
        )
        for name, level, words in [
            ("zeros", "0", "no capture"),
            ("multiple_captures", MULTIPLE, "several captures"),
        ]
    ]


def _scatter_check(
    title: str, noun: str, result: Scatter, remedy: str, table: pd.DataFrame | None = None
) -> Check:
    finding = (
        f"The {noun} stray from their expected captures {number(result.ratio)} times as much as "
        f"the model's own replicates do ({p_value(result.p_value)})."
    )
    if table is not None and result.status() != "pass":
        far = table[table["p_value"] < WARN_BELOW]
        named = [
            f"{r.level} ({r.observed:,} seen, {number(r.mean)} expected)" for r in far.itertuples()
        ]
        finding += f" Furthest out: {listing(named, most=30)}." * bool(named)
    name = title.lower().replace(" ", "_")
    return CheckSpec(name, title).result(result.status(), finding, remedy, value=result.p_value)
