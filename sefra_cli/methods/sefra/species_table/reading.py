"""Read the species table, with a row for each species or in long form, into priors."""

import difflib
import math
import re
from dataclasses import dataclass, field
from typing import Any

import pandas as pd

from sefra_cli.config.priors import Prior, Range, fixed, make_prior, parse_prior
from sefra_cli.config.schema import explain_error, fold
from sefra_cli.config.yaml_file import Text
from sefra_cli.core.errors import Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.tables import SOURCE_COLUMNS
from sefra_cli.inputs.account import ReadingLog
from sefra_cli.inputs.headers import header_key
from sefra_cli.inputs.numbers import MISSING, NumberReader
from sefra_cli.inputs.pieces import pieces_of
from sefra_cli.inputs.rows import place, report_rows
from sefra_cli.inputs.tables import read_table
from sefra_cli.methods.sefra.config.keys import SpeciesSource
from sefra_cli.methods.sefra.species_table import (
    DESCRIPTIONS,
    KEY,
    PARAMETERS,
    READ_COLUMNS,
    STATISTICS,
)

UNREAD_UNCERTAINTY = CheckSpec("unread_uncertainty", "Uncertainty that is not read")

_MOST_DISAGREEMENT = 0.1  # between a row's mean and the mean that its logs imply
_FORMS = "Give a number, a prior, mean and sd, mean with lower and upper, or meanlog and sdlog"
_CELLS = ("value", *STATISTICS, "distribution")
# Headers that look like a measure of uncertainty.
_SPREAD = re.compile(
    r"(^|_)(sd|se|std|stdev|sigma|error|var|variance|cv|ci|[lu]c[li]|lwr|upr|lo|hi|low|high|lower"
    r"|upper|min|max|q?0?2_?5|q?97_?5)\d*%?($|_)"
)


@dataclass(frozen=True)
class Estimate:
    """Holds what the table says of one parameter of one species."""

    species: str
    parameter: str
    cells: dict[str, Any]  # those that are filled: `value`, `distribution` and the statistics
    in_percent: bool
    source_file: str
    source_line: int

    @property
    def name(self) -> str:
        return f"{self.parameter} of {self.species}"

    @property
    def prior(self) -> Prior:
        allowed = PARAMETERS[self.parameter][0]
        try:
            return parse_prior(_prior_from_cells(self._as_fractions(allowed), allowed), allowed)
        except ValueError as error:
            cause, remedy, _ = explain_error(error)
        except ArithmeticError:
            cause, remedy = "these numbers are too extreme to work with.", "Correct them."
        raise refusal(f"{place(self)}, {self.name}", cause, remedy, "bad_row")

    def _as_fractions(self, allowed: Range) -> dict[str, Any]:
        """Return the cells with any percentages divided by 100."""
        cells, value = self.cells, self.cells.get("value")
        if isinstance(value, str):
            if self.in_percent:
                raise ValueError(
                    f"{value} is written as in Stan, which has no percent. "
                    "Give a mean and an sd or limits, "
                    f"or write fractions and take {self.parameter} out of `{KEY}.percent`."
                )
            return cells
        typical = cells.get("mean", value)
        if typical is None and "meanlog" in cells:
            typical = math.exp(cells["meanlog"])
        if typical is None or allowed.upper != 1:
            return cells
        if self.in_percent and typical <= 1:
            raise ValueError(
                f"{typical:g} looks like a fraction, and `{KEY}.percent` makes it {typical:g}%. "
                f"Take {self.parameter} out of that list, or correct the row."
            )
        if not self.in_percent and typical > 1:
            raise ValueError(
                f"{typical:g} is above 1. "
                f"If it is in percent, add {self.parameter} to the list `{KEY}.percent`."
            )
        if not self.in_percent:
            return cells
        scaled = cells.keys() - {"meanlog", "sdlog", "distribution"}
        fractions = cells | {name: float(f"{cells[name] / 100:.12g}") for name in scaled}
        if "meanlog" in cells:
            fractions["meanlog"] -= math.log(100)
        return fractions


@dataclass
class TableSpecies:
    """Holds all that the table says of one species."""

    name: Text
    estimates: dict[str, Estimate] = field(default_factory=dict)  # by parameter
    descriptions: dict[str, Text] = field(default_factory=dict)


def read_species(source: SpeciesSource, log: ReadingLog) -> dict[str, TableSpecies]:
    """Return the species by folded name, in the order of the table."""
    problems = Problems()
    with problems.gathering():
        table = read_table(source, READ_COLUMNS, KEY, problems, log=log)
    problems.raise_if_any()
    is_long = "parameter" in table
    headers = _long_headers(table, problems) if is_long else _wide_headers(table, source)
    value_headers = [cells["value"] for cells in headers.values() if "value" in cells]
    table = _with_numbers(table, list(dict.fromkeys(value_headers)), source, problems)
    problems.raise_if_any()

    folders = {piece.name: piece.path.parent for piece in pieces_of(source, "inputs.species")}
    listed: dict[str, TableSpecies] = {}
    for _, row in table.iterrows():
        name = Text(row["species"], place(row), folders[row.source_file])
        if not is_long and (earlier := listed.get(fold(name))):
            cause = f"{name} is given again (first at {earlier.name.where})."
            problems.add(name.where, cause, _remedy_for_repeat("species"), "repeated")
            continue
        species = listed.setdefault(fold(name), TableSpecies(name))
        _add_descriptions(species, row, name, problems)
        for parameter in [header_key(row["parameter"])] if is_long else headers:
            cells = {cell: row[header] for cell, header in headers[parameter].items()}
            cells = {cell: value for cell, value in cells.items() if _is_filled(value)}
            if first := species.estimates.get(parameter):
                cause = f"the {first.name} is given again (first at {place(first)})."
                problems.add(
                    name.where, cause, _remedy_for_repeat("species and parameter"), "repeated"
                )
            elif is_long or cells.keys() - {"distribution"}:
                in_percent, line = parameter in source.percent, (row.source_file, row.source_line)
                estimate = Estimate(str(species.name), parameter, cells, in_percent, *line)
                species.estimates[parameter] = estimate
    unread = _unread_headers(table, headers, source)
    _check_unread_columns(unread, table, listed, source, log, problems)
    problems.raise_if_any()
    return listed


def _prior_from_cells(cells: dict[str, Any], allowed: Range) -> Any:
    """Return the prior in a form that a config could hold."""
    filled = set(cells) - {"distribution"}
    if not filled:
        raise ValueError(f"there is no value. {_FORMS}.")
    if filled == {"value"} and "distribution" not in cells:
        return cells["value"]
    if isinstance(cells.get("value"), str) or {"value", "mean"} <= filled:
        others = listing(sorted(cells.keys() - {"value"}))
        raise ValueError(f"this has both the value {cells['value']} and {others}. Keep one.")
    mean: Any = cells.get("mean", cells.get("value"))
    family = cells.get("distribution", allowed.family).lower()
    has_sd = mean is not None and "sd" in filled
    has_limits = mean is not None and {"lower", "upper"} <= filled
    if {"meanlog", "sdlog"} <= filled and (family == "lognormal" or not (has_sd or has_limits)):
        if "distribution" in cells and family != "lognormal":
            raise ValueError(f"meanlog and sdlog do not describe a {family} prior. Give a mean.")
        return _from_logs(cells["meanlog"], cells["sdlog"], mean)
    if has_sd:
        return {"mean": mean, "sd": cells["sd"], "distribution": family}
    if has_limits:
        return {"mean": mean, "interval": [cells["lower"], cells["upper"]], "distribution": family}
    raise ValueError(
        f"there is only {listing(sorted(cells))}, which does not describe a prior. {_FORMS}, "
        f"and name the file's headers in `{KEY}.columns`."
    )


def _from_logs(meanlog: float, sdlog: float, mean: float | None) -> Prior:
    prior = make_prior("lognormal", meanlog, sdlog) if sdlog else fixed(math.exp(meanlog))
    implied = math.exp(meanlog + sdlog**2 / 2)
    if mean is not None and abs(mean / implied - 1) > _MOST_DISAGREEMENT:
        raise ValueError(
            f"the mean is {mean:g}, and meanlog and sdlog give a mean of {implied:g}. "
            "Check that they are of the natural log."
        )
    return prior


def _remedy_for_repeat(what: str) -> str:
    return (
        f"Keep one row for each {what}, or choose with `{KEY}.where`. "
        "To add species together, leave their names as they are "
        "and list them in `species.NAME.from_table`."
    )


def _is_filled(value: Any) -> bool:
    return value.lower() not in MISSING if isinstance(value, str) else not pd.isna(value)


def _long_headers(table: pd.DataFrame, problems: Problems) -> dict[str, dict[str, str]]:
    """Return the header of each cell, by parameter."""
    unknown = table[~table["parameter"].map(header_key).isin(PARAMETERS)]
    report_rows(
        problems,
        unknown.drop_duplicates("parameter"),
        lambda row: f"'{row['parameter']}' is not a parameter that sefra knows.",
        f"Say in `{KEY}.values.parameter` which it is, of {listing(PARAMETERS)}; "
        f"or list those that you want in `{KEY}.where.parameter`.",
        "unknown_name",
    )
    return {name: {cell: cell for cell in _CELLS if cell in table} for name in PARAMETERS}


def _wide_headers(table: pd.DataFrame, source: SpeciesSource) -> dict[str, dict[str, str]]:
    headers = {}
    for parameter in PARAMETERS:
        names = {cell: f"{parameter}_{cell}" for cell in _CELLS} | {"value": parameter}
        if present := {cell: name for cell, name in names.items() if name in table}:
            headers[parameter] = present
    if not headers and table.columns.isin(_CELLS).any():
        raise refusal(
            source.path,
            "no column says which parameter each row gives.",
            f"Give the file's header for it in `{KEY}.columns.parameter`.",
            "missing_column",
        )
    return headers


def _with_numbers(
    table: pd.DataFrame, headers: list[str], source: SpeciesSource, problems: Problems
) -> pd.DataFrame:
    """Parse the numbers in these columns. They were read as text, since they may hold priors."""
    is_prior = {header: table[header].str.contains("(", regex=False) for header in headers}
    numbers = {header: table[header].mask(is_prior[header], "") for header in headers}
    for header, parsed in NumberReader(source.decimal).parse(numbers).items():
        named = table.assign(cell=table[header])
        # Only a number of animals can be in the thousands, so 1.045 is otherwise a decimal.
        parameters = table.get("parameter", pd.Series(header, table.index)).map(header_key)
        is_decimal = parsed.ambiguous & ~parameters.isin(["population", "breeding_pairs"])
        decimals = table[header].where(is_decimal).str.replace(",", ".").astype("float64")
        report_rows(
            problems,
            named[parsed.invalid],
            lambda row: f"'{row.cell}' is neither a number nor a prior.",
            "Write the number alone, or a prior such as normal(0.12, 0.01).",
            "bad_cell",
        )
        report_rows(
            problems,
            named[parsed.ambiguous & ~is_decimal],
            lambda row: f"the mark in '{row.cell}' could be for decimals or for thousands.",
            f"Set `{KEY}.decimal` to the file's decimal mark: point or comma.",
            "ambiguous",
        )
        values = parsed.values.fillna(decimals).astype(object)
        table[header] = values.mask(is_prior[header], table[header])
    return table


def _add_descriptions(
    species: TableSpecies, row: pd.Series, name: Text, problems: Problems
) -> None:
    for key in DESCRIPTIONS:
        if _is_filled(text := row.get(key, "")):
            first = species.descriptions.setdefault(key, Text(text, name.where, name.folder))
            if first != text:
                cause = f"the {key} of {name} is '{text}' here, and '{first}' at {first.where}."
                problems.add(name.where, cause, "Give each species one.", "contradiction")


def _unread_headers(
    table: pd.DataFrame, headers: dict[str, dict[str, str]], source: SpeciesSource
) -> list[str]:
    read = {"species", "parameter", *DESCRIPTIONS, *map(header_key, source.where)}
    read |= {column.name for column in SOURCE_COLUMNS}
    read |= {header for cells in headers.values() for header in cells.values()}
    return [header for header in table.columns if header not in read]


def _check_unread_columns(
    unread: list[str],
    table: pd.DataFrame,
    listed: dict[str, TableSpecies],
    source: SpeciesSource,
    log: ReadingLog,
    problems: Problems,
) -> None:
    if not unread:
        return
    log.changed(KEY, "unread_columns", f"Do not read {listing(unread, 30)}.", len(table), 0)
    estimates = [estimate for species in listed.values() for estimate in species.estimates.values()]
    if "parameter" not in table:
        absent = PARAMETERS.keys() - {estimate.parameter for estimate in estimates}
        for header in unread:
            for meant in difflib.get_close_matches(header, absent, n=1, cutoff=0.9):
                problems.add(
                    source.path,
                    f"the column '{header}' is not a parameter that sefra knows.",
                    f"If it is {meant}, name it in `{KEY}.columns.{meant}`. If not, rename it.",
                    "unknown_name",
                )
    certain = [
        estimate.name
        for estimate in estimates
        if estimate.cells.keys() == {"value"} and not isinstance(estimate.cells["value"], str)
    ]
    spreads = [header for header in unread if _SPREAD.search(header)]
    if certain and spreads:
        log.warn(
            KEY,
            UNREAD_UNCERTAINTY,
            f"The species table has {listing(spreads)}, which sefra does not read. "
            f"It takes the {listing(certain, 4)} to be known exactly, "
            "so intervals may be too narrow.",
            f"Name the sd or the 95% limits in `{KEY}.columns`.",
        )
