"""How much of the total is on effort beyond the values, or the places, that were observed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import spatial

from sefra_cli.core.phrases import number, percent
from sefra_cli.core.results import Check, CheckSpec
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.predict.totals import Predictor
from sefra_cli.methods.capture_rate.tables import TERM, position_columns
from sefra_cli.stats.random_smooths import on_sphere

EXTRAPOLATION = CheckSpec("extrapolation", "Extrapolation", warn_above=0.05)

_FAR = 0.1  # from every observed record, as a share of the width of the fishery


@dataclass(frozen=True)
class _Beyond:
    is_beyond: np.ndarray  # by record
    where: str  # words to follow "on effort"
    remedy: str


def extrapolation_check(predictor: Predictor, config: CaptureRateConfig) -> list[Check]:
    """Return the share of the expected captures beyond the observers, for the term with most."""
    records, pieces = predictor.posterior.records, predictor.layout.pieces
    expected = pieces["effort"].to_numpy() * predictor.mean_rate
    found = []
    for name in predictor.posterior.terms:
        kind = config.all_terms[name].type
        if kind == "field":
            found.append(_beyond_places(name, records))
        elif kind in {"linear", "log", "offset", "harmonic", "smooth"}:
            period = config.period_of(name) if kind in {"harmonic", "smooth"} else None
            found.append(_beyond_values(name, records, period))
    if not found:
        return []
    shares = [expected[each.is_beyond[pieces["record"]]].sum() / expected.sum() for each in found]
    share, worst = max(shares), found[int(np.argmax(shares))]
    finding = (
        f"{percent(share)} of the expected captures are on effort {worst.where}; "
        "no other term has more."
    )
    return [EXTRAPOLATION.judge(share, finding, worst.remedy)]


def _beyond_values(name: str, records: pd.DataFrame, period: float | None) -> _Beyond:
    values = records[TERM + name]
    seen = np.unique(values[records["observed_effort"] > 0])
    low, high = seen[0], seen[-1]
    outside = ~values.between(low, high)
    if period:
        # Round a circle, what lies outside is the widest gap.
        gaps = np.diff(seen, append=low + period)
        high, low = seen[gaps.argmax()], seen[(gaps.argmax() + 1) % len(seen)]
        outside = ((values - high) % period).between(0, gaps.max(), inclusive="neither")
    return _Beyond(
        outside.to_numpy(),
        f"where {name} lies outside what was observed ({number(low, 3)} to {number(high, 3)})",
        "There the total rests on the term's form. Look for a wrong value, or try `bins`.",
    )


def _beyond_places(name: str, records: pd.DataFrame) -> _Beyond:
    points = on_sphere(*(records[column].to_numpy() for column in position_columns(name)))
    one_end = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()]
    far_km = _FAR * np.linalg.norm(points - one_end, axis=1).max()
    observed = np.unique(points[records["observed_effort"] > 0], axis=0)
    return _Beyond(
        spatial.KDTree(observed).query(points)[0] > far_km,
        f"over {number(far_km)} km from every observed record, which is a tenth of the width "
        f"of the field {name}",
        "No data show the rate there. The interval allows only for as much change from place to "
        "place as observers saw, so it may be too narrow. Say so with the result.",
    )
