"""What went with past change: each rate's part in growth, and each series' link to survival."""

import numpy as np
import pandas as pd
from scipy import special

from sefra_cli.core.years import end_year
from sefra_cli.methods.population.life_cycle import Rates
from sefra_cli.methods.population.model import Demography
from sefra_cli.methods.population.projection import kind_of
from sefra_cli.stats.summaries import summarise

_FEWEST_YEARS = 6


def _values(past: Demography) -> np.ndarray:
    """Reproductive value against a breeder's. By head, a glut of doomed chicks would be growth."""
    life, rates = past.model.life, {n: each.mean(axis=(0, 1)) for n, each in past.rates.items()}
    matrix = life.advanced(np.eye(len(life.states)), life.chances(rates), life.fecundity(rates))
    value = (
        np.linalg.matrix_power(matrix, 10 + 2 * life.ages)
        .sum(axis=1)
        .reshape(len(life.regions), -1)
    )
    return (value / np.maximum(value[:, [life.ages]], 1e-300)).ravel()


def contributions(past: Demography) -> pd.DataFrame:
    """A transient life table response experiment (Koons et al. 2016): each rate is held still."""
    life, numbers, value = past.model.life, past.numbers, _values(past)

    def growth(rates: Rates) -> np.ndarray:
        later = life.advanced(
            numbers[:, :-1], life.chances(rates)[:, :-1], life.fecundity(rates)[:, 1:]
        )
        return np.log((later @ value) / (numbers[:, :-1] @ value))

    whole, parts = growth(past.rates), {}
    varying = [
        n for n, each in past.rates.items() if np.ptp(each[0], axis=0).any() and "seen" not in n
    ]
    for kind in dict.fromkeys(map(kind_of, varying)):
        held = {
            name: np.broadcast_to(each.mean(axis=1, keepdims=True), each.shape)
            for name, each in past.rates.items()
            if kind_of(name) == kind
        }
        parts[kind] = whole - growth(past.rates | held)
    parts["structure"] = whole - sum(parts.values())
    by_rate, half = np.stack(list(parts.values()), axis=1), whole.shape[1] // 2
    centred = (whole - whole.mean(axis=1, keepdims=True))[:, np.newaxis]
    found = [
        (by_rate * centred).sum(axis=2) / np.maximum((centred**2).sum(axis=2), 1e-300),
        by_rate[..., half:].mean(axis=2) - by_rate[..., :half].mean(axis=2),
    ]
    return summarise(
        np.stack(found, axis=2), rate=list(parts), quantity=["share_of_variance", "shift"]
    )


def correlations(rates: pd.DataFrame, series: pd.DataFrame) -> pd.DataFrame:
    """As in Roberts & Webber (2025, §6.1.3). `rates` is `predict/rates`."""
    rates = rates[rates["rate"].str.endswith("_survival") & (rates["is_informed"] == 1)]
    both, rows = series.dropna().merge(rates.rename(columns={"period": "fishing_year"})), []
    for keys, own in both.groupby(["series", "rate", "region"], sort=False):
        pair = own[["value", "q50"]].to_numpy()
        if len(own) >= _FEWEST_YEARS and np.ptp(pair, axis=0).all():
            year = own["fishing_year"].map(end_year).to_numpy(float)
            line = np.column_stack([np.ones(len(year)), year - year.mean()])
            rest = pair - line @ np.linalg.lstsq(line, pair)[0]
            found, detrended = (np.corrcoef(each.T)[0, 1] for each in (pair, rest))
            reach = special.ndtri([0.025, 0.975]) / np.sqrt(len(own) - 3)
            rows.append((*keys, len(own), found, *np.tanh(np.arctanh(found) + reach), detrended))
    columns = ["series", "rate", "region", "years", "correlation", "lower", "upper", "detrended"]
    return pd.DataFrame(rows, columns=columns)
