"""The design matrix of records by coefficients, and what the observed records can estimate."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce

import numpy as np
import pandas as pd
from scipy import linalg, sparse

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import suggestion
from sefra_cli.inputs.matching import level_key
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR, Term
from sefra_cli.methods.capture_rate.tables import TERM

BASE = "base_rate"
PRESENCE = "presence_"  # begins the labels of a hurdle's probability of any catch
_MOST_COLUMNS = 1000
_POWERS = ["slope", "squared", "cubed", "power 4", "power 5", "power 6"]
_TOLERANCE = 1e-5  # as a share of a column's size


@dataclass(frozen=True)
class Block:
    """One term's columns, the reference level's among them."""

    levels: list[str]
    values: sparse.csc_array
    reference: str | None = None
    centre: float = 0  # on the scale of the term, so the log for a log term
    is_scaled: bool = False  # its columns have the units of a covariate

    def contrasts(self) -> "Block":
        """Return the columns without that of the reference level."""
        kept = [index for index, level in enumerate(self.levels) if level != self.reference]
        levels = [self.levels[index] for index in kept]
        return replace(self, levels=levels, values=self.values[:, kept])


@dataclass
class Design:
    matrix: sparse.csr_array
    columns: pd.DataFrame  # label, term, level, pooled, is_scaled
    offset: np.ndarray
    blocks: dict[str, Block]  # by term; the smooth ones are apart, in `smooths.py`


def build_design(records: pd.DataFrame, config: CaptureRateConfig, terms: Sequence[str]) -> Design:
    """Return the columns of the base rate, of any year effects, and then of `terms`."""
    blocks = {BASE: Block([""], sparse.csc_array(np.ones((len(records), 1))))}
    if config.model.year_effects != "none" and records["fishing_year"].nunique() > 1:
        blocks[YEAR] = _main_effect(records, YEAR, config)
    offset, pooled = np.zeros(len(records)), {YEAR}
    for name in terms:
        term = config.all_terms[name]
        if term.type == "offset":
            offset += np.log(records[TERM + name].to_numpy() + term.plus)
        elif term.is_smooth:
            continue
        elif term.type == "interaction":
            parents = [_main_effect(records, parent, config) for parent in term.between]
            if not term.pooled:
                parents = [parent.contrasts() for parent in parents]
            blocks[name] = reduce(_product, parents)
        else:
            blocks[name] = _main_effect(records, name, config).contrasts()
        if term.pooled:
            pooled.add(name)
    rows = []
    for name, block in blocks.items():
        for level in block.levels:
            label = BASE if name == BASE else f"coefficient[{name}: {level}]"
            rows.append((label, name, level, name in pooled, block.is_scaled))
    columns = pd.DataFrame(rows, columns=["label", "term", "level", "pooled", "is_scaled"])
    if len(columns) > _MOST_COLUMNS:
        sizes = columns["term"].value_counts()
        raise refusal(
            config.key_of(sizes.index[0]),
            f"this term has {sizes.iloc[0]:,} levels, "
            f"and a model may have {_MOST_COLUMNS:,} in all.",
            "Merge levels, or use `bins` for a number. Vessels have `model.vessel_year_effects`.",
            "too_large",
        )
    matrix = sparse.hstack([block.values for block in blocks.values()], format="csr")
    return Design(matrix, columns, offset, blocks)


def _main_effect(records: pd.DataFrame, name: str, config: CaptureRateConfig) -> Block:
    if name == YEAR:
        return _one_hot(records["fishing_year"], sorted(records["fishing_year"].unique()), None)
    term, values = config.all_terms[name], records[TERM + name]
    if term.has_levels:
        levels = levels_in_order(values)
        if term.type == "bins":
            levels = [label for label in term.bin_labels() if label in levels]
        reference = None if term.pooled else _reference_level(records, name, config)
        return _one_hot(values, levels, reference)
    if term.type == "indicator":
        return Block(["yes"], sparse.csc_array(values.to_numpy()[:, np.newaxis]))
    if term.centre is None:
        weights = records["observed_effort"].to_numpy()
        mean = np.average(transformed(term, values.to_numpy()), weights=weights)
        centre = float(f"{mean:.9g}")
    else:
        centre = float(transformed(term, np.array(term.centre)))
    return continuous_block(term, values.to_numpy(), centre, config.period_of(name))


def continuous_block(term: Term, values: np.ndarray, centre: float, period: float | None) -> Block:
    """Return the columns of a linear, log or harmonic term at any values."""
    orders = range(1, term.degree + 1)
    if term.type == "harmonic":
        assert period
        angle = 2 * np.pi * values / period
        waves = {}
        for order in orders:
            suffix = f" {order}" if order > 1 else ""
            waves[f"sin{suffix}"] = np.sin(order * angle)
            waves[f"cos{suffix}"] = np.cos(order * angle)
        return Block(list(waves), sparse.csc_array(np.column_stack(list(waves.values()))))
    powers = np.column_stack([(transformed(term, values) - centre) ** order for order in orders])
    return Block(_POWERS[: term.degree], sparse.csc_array(powers), centre=centre, is_scaled=True)


def transformed(term: Term, values: np.ndarray) -> np.ndarray:
    return np.log(values + term.plus) if term.type == "log" else values


def _one_hot(labels: pd.Series, levels: list[str], reference: str | None) -> Block:
    indices = (np.arange(len(labels)), pd.Index(levels).get_indexer(labels))
    shape = (len(labels), len(levels))
    return Block(levels, sparse.csc_array((np.ones(len(labels)), indices), shape), reference)


def levels_in_order(labels: pd.Series) -> list[str]:
    """Return the levels by size if all are numbers, and otherwise by their spelling."""
    levels = sorted(labels.unique())
    numbers = pd.to_numeric(pd.Series(levels, dtype="str"), errors="coerce")
    if numbers.isna().any():
        return levels
    return [levels[index] for index in np.argsort(numbers, stable=True)]


def _reference_level(records: pd.DataFrame, name: str, config: CaptureRateConfig) -> str:
    written = config.all_terms[name].reference
    sums = records.groupby(TERM + name)[["captures", "observed_effort"]].sum()
    observed = sums[sums["observed_effort"] > 0]
    if written is None:
        return observed.sort_values(list(observed), ascending=False, kind="stable").index[0]
    for level in observed.index:
        if level_key(level) == level_key(written):
            return level
    cause = f"no observed effort has the level '{written}'."
    remedy = suggestion(written, observed.index)
    raise refusal(f"{config.key_of(name)}.reference", cause, remedy, "unknown_name")


def _product(first: Block, second: Block) -> Block:
    """Return the products of two terms' columns, for the combinations that some record has."""
    levels, parts = [], [sparse.csc_array((first.values.shape[0], 0))]
    for index, level in enumerate(first.levels):
        part = sparse.csc_array(second.values.multiply(first.values[:, [index]]))
        present = np.flatnonzero(abs(part).sum(axis=0))
        levels += [f"{level} × {second.levels[other]}" for other in present]
        parts.append(part[:, present])
    values = sparse.hstack(parts, format="csc")
    return Block(levels, values, is_scaled=first.is_scaled or second.is_scaled)


@dataclass(frozen=True)
class Support:
    aliased: list[int]  # the columns that earlier ones add up to, on the observed records
    never_observed: set[int]  # those of them that are 0 on every observed record
    unsupported: dict[int, np.ndarray]  # by aliased column: the records whose rate needs it
    is_unsupported: np.ndarray  # for each record, whether it is among any of those


def dependent_columns(gram: np.ndarray) -> dict[int, np.ndarray]:
    """Return each column of X that earlier ones add up to, with the weights that cancel it.

    `gram` is XᵀX. Its Cholesky factor grows a column at a time, and skips those that add nothing.
    """
    size = np.sqrt(np.diag(gram))
    size = np.where(size > 0, size, 1)
    gram = gram / np.outer(size, size)
    cholesky, dependent = np.zeros_like(gram), {}
    kept: list[int] = []
    for column in range(len(gram)):
        lower = cholesky[: len(kept), : len(kept)]
        projection = linalg.solve_triangular(lower, gram[kept, column], lower=True)
        remainder = gram[column, column] - projection @ projection
        if remainder > _TOLERANCE**2:
            cholesky[len(kept), : len(kept) + 1] = [*projection, np.sqrt(remainder)]
            kept.append(column)
        else:
            weights = np.zeros(len(gram))
            weights[kept] = -linalg.solve_triangular(lower.T, projection)
            weights[column] = 1
            dependent[column] = weights / size
    return dependent


def support_of(design: Design, records: pd.DataFrame) -> Support:
    """Return what the observed records cannot estimate. A pooled term can always be estimated."""
    unpooled = np.flatnonzero(~design.columns["pooled"]).tolist()
    matrix = design.matrix[:, unpooled]
    is_observed = (records["observed_effort"] > 0).to_numpy()
    observed = matrix[is_observed]
    gram = (observed.T @ observed).toarray()
    dependent = dependent_columns(gram)
    unsupported, is_unsupported = {}, np.zeros(len(records), bool)
    for column, weights in dependent.items():
        size = abs(matrix[:, [column]]).max() * weights[column]
        needs_column = (abs(matrix @ weights) > 100 * _TOLERANCE * size) & ~is_observed
        if needs_column.any():
            unsupported[unpooled[column]] = needs_column
            is_unsupported |= needs_column
    aliased = [unpooled[column] for column in dependent]
    never_observed = {unpooled[column] for column in dependent if gram[column, column] == 0}
    return Support(aliased, never_observed, unsupported, is_unsupported)
