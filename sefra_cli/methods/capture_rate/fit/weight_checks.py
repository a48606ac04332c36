"""How well a model of catch in weight predicts the observed records. `checks.py` is for counts."""

from functools import partial

import numpy as np
import pandas as pd

from sefra_cli.core.results import Likelihood
from sefra_cli.fitting.loo import pointwise
from sefra_cli.methods.capture_rate import remedies, tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.fit import checks
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import map_in_order
from sefra_cli.stats.random import stream


def check_weights(
    context: Context[CaptureRateConfig], records: pd.DataFrame, draws: pd.DataFrame
) -> None:
    config, observed = context.config, records[records["observed_effort"] > 0]
    posterior = Posterior(records, draws, config)
    blocks = [observed.iloc[block] for block in posterior.blocks(len(observed))]
    parts = []
    sums: dict[object, np.ndarray] = {}
    for scores, block_sums in map_in_order(partial(_score_block, posterior), blocks):
        parts.append(scores)
        for key, values in block_sums.items():
            sums[key] = sums.get(key, 0) + values
    scores = pd.concat(parts)
    catch, effort = observed["captures"].to_numpy(), observed["observed_effort"].to_numpy()
    rate, family = posterior.weights_at_mean(observed["record"].to_numpy())
    rng = stream(config.seed, "residuals")
    scores["residual"] = family.quantile_residuals(catch, rate, effort, rng)
    context.write(tables.RESIDUALS, scores)
    at_mean = -2 * family.log_pmf(catch, rate, effort).sum()
    context.write(tables.CRITERIA, checks.criteria_table(sums["deviance"], at_mean, scores))

    zeros = checks.against_replicates(
        "records", pd.Series({"0": (catch == 0).sum()}), sums["zeros"]
    )
    years = checks.against_replicates(
        "captures", *checks.captures_by("fishing_year", observed, sums)[:2]
    )
    context.write(tables.PREDICTIVE, pd.concat([zeros, years]))
    context.checks.append(checks.total_check(observed, sums, config))
    row, remedy = zeros.iloc[0], remedies.for_wrong_scatter(config)
    finding = (
        f"There are {row['observed']:,}; the model gives {row['q2_5']:,.0f} to {row['q97_5']:,.0f}."
    )
    context.checks.append(checks.ZEROS.judge(row["p_value"], finding, remedy))
    remedy = f"The totals of single years are wrong. {remedies.for_wrong_years(config)}"
    by_year = checks.scatter_by("fishing_year", observed, sums)
    context.checks.append(checks.scatter_check(checks.CAPTURES_BY_YEAR, "years", by_year, remedy))


def _score_block(
    posterior: Posterior, records: pd.DataFrame
) -> tuple[pd.DataFrame, dict[object, np.ndarray]]:
    """Return the scores of a block of records, and sums over the block in each draw."""
    rows, effort = records["record"].to_numpy(), records["observed_effort"].to_numpy()
    rate, family = posterior.capture_rate(rows), posterior.weights_on(rows)
    log_likelihood = family.log_pmf(records["captures"].to_numpy(), rate, effort)
    elpd, pareto_k = pointwise(Likelihood(records, [log_likelihood]))
    scores = records.assign(
        expected=effort * rate.mean(axis=0),
        elpd_loo=elpd,
        pareto_k=pareto_k,
        within_sample=np.log(np.maximum(np.exp(log_likelihood).mean(axis=0), 1e-300)),
    )
    replicated = family.draw(rate, effort, stream(posterior.seed, "replicates", str(rows[0])))
    sums: dict[object, np.ndarray] = {
        "deviance": -2 * log_likelihood.sum(axis=1),
        "zeros": (replicated == 0).sum(axis=1, keepdims=True),
    }
    for year, members in records.groupby("fishing_year").indices.items():
        both = [rate[:, members] @ effort[members], replicated[:, members].sum(axis=1)]
        sums["fishing_year", year] = np.array(both)
    return scores, sums
