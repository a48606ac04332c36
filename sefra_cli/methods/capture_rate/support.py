"""Which coefficients the observed records can tell apart, and which records they can predict."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import linalg

from sefra_cli.methods.capture_rate.design import Design

_TOLERANCE = 1e-5  # of a column's own size


@dataclass(frozen=True)
class Support:
    aliased: list[int]  # columns that earlier ones add up to, on the observed records
    never_observed: set[int]
    unsupported: dict[int, np.ndarray]  # for those of them where it matters: the records
    lacking: np.ndarray  # for each record, whether it is among any of those


def dependent_columns(gram: np.ndarray) -> dict[int, np.ndarray]:
    """Each column that earlier ones add up to, with the weights that cancel it."""
    size = np.sqrt(np.diag(gram))
    size = np.where(size > 0, size, 1)
    gram = gram / np.outer(size, size)
    root, kept, found = np.zeros_like(gram), [], {}  # type: ignore[var-annotated]
    for column in range(len(gram)):
        lower = root[: len(kept), : len(kept)]
        part = linalg.solve_triangular(lower, gram[kept, column], lower=True)
        rest = gram[column, column] - part @ part
        if rest > _TOLERANCE**2:
            root[len(kept), : len(kept) + 1] = [*part, np.sqrt(rest)]
            kept.append(column)
        else:
            weights = np.zeros(len(gram))
            weights[kept], weights[column] = -linalg.solve_triangular(lower.T, part), 1
            found[column] = weights / size
    return found


def support_of(design: Design, records: pd.DataFrame) -> Support:
    """A pooled term always has support, from the distribution of its levels."""
    places = np.flatnonzero(~design.columns["pooled"])
    matrix = design.matrix[:, places]
    observed = matrix[(records["observed_effort"] > 0).to_numpy()]
    gram = (observed.T @ observed).toarray()
    dependent = dependent_columns(gram)
    unsupported, lacking = {}, np.zeros(len(records), bool)
    for column, weights in dependent.items():
        size = abs(matrix[:, [column]]).max() * weights[column]
        rows = (abs(matrix @ weights) > 100 * _TOLERANCE * size) & (records["observed_effort"] == 0)
        if rows.any():
            unsupported[int(places[column])] = rows.to_numpy()
            lacking |= rows.to_numpy()
    return Support(
        [int(places[each]) for each in dependent],
        {int(places[each]) for each in dependent if gram[each, each] == 0},
        unsupported,
        lacking,
    )
