"""Results that only some models have: the rate by place, and the total of each candidate."""

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.fitting.candidates import in_a_sentence
from sefra_cli.methods.capture_rate import tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.predict.totals import Layout, Predictor
from sefra_cli.methods.capture_rate.results import rows_by
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import serial_algebra
from sefra_cli.stats.summaries import rows_of, summarise
from sefra_cli.stats.tables import CANDIDATES, MIXTURE

_DRAWS_FOR_MAPS = 1000


def rates_by_cell(events: pd.DataFrame, fit: Posterior, config: CaptureRateConfig) -> pd.DataFrame:
    """Return the expected captures ÷ the effort in each `cell`, and how uncertain that is."""
    draws = fit.draws.iloc[:: max(len(fit.draws) // _DRAWS_FOR_MAPS, 1)]
    posterior = Posterior(fit.records, draws, config)
    pieces = events.groupby(["cell", "record"], as_index=False)["effort"].sum()
    place, cells = pd.factorize(pieces["cell"])
    expected = np.zeros((len(draws), len(cells)))
    for block in posterior.blocks(len(pieces)):
        rate = posterior.capture_rate(pieces["record"].to_numpy()[block])
        places, starts = np.unique(place[block], return_index=True)
        captures = rate * pieces["effort"].to_numpy()[block]
        expected[:, places] += np.add.reduceat(captures, starts, axis=1)
    rates = config.predict.rate_per * expected / np.bincount(place, pieces["effort"])
    table = summarise(rates, cell=list(cells)).set_index("cell")
    return table.assign(cv=rates.std(axis=0) / rates.mean(axis=0))


def compare_candidates(
    context: Context[CaptureRateConfig],
    records: pd.DataFrame,
    layout: Layout,
    summary: pd.DataFrame,
) -> str:
    """Write each model's captures in all the years, and return them in a sentence."""
    config, draws = context.config, context.read(tables.CANDIDATE_DRAWS)
    with serial_algebra():
        posterior = Posterior(records, draws.drop(columns="candidate"), config)
        predictor = Predictor(posterior, layout, config.predict.mortality, captures_only=True)
        years = layout.pieces["fishing_year"].unique()
        total = sum(predictor.totals_in(year, lambda _: None)["captures"][:, 0] for year in years)
    members = draws.groupby("candidate").indices
    by_model = np.column_stack([np.asarray(total)[rows] for rows in members.values()])
    results = summarise(by_model, candidate=list(members))
    weights = context.read(CANDIDATES)[["candidate", "weight"]]
    stated = weights["candidate"].iloc[0] if config.model.headline == "stated" else None
    # The model of the headline has many more draws there.
    headline = rows_of(rows_by(summary, []), period=ALL, quantity="captures")
    headline = headline.assign(candidate=stated or MIXTURE)[results.columns]
    results = pd.concat([headline, results]).drop_duplicates("candidate")
    weights = weights.sort_values("weight", ascending=False, kind="stable")
    weights = pd.concat([weights, pd.DataFrame({"candidate": [MIXTURE], "weight": 1.0})])
    results = weights.merge(results)
    context.write(tables.CANDIDATE_TOTALS, results)
    return in_a_sentence(results, f"{config.animals} in all{' years' * (len(years) > 1)}", stated)
