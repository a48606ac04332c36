"""What `sefra validate` simulates, compares and holds out."""

import numpy as np
import pandas as pd

from sefra_cli.methods.capture_rate import fit
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.posterior import Posterior
from sefra_cli.methods.capture_rate.support import support_of
from sefra_cli.methods.capture_rate.tables import RECORDS
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import poisson
from sefra_cli.stats.tables import DRAWS
from sefra_cli.validation.replicas import Retrospective, Tables, Validation
from sefra_cli.validation.stage import validate

_COMPARED = ("coefficient[", "retention[", "effect_sd[", "parameter[")
_RENAMED = {name: f"parameter[{name}]" for name in ("base_rate", "capture_shape", "vessel_shape")}


def _expected(posterior: Posterior, rows: np.ndarray) -> np.ndarray:
    """Captures and interactions over these records, by draw."""
    total, effort = np.zeros((2, len(posterior.draws))), posterior.records["effort"].to_numpy()
    for own in (rows[block] for block in posterior.blocks(len(rows))):
        met = posterior.interaction_rate(own) * effort[own, np.newaxis]
        total += [(met * posterior.retention[posterior.device[own]]).sum(axis=0), met.sum(axis=0)]
    return total


def quantities(context: Context[CaptureRateConfig], draws: pd.DataFrame) -> pd.DataFrame:
    records = context.read(RECORDS)
    posterior, years = Posterior(records, draws, context.config), records.groupby("fishing_year")
    annual = [_expected(posterior, rows) for rows in years.indices.values()]
    last = records["fishing_year"].max()
    found = {
        f"captures in {last}": annual[-1][0],
        "captures in all years": np.sum(annual, axis=0)[0],
    }
    if posterior.has_devices:
        found[f"interactions in {last}"] = annual[-1][1]
    parts = draws.rename(columns=_RENAMED)
    return pd.DataFrame(found).join(parts.loc[:, parts.columns.str.startswith(_COMPARED)])


def _captures(posterior: Posterior, rows: pd.DataFrame, rng: np.random.Generator) -> np.ndarray:
    """On the observed effort of these records, as record × draw."""
    rate = posterior.capture_rate(rows["record"].to_numpy())
    return poisson(rng, posterior.intensity(rate, rows["observed_effort"].to_numpy(), rng))


def simulate(
    context: Context[CaptureRateConfig], truth: pd.DataFrame, rng: np.random.Generator
) -> Tables:
    records = context.read(RECORDS)
    seen = records[records["observed_effort"] > 0]
    records.loc[seen.index, "captures"] = _captures(
        Posterior(records, truth, context.config), seen, rng
    )[:, 0]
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
    """Levels that the earlier years did not observe are left out."""
    before, after = (
        Posterior(each.read(RECORDS), each.read(DRAWS), each.config) for each in (full, refit)
    )
    known = ~support_of(after.design, after.records).lacking
    rows = before.records[known & (before.records["fishing_year"] == year)]
    seen, predicted = rows[rows["observed_effort"] > 0], np.zeros(len(after.draws))
    for block in after.blocks(len(seen)):
        predicted += _captures(after, seen.iloc[block], rng).sum(axis=0)
    totals = [np.median(_expected(each, rows["record"].to_numpy())[0]) for each in (before, after)]
    return {
        "species": np.array([full.config.species_name]),
        "observed": np.array([seen["captures"].sum()], int),
        "predicted": predicted[:, np.newaxis],
        "change": np.array([totals[1] / totals[0] - 1 if totals[0] else np.nan]),
    }


def run(context: Context[CaptureRateConfig]) -> None:
    retrospective = Retrospective(observed_years, held_out, hindcast)
    validate(context, Validation(fit.run, quantities, simulate, retrospective))
