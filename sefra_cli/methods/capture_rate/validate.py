"""What `sefra validate` simulates, compares and holds out."""

import numpy as np
import pandas as pd

from sefra_cli.methods.capture_rate import equations, fit
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.design import support_of
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.tables import RECORDS
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.tables import DRAWS
from sefra_cli.validation.replicas import Retrospective, Tables, Validation
from sefra_cli.validation.stage import validate

_COMPARED = ("coefficient[", "retention[", "effect_sd[", "parameter[")


def _expected(posterior: Posterior, rows: np.ndarray) -> np.ndarray:
    """Return the expected captures, and then interactions, over these records in each draw."""
    total, effort = np.zeros((2, len(posterior.draws))), posterior.records["effort"].to_numpy()
    for block in posterior.blocks(len(rows)):
        interactions = posterior.interaction_rate(rows[block]) * effort[rows[block]]
        captures = equations.captures(interactions, posterior.retention(rows[block]))
        total += [captures.sum(axis=1), interactions.sum(axis=1)]
    return total


def quantities(context: Context[CaptureRateConfig], draws: pd.DataFrame) -> pd.DataFrame:
    records = context.read(RECORDS)
    posterior, years = Posterior(records, draws, context.config), records.groupby("fishing_year")
    annual = [_expected(posterior, rows) for rows in years.indices.values()]
    captures, interactions = np.swapaxes(annual, 0, 1)  # each as year × draw
    last_year = records["fishing_year"].max()
    derived = {
        f"captures in {last_year}": captures[-1],
        "captures in all years": captures.sum(axis=0),
    }
    if posterior.has_devices:
        derived[f"interactions in {last_year}"] = interactions[-1]
    scalars = ["base_rate", "vessel_shape", *posterior.family.parameter_names()]
    parts = draws.rename(columns={name: f"parameter[{name}]" for name in scalars})
    return pd.DataFrame(derived).join(parts.loc[:, parts.columns.str.startswith(_COMPARED)])


def _captures(posterior: Posterior, rows: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """Draw the captures on the observed effort of these records, as draw × record."""
    rate = posterior.capture_rate(rows["record"].to_numpy())
    return posterior.draw_captures(rate, rows["observed_effort"].to_numpy(), rng)


def simulate(
    context: Context[CaptureRateConfig], truth: pd.DataFrame, rng: np.random.Generator
) -> Tables:
    records = context.read(RECORDS)
    seen = records[records["observed_effort"] > 0]
    posterior = Posterior(records, truth, context.config)
    records.loc[seen.index, "captures"] = _captures(posterior, seen, rng)[0]
    return {RECORDS: records}


def observed_years(context: Context[CaptureRateConfig]) -> list[str]:
    return sorted(context.read(RECORDS).query("observed_effort > 0")["fishing_year"].unique())


def held_out(context: Context[CaptureRateConfig], year: str) -> Tables:
    records = context.read(RECORDS)
    records.loc[records["fishing_year"] >= year, ["observed_effort", "captures"]] = 0
    return {RECORDS: records}


def hindcast(
    full: Context[CaptureRateConfig],
    refit: Context[CaptureRateConfig],
    year: str,
    rng: np.random.Generator,
) -> dict[str, np.ndarray]:
    """Predict a year's observed captures, but for levels that earlier years did not observe."""
    before = Posterior(full.read(RECORDS), full.read(DRAWS), full.config)
    after = Posterior(refit.read(RECORDS), refit.read(DRAWS), refit.config)
    known = ~support_of(after.design, after.records).is_unsupported
    rows = before.records[known & (before.records["fishing_year"] == year)]
    seen, predicted = rows[rows["observed_effort"] > 0], np.zeros(len(after.draws))
    for block in after.blocks(len(seen)):
        predicted += _captures(after, seen.iloc[block], rng).sum(axis=1)
    total_before = np.median(_expected(before, rows["record"].to_numpy())[0])
    total_after = np.median(_expected(after, rows["record"].to_numpy())[0])
    return {
        "species": np.array([full.config.species_name]),
        "observed": np.array([seen["captures"].sum()], int),
        "predicted": predicted[:, np.newaxis],
        "change": np.array([total_after / total_before - 1 if total_before else np.nan]),
    }


def run(context: Context[CaptureRateConfig]) -> None:
    retrospective = Retrospective(observed_years, held_out, hindcast)
    validate(context, Validation(fit.run, quantities, simulate, retrospective))
