"""The standardised index: the rate that the same fishing would have had in each year."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.tables import SUMMED, TERM
from sefra_cli.stats.summaries import summarise

_MOST_STANDARD_RECORDS = 500
_FEW_DRAWS = 20


def require_index(events: pd.DataFrame, records: pd.DataFrame, config: CaptureRateConfig) -> None:
    if events["fishing_year"][events["observed_effort"] > 0].nunique() < 2:
        cause = "an index needs observers in two or more of the years that are predicted."
        raise refusal("predict.index", cause, "Remove it, or give more years.", "missing_data")
    for name in config.terms_of_year:
        if (records.groupby("fishing_year")[TERM + name].nunique() > 1).any():
            cause = "the index is by fishing year, and this term changes within one."
            raise refusal(config.key_of(name), cause, "Use `fishing_year`.", "contradiction")


def standardised_index(
    records: pd.DataFrame, draws: pd.DataFrame, years: list[str], config: CaptureRateConfig
) -> pd.DataFrame:
    """Return the rows of `predict/index`, for those of these years that had observers."""
    predicted = records[records["fishing_year"].isin(years)]
    seen = predicted.groupby("fishing_year")[SUMMED].sum().query("observed_effort > 0")
    of_year = ["fishing_year", *(TERM + name for name in config.terms_of_year)]
    year_values = predicted.drop_duplicates("fishing_year").set_index("fishing_year", drop=False)
    year_values = year_values.loc[seen.index, of_year].reset_index(drop=True)
    # Vessel effects have a mean of 1, so to leave them out gives the mean vessel's rate.
    draws = draws.loc[:, ~draws.columns.str.startswith("vessel_")]

    standard = _standard_effort(predicted, of_year)
    if len(standard) > _MOST_STANDARD_RECORDS:
        few_draws = draws.iloc[:: max(len(draws) // _FEW_DRAWS, 1)]
        (rough_rates,) = _rates_by_year(records, few_draws, year_values[:1], standard, config)
        standard = _sampled(standard, np.median(rough_rates, axis=0))
    by_year = _rates_by_year(records, draws, year_values, standard, config)
    rates = np.column_stack([in_year @ standard["effort"].to_numpy() for in_year in by_year])
    observed_rate = (seen["captures"] / seen["observed_effort"]).to_numpy()
    per = config.predict.rate_per
    quantities = np.stack([rates / rates.mean(axis=1, keepdims=True), per * rates], axis=1)
    table = summarise(quantities, quantity=["index", "standardised_rate"], period=list(seen.index))
    table["cv"] = (quantities.std(axis=0) / quantities.mean(axis=0)).ravel()
    relative_rate = observed_rate / (observed_rate.mean() or np.nan)
    return table.assign(unstandardised=np.concatenate([relative_rate, per * observed_rate]))


def _standard_effort(records: pd.DataFrame, of_year: list[str]) -> pd.DataFrame:
    """Return the share of all years' effort that has each combination of the covariates."""
    covariates = [name for name in records if name.startswith(TERM) and name not in of_year]
    shares = records.assign(device="", effort=records["effort"] / records["effort"].sum())
    return shares.groupby(["device", *covariates], as_index=False)["effort"].sum()


def _sampled(standard: pd.DataFrame, rates: np.ndarray) -> pd.DataFrame:
    """Return fewer rows, each standing for an equal part of the captures at these rates."""
    captures = np.cumsum(standard["effort"].to_numpy() * rates)
    part = captures[-1] / _MOST_STANDARD_RECORDS
    chosen = np.searchsorted(captures, part * (np.arange(_MOST_STANDARD_RECORDS) + 0.5))
    return standard.iloc[chosen].assign(effort=part / rates[chosen])


def _rates_by_year(
    records: pd.DataFrame,
    draws: pd.DataFrame,
    year_values: pd.DataFrame,
    standard: pd.DataFrame,
    config: CaptureRateConfig,
) -> Iterator[np.ndarray]:
    """Yield the rates of the standard effort in each year, as draw × row.

    It joins the records as effort that nobody observed, so the model's terms stay as they were.
    """
    added = year_values.merge(standard, how="cross").assign(observed_effort=0.0, captures=0)
    extended = pd.concat([records, added], ignore_index=True)
    posterior = Posterior(extended.assign(record=extended.index), draws, config)
    for rows in np.arange(len(records), len(extended)).reshape(len(year_values), len(standard)):
        yield posterior.interaction_rate(rows)
