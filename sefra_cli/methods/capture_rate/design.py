"""The design matrix: a row for each record, and a column for each coefficient."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import reduce

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import suggestion
from sefra_cli.inputs.matching import level_key
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR, Term
from sefra_cli.methods.capture_rate.levels import in_order
from sefra_cli.methods.capture_rate.tables import TERM

BASE = "base_rate"
MOST_COLUMNS = 1000
_POWERS = ["slope", "squared", "cubed", "power 4", "power 5", "power 6"]


@dataclass(frozen=True)
class Block:
    """One term's columns, the reference level's among them."""

    levels: list[str]
    values: sparse.csc_array
    reference: str | None = None
    centre: float = 0  # on the scale of the term, so the log for a log term
    is_scaled: bool = False  # its columns have the units of a covariate

    def contrasts(self) -> "Block":
        kept = [at for at, level in enumerate(self.levels) if level != self.reference]
        levels = [self.levels[at] for at in kept]
        return Block(levels, self.values[:, kept], self.reference, self.centre, self.is_scaled)


@dataclass
class Design:
    matrix: sparse.csr_array
    columns: pd.DataFrame  # label, term, level, pooled, is_scaled
    offset: np.ndarray
    blocks: dict[str, Block] = field(default_factory=dict)


def label_of(term: str, level: str) -> str:
    return BASE if term == BASE else f"coefficient[{term}: {level}]"


def continuous(term: Term, values: np.ndarray, centre: float, period: float | None) -> Block:
    """The columns of a linear, log or harmonic term at any values."""
    orders = range(1, term.degree + 1)
    if term.type == "harmonic":
        assert period
        angle = 2 * np.pi * values / period
        waves = {
            f"{wave.__name__}{f' {order}' * (order > 1)}": wave(order * angle)
            for order in orders
            for wave in (np.sin, np.cos)
        }
        return Block(list(waves), sparse.csc_array(np.column_stack(list(waves.values()))))
    powers = np.column_stack([(_transformed(term, values) - centre) ** order for order in orders])
    return Block(_POWERS[: term.degree], sparse.csc_array(powers), None, centre, True)


def _transformed(term: Term, values: np.ndarray) -> np.ndarray:
    return np.log(values + term.plus) if term.type == "log" else values


def _one_hot(labels: pd.Series, levels: list[str], reference: str | None) -> Block:
    places = (np.arange(len(labels)), pd.Index(levels).get_indexer(labels))
    shape = (len(labels), len(levels))
    return Block(levels, sparse.csc_array((np.ones(len(labels)), places), shape), reference)


def _reference(records: pd.DataFrame, name: str, term: Term, key: str) -> str:
    seen = records.groupby(TERM + name)[["captures", "observed_effort"]].sum()
    seen = seen[seen["observed_effort"] > 0]
    if term.reference is None:
        return seen.sort_values(list(seen), ascending=False, kind="stable").index[0]
    for level in seen.index:
        if level_key(level) == level_key(term.reference):
            return level
    cause = f"no observed effort has the level '{term.reference}'."
    raise refusal(f"{key}.reference", cause, suggestion(term.reference, seen.index))


def _own_block(records: pd.DataFrame, name: str, config: CaptureRateConfig) -> Block:
    if name == YEAR:
        return _one_hot(records["fishing_year"], sorted(records["fishing_year"].unique()), None)
    term, values = config.all_terms[name], records[TERM + name]
    if term.has_levels:
        present = in_order(values)
        levels = [each for each in term.bin_labels() if each in present] if term.breaks else present
        reference = None if term.pooled else _reference(records, name, term, config.key_of(name))
        return _one_hot(values, levels, reference)
    if term.type == "indicator":
        return Block(["yes"], sparse.csc_array(values.to_numpy()[:, np.newaxis]))
    if term.centre is None:
        weights = records["observed_effort"].to_numpy()
        centre = float(f"{np.average(_transformed(term, values.to_numpy()), weights=weights):.9g}")
    else:
        centre = float(_transformed(term, np.array(term.centre)))
    return continuous(term, values.to_numpy(), centre, config.period_of(name))


def _product(first: Block, second: Block) -> Block:
    """Only the combinations that some record has."""
    levels, parts = [], [sparse.csc_array((first.values.shape[0], 0))]
    for at, level in enumerate(first.levels):
        part = sparse.csc_array(second.values.multiply(first.values[:, [at]]))
        present = np.flatnonzero(abs(part).sum(axis=0))
        levels += [f"{level} × {second.levels[each]}" for each in present]
        parts.append(part[:, present])
    values = sparse.hstack(parts, format="csc")
    return Block(levels, values, is_scaled=first.is_scaled or second.is_scaled)


def build_design(records: pd.DataFrame, config: CaptureRateConfig, terms: Sequence[str]) -> Design:
    """The base rate, any year effects, and then `terms`."""
    blocks = {BASE: Block([""], sparse.csc_array(np.ones((len(records), 1))))}
    if config.model.year_effects != "none" and records["fishing_year"].nunique() > 1:
        blocks[YEAR] = _own_block(records, YEAR, config)
    offset, pooled = np.zeros(len(records)), {YEAR}
    for name in terms:
        term = config.all_terms[name]
        if term.type == "offset":
            offset += np.log(records[TERM + name].to_numpy() + term.plus)
        elif term.type == "interaction":
            parents = [_own_block(records, each, config) for each in term.between]
            blocks[name] = reduce(_product, [p if term.pooled else p.contrasts() for p in parents])
        else:
            blocks[name] = _own_block(records, name, config).contrasts()
        if term.pooled:
            pooled.add(name)
    columns = pd.DataFrame(
        [
            (label_of(name, level), name, level, name in pooled, block.is_scaled)
            for name, block in blocks.items()
            for level in block.levels
        ],
        columns=["label", "term", "level", "pooled", "is_scaled"],
    )
    if len(columns) > MOST_COLUMNS:
        sizes = columns["term"].value_counts()
        raise refusal(
            config.key_of(sizes.index[0]),
            f"this term has {sizes.iloc[0]:,} levels, and a model may have {MOST_COLUMNS:,} in "
            "all.",
            "Merge levels, or use `bins` for a number. Vessels have `model.vessel_year_effects`.",
        )
    matrix = sparse.hstack([each.values for each in blocks.values()], format="csr")
    return Design(matrix, columns, offset, blocks)
