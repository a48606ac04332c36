"""The parts of the log rate that are smooth, or that vary by level, as columns for any records.

A part has many columns that are not 0, so they are made for a block of records at a time, and are
not in the design matrix. Its coefficients are normal, with one sd.
"""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from functools import partial

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.config.sections import YEAR
from sefra_cli.methods.capture_rate.design import transformed
from sefra_cli.methods.capture_rate.tables import TERM, position_columns
from sefra_cli.stats.random_smooths import Curve, Field, on_sphere

Basis = Callable[[pd.DataFrame], np.ndarray]
FIELD_KNOTS = 100
CURVE_KNOTS = 10
_COLUMNS_OF_CHANGE = 300  # shared among the years or seasons of a field that changes
_KNOTS_OF_CHANGE = (6, 30)  # the fewest and the most for each of those
FEWEST_VALUES = 4


@dataclass(frozen=True)
class Smooth:
    name: str
    term: str
    # The columns for any records: `groom/records`, or a table like it. Records come first.
    basis: Basis
    size: int
    is_trend: bool = False  # one straight line, whose sd is not estimated

    @property
    def labels(self) -> list[str]:
        return [f"smooth[{self.name}: {number}]" for number in range(1, self.size + 1)]


def smooths_of(
    terms: Iterable[str], records: pd.DataFrame, config: CaptureRateConfig
) -> Iterator[Smooth]:
    """Yield the parts of each of these terms that is a `smooth` or a `field`."""
    for name in terms:
        if config.all_terms[name].is_smooth:
            yield from _parts_of(name, records, config)


def _parts_of(name: str, records: pd.DataFrame, config: CaptureRateConfig) -> Iterator[Smooth]:
    term = config.all_terms[name]
    if term.type == "field":
        yield _part(name, name, _field(name, records, config, term.knots or FIELD_KNOTS), records)
        if term.by:
            yield change_in(name, term.by, records, config)
        return
    column, period = TERM + name, config.period_of(name)
    _require_values(name, records[column].nunique(), "values", config)
    curve = Curve(records[column].to_numpy(), term.knots or CURVE_KNOTS, period)
    yield _part(name, name, lambda rows: curve.basis(rows[column].to_numpy()), records)
    if not period:
        yield Smooth(
            f"{name} trend", name, lambda rows: curve.trend(rows[column].to_numpy()), 1, True
        )


def bends_in(name: str, records: pd.DataFrame, config: CaptureRateConfig) -> Smooth:
    """Return the departures of a linear or log term from its line."""
    curve = Curve(_covariate(name, records, config), CURVE_KNOTS, None)
    return _part(
        f"{name} bends", name, lambda rows: curve.basis(_covariate(name, rows, config)), records
    )


def change_in(name: str, by: str, records: pd.DataFrame, config: CaptureRateConfig) -> Smooth:
    """Return the departures of a term from its shared effect, in each year, level or season."""
    of_time = _columns_of(by, records, config)
    if config.all_terms[name].type == "field":
        knots = np.clip(_COLUMNS_OF_CHANGE // of_time(records[:1]).size, *_KNOTS_OF_CHANGE)
        most = config.all_terms[name].knots or FIELD_KNOTS
        of_term = _field(name, records, config, min(int(knots), most))
    else:
        of_term = _columns_of(name, records, config)

    def basis(rows: pd.DataFrame) -> np.ndarray:
        products = of_time(rows)[:, :, np.newaxis] * of_term(rows)[:, np.newaxis]
        return products.reshape(len(rows), products.shape[1] * products.shape[2])

    return _part(f"{name} by {by}", name, basis, records)


def _part(name: str, term: str, basis: Basis, records: pd.DataFrame) -> Smooth:
    return Smooth(name, term, basis, basis(records[:1]).size)


def _field(name: str, records: pd.DataFrame, config: CaptureRateConfig, knots: int) -> Basis:
    """The knots cover all effort, so the field is free to vary where no observer went."""
    columns = position_columns(name)

    def points(rows: pd.DataFrame) -> np.ndarray:
        return on_sphere(*(rows[column].to_numpy() for column in columns))

    places = records[columns].drop_duplicates()
    _require_values(name, len(places), "positions", config)
    field = Field(points(places), knots, config.all_terms[name].range_km)
    return lambda rows: field.basis(points(rows))


def _covariate(name: str, rows: pd.DataFrame, config: CaptureRateConfig) -> np.ndarray:
    return transformed(config.all_terms[name], rows[TERM + name].to_numpy())


def _columns_of(name: str, records: pd.DataFrame, config: CaptureRateConfig) -> Basis:
    """Return what gives a column for each year or level, or a few for the shape of a number."""
    column = "fishing_year" if name == YEAR else TERM + name
    if name == YEAR or config.all_terms[name].has_levels or config.all_terms[name].where:
        levels = pd.Index(sorted(records[column].unique()))
        numbers = np.arange(len(levels))
        return lambda rows: 1.0 * np.equal.outer(levels.get_indexer(rows[column]), numbers)
    if config.all_terms[name].type in {"harmonic", "smooth"} and (period := config.period_of(name)):
        return partial(_wave, column, period)
    distinct = np.unique(_covariate(name, records, config))
    curve = Curve(distinct, FEWEST_VALUES, None) if len(distinct) >= FEWEST_VALUES else None

    def shape(rows: pd.DataFrame) -> np.ndarray:
        values = _covariate(name, rows, config)
        trend = (values - distinct.mean()) / (distinct.std() or 1)
        return np.column_stack([trend, *([curve.basis(values)] if curve else [])])

    return shape


def _wave(column: str, period: float, rows: pd.DataFrame) -> np.ndarray:
    angle = 2 * np.pi * rows[column].to_numpy() / period
    return np.column_stack([np.sin(angle), np.cos(angle)])


def _require_values(name: str, distinct: int, noun: str, config: CaptureRateConfig) -> None:
    if distinct < FEWEST_VALUES:
        cause = f"the effort has only {distinct} different {noun}, which is too few to smooth."
        raise refusal(config.key_of(name), cause, "Use a term of type `factor`.", "not_estimable")
