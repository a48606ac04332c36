"""Link the rows of a small table to effort on named columns, while the effort streams past.

A stratum is all the rows that agree in those columns. Only the strata that the small table names
are held, so memory does not grow with the number of events.
"""

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.core.errors import InputError, Problems, refusal
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import CheckSpec
from sefra_cli.core.years import end_year, is_split
from sefra_cli.grooming import cells as grid
from sefra_cli.grooming.calendar import with_period
from sefra_cli.grooming.config import CELL_LINK, LinkedSource, Links, RecordSource, named_links
from sefra_cli.grooming.event_rules import EventRules, lies_in
from sefra_cli.grooming.tables import CELL, CELL_SIDES, EVENTS_READ, POSITION
from sefra_cli.inputs.matching import level_key, meets
from sefra_cli.inputs.rows import report_rows
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.parquet import labels_of

CORNER_OF_RECORDS = CheckSpec("corner_of_records", "Positions taken for corners")

NO_STRATUM = -1
OUTSIDE = -1  # in place of the event of a record that lies outside the assessment
TELL_APART = "Add to `{key}.link_by` a column that tells them apart."
_YEARS = {"year", "fishing_year", "date"}
_NUDGE = 1e-5  # degrees: enough to take a corner into its own cell


@dataclass(frozen=True)
class ModelNeeds:
    """Says what a method must know of observed effort."""

    columns: Collection[str]
    by_event: bool  # it fits each event's captures, so that a stratum's sum will not do


@dataclass
class EffortScan:
    """Gives the effort table as the rules will see it, for passes that only look ahead."""

    context: Context[Any]
    rules: EventRules  # with a ledger that nobody reads

    def __iter__(self) -> Iterator[pd.DataFrame]:
        for rows in self.context.chunks(EVENTS_READ, "linking"):
            rows = self.rules.completed(rows)
            if "date" in rows and "year" not in rows:
                rows = rows.assign(year=rows["date"].dt.year)
            yield rows

    @cached_property
    def example(self) -> pd.DataFrame:
        """Return the first row, which shows what the table has."""
        first = next(iter(self))[:1]
        return first.drop(columns="month") if (first["month"] == 0).all() else first

    def with_period(self, records: pd.DataFrame) -> pd.DataFrame:
        """Add the year, month and fishing year that the records' other columns imply."""
        label = str(self.example["fishing_year"].iloc[0])
        first_month = self.rules.settings.fishing_year_start
        if is_split(label) and first_month == 1:  # nothing says when these fishing years begin
            return with_period(records, None, label)
        return with_period(records, first_month, label)

    def is_outside(self, records: pd.DataFrame) -> pd.Series:
        """Return which records have a year or position that lies outside the assessment."""
        rules, outside = self.rules, pd.Series(False, records.index)
        if rules.settings.years and "fishing_year" in records:
            dated = records.dropna(subset="fishing_year")
            wanted = meets(dated, "fishing_year", rules.settings.years, rules.source, "groom.years")
            outside[dated.index] = ~wanted
        # A cell is inside or outside as a whole, wherever in it a record lies.
        is_placed = "cell_width" in records or "cell_width" not in self.example
        if rules.study_area and "latitude" in records and is_placed:
            placed = records[POSITION].dropna()
            outside[placed.index] |= ~lies_in(rules.study_area, placed)
        return outside


def choose_links(
    scan: EffortScan, records: pd.DataFrame, source: LinkedSource, key: str, default: Links
) -> Links:
    """Return `link_by`, or else the default. Years are told apart if both tables have them."""
    example = scan.example
    links = named_links(scan.rules.source, source) or default
    shared_years = [
        name for name in ("fishing_year", "year") if name in example and name in records
    ]
    if shared_years and not _YEARS & links.keys():
        links = {shared_years[0]: shared_years[0]} | links
    chosen = {}
    for in_effort, name in links.items():
        if in_effort == CELL_LINK:
            in_effort = name = _cell_column(example, records, key)
        elif in_effort == name == "year" and "year" not in shared_years and shared_years:
            in_effort = name = "fishing_year"
        has_group = in_effort == "fishery_group" and bool(scan.rules.groups.rules)
        for table, has_column in [
            ("inputs.effort", in_effort in {*example, CELL_LINK} or has_group),
            (key, name in {*records, CELL_LINK}),
        ]:
            if not has_column:
                remedy = f"Name it in `{table}.columns`, or correct `{key}.link_by`."
                if in_effort in _YEARS:
                    remedy += " Dates give fishing years only with `groom.fishing_year_start`."
                cause = f"`{table}` has no column '{in_effort}'."
                raise refusal(f"{key}.link_by", cause, remedy, "missing_column")
        chosen[in_effort] = name
    if not shared_years and _YEARS & set(records):
        cause = f"`{key}` and the effort table do not give their years in the same way."
        remedy = "Give the month in which a fishing year begins, or give both a `fishing_year`."
        raise refusal("groom.fishing_year_start", cause, remedy, "missing_key")
    return chosen


def with_group(scan: EffortScan, records: pd.DataFrame) -> pd.DataFrame | None:
    """Return the records with a `fishery_group`, or None if their columns do not give it."""
    groups = scan.rules.groups
    written = set(map(level_key, records.get("fishery_group", pd.Series()).unique())) - {""}
    if written and ("fishery_group" in scan.example or written & set(map(level_key, groups.rules))):
        return records
    if groups.use_position or not any(rule.where for rule in groups.rules.values()):
        return None
    try:
        group = groups.of(records, Problems())
    except InputError:  # they lack the columns of the rules
        return None
    return records.assign(fishery_group=group.astype("str").fillna(""))


def shared_columns(scan: EffortScan, records: pd.DataFrame, names: Sequence[str]) -> Links:
    """Return a link for each of these columns that both tables have."""
    in_effort = set(scan.example)
    if scan.rules.groups.rules:
        in_effort.add("fishery_group")
    return {name: name for name in names if name in in_effort and name in records}


def _cell_column(example: pd.DataFrame, records: pd.DataFrame, key: str) -> str:
    if "cell_id" in example and "cell_id" in records:
        return "cell_id"
    if "cell_width" not in example:
        cause = "the rows of effort are not cells."
        raise refusal(f"{key}.link_by", cause, "Give `inputs.effort.cell_size`.", "missing_key")
    if "latitude" not in records:
        cause = "these rows have no position, and the two tables do not both have a cell_id."
        remedy = f"Name one or the other in `{key}.columns`."
        raise refusal(f"{key}.link_by", cause, remedy, "missing_column")
    return CELL_LINK


def _coded(values: pd.Series, name: str) -> tuple[np.ndarray, list[str]]:
    """Return each row's place among the distinct values, and those as the text to compare."""
    codes, distinct = pd.factorize(values.dt.normalize() if name == "date" else values)
    if name == "fishing_year":
        texts = [str(end_year(label)) for label in distinct]
    elif pd.api.types.is_numeric_dtype(values):
        texts = [f"{value:.15g}" for value in distinct]
    else:
        texts = [level_key(str(value)) for value in distinct]
    return codes, [*texts, ""]  # a null has the code −1


class Strata:
    """Numbers the strata that some records name. `of_records` has each record's."""

    def __init__(
        self, scan: EffortScan, records: pd.DataFrame, links: Links, source: LinkedSource, key: str
    ) -> None:
        self.links = links
        self.key = key
        self.columns = {name: name for name in links if name != CELL_LINK}
        if "fishery_group" in links and self._names_groups(scan, records[links["fishery_group"]]):
            self.columns["fishery_group"] = "group"
        self.values: dict[str, pd.Index] = {}
        codes = [np.zeros(len(records), np.intp)]
        for name in self.columns:
            places, texts = _coded(records[links[name]], name)
            self.values[name] = pd.Index(texts).unique()
            codes.append(self.values[name].get_indexer(texts)[places])
        self.cells: pd.MultiIndex | None = None
        self._number(codes, records)
        self.records = records
        if CELL_LINK in links:
            self.records = self._in_cells(scan, records, source)
            cell_of_record = pd.MultiIndex.from_frame(self.records[CELL].fillna(np.inf))
            self.cells = cell_of_record.unique()
            self._number([*codes, self.cells.get_indexer(cell_of_record)], records)

    def _number(self, codes: list[np.ndarray], records: pd.DataFrame) -> None:
        numbers, self.index = pd.MultiIndex.from_arrays(codes).factorize()
        self.of_records = pd.Series(numbers, records.index)

    @staticmethod
    def _names_groups(scan: EffortScan, written: pd.Series) -> bool:
        """Return whether the records give the config's names, not the effort table's values."""
        names = set(map(level_key, scan.rules.groups.rules))
        if "fishery_group" not in scan.example:
            return True
        values = set(written.map(level_key)) - {""}
        in_effort = labels_of(scan.context.path_of(EVENTS_READ), "fishery_group")
        return values <= names or bool((values & names) - set(map(level_key, in_effort)))

    def __len__(self) -> int:
        return len(self.index)

    @property
    def in_words(self) -> str:
        return listing(self.links)

    def of(self, events: pd.DataFrame) -> np.ndarray:
        """Return each event's stratum, or NO_STRATUM if no record names it."""
        if "year" in self.columns and "year" not in events:
            events = events.assign(year=events["date"].dt.year)
        codes = [np.zeros(len(events), np.intp)]
        for name, column in self.columns.items():
            places, texts = _coded(events[column], name)
            codes.append(self.values[name].get_indexer(texts)[places])
        if self.cells is not None:
            codes.append(self.cells.get_indexer(pd.MultiIndex.from_frame(events[CELL])))
        return self.index.get_indexer(pd.MultiIndex.from_arrays(codes))

    def _in_cells(
        self, scan: EffortScan, records: pd.DataFrame, source: LinkedSource
    ) -> pd.DataFrame:
        """Add the centre and sides of the smallest cell of effort that holds each record."""
        shapes, points = grid.load_shapes(scan.context), self._points(scan, records, source)
        points = points.assign(stratum=self.of_records).join(_stated_sides(records)).dropna()
        candidates, sizes = [], set()
        for events in scan:
            cells = events[CELL].assign(stratum=self.of(events)).dropna().drop_duplicates()
            sizes |= set(cells[CELL_SIDES].drop_duplicates().itertuples(index=False))
            candidates.append(
                grid.smallest_cells_holding(cells[cells["stratum"] != NO_STRATUM], points, shapes)
            )
        cells = pd.concat(candidates)
        cells = cells.iloc[np.argsort(cells[CELL_SIDES].prod(axis=1), kind="stable")]
        cells = cells[~cells.index.duplicated()].reindex(records.index)
        if "cell_width" in points:
            has_other_size = ~pd.MultiIndex.from_frame(points[CELL_SIDES]).isin(
                list(map(tuple, sizes))
            )
            report_rows(
                scan.context.problems,
                records.loc[points.index[has_other_size]],
                lambda row: f"the cell size is {row.cell_size}, which no cell of effort has.",
                "Give both tables a column that names the larger cell, "
                f"and list it in `{self.key}.link_by`.",
                "contradiction",
            )
        if len(sizes) == 1 and not shapes:
            cells = cells.fillna(_on_grid(points, scan.example))
        else:  # such a record keeps its place, which shows whether it is in the study area
            cells = cells.fillna(points[POSITION])
        return records.assign(**{name: cells[name] for name in CELL})

    def _points(
        self, scan: EffortScan, records: pd.DataFrame, source: LinkedSource
    ) -> pd.DataFrame:
        """Return a point inside each record's cell. A corner alone would belong to four."""
        points = records[POSITION]
        corner = source.position if isinstance(source, RecordSource) else None
        if corner is None and _all_on_corners(points.dropna(), scan.example):
            corner = scan.rules.source.position
            if corner == "centre":
                raise refusal(
                    source.path,
                    "every position lies on a corner of the cells of effort.",
                    f"Say which corner in `{self.key}.position`, such as south_west; "
                    "or set it to centre if these are exact positions.",
                    "ambiguous",
                )
            scan.context.warn(
                CORNER_OF_RECORDS,
                f"Every position in `{self.key}` lies on a corner of the cells, "
                f"and is read as the {corner} one, like those of the effort.",
                f"If it is another corner, set `{self.key}.position`.",
                "note",
            )
        east, north = grid.towards_centre(points, corner or "centre")
        return grid.shifted(points, east * _NUDGE, north * _NUDGE)


def _stated_sides(records: pd.DataFrame) -> pd.DataFrame:
    """Return the sides of each record's cell, or no columns if no record gives its size."""
    sizes = [grid.parse_cell_size(text) for text in records.get("cell_size", [])]
    if not any(sizes):
        return records[[]]
    return pd.DataFrame([size or (np.nan, np.nan) for size in sizes], records.index, CELL_SIDES)


def _steps_from(points: pd.DataFrame, example: pd.DataFrame) -> tuple[pd.Series, pd.Series]:
    """Return how many cells east and south of the example's north-west corner each point lies."""
    longitude, latitude, width, height = example[CELL].iloc[0]
    east = (points["longitude"] - longitude + width / 2) % 360 / width
    return east, (latitude + height / 2 - points["latitude"]) / height


def _all_on_corners(points: pd.DataFrame, example: pd.DataFrame) -> bool:
    steps = np.concatenate(_steps_from(points, example))
    return len(points) > 0 and bool(np.allclose(steps, steps.round(), rtol=0, atol=1e-6))


def _on_grid(points: pd.DataFrame, example: pd.DataFrame) -> pd.DataFrame:
    """Return the cell that would hold each point, on the regular grid of the example's cell."""
    longitude, latitude, width, height = example[CELL].iloc[0]
    east, south = (np.floor(steps + 1e-7) for steps in _steps_from(points, example))
    centres = {
        "longitude": ((longitude + east * width + 180) % 360 - 180).round(9),
        "latitude": (latitude - south * height).round(9),
    }
    return pd.DataFrame(centres).assign(cell_width=width, cell_height=height)


class StratumSummary:
    """Gathers what the rows of effort in each stratum have in common, a chunk at a time."""

    def __init__(self, strata: Strata) -> None:
        self.strata = strata
        self.rows_read = np.zeros(len(strata))  # before the rules dropped any
        self.rows_kept = np.zeros(len(strata))
        self.rows = np.zeros(len(strata))  # those given to `add`
        self.effort = np.zeros(len(strata))
        self.first = pd.DataFrame()  # by stratum: its first row, with that row's `event`
        self.first_fished = np.full(len(strata), -1)  # the first event with any effort, if one has
        self.varies: dict[str, np.ndarray] = {}  # by column: the strata whose rows differ in it

    def _count(self, numbers: np.ndarray, weights: Any = None) -> np.ndarray:
        return np.bincount(numbers, weights, len(self.strata))

    def matching(self, events: pd.DataFrame) -> pd.DataFrame:
        """Return the events that are in any of the strata, with their `stratum`."""
        numbers = self.strata.of(events)
        return events.assign(stratum=numbers)[numbers != NO_STRATUM]

    def kept(self, events: pd.DataFrame, rules: EventRules) -> pd.DataFrame:
        """Return the events in the strata that the rules keep, and count them."""
        events = self.matching(events[~rules.is_repeat(events)])
        self.rows_read += self._count(events["stratum"].to_numpy())
        if len(events):
            events = rules.raised_to_totals(rules.without_dropped(events))
        self.rows_kept += self._count(events["stratum"].to_numpy())
        return events

    def add(self, events: pd.DataFrame) -> None:
        numbers = events["stratum"].to_numpy()
        is_new = (self.rows == 0)[numbers]
        is_first_fished = (self.effort == 0)[numbers] & (events["effort"].to_numpy() > 0)
        for chosen in (is_new, is_first_fished):
            strata, first = np.unique(numbers[chosen], return_index=True)
            self.first_fished[strata] = events.index[chosen][first]
        self.rows += self._count(numbers)
        self.effort += self._count(numbers, events["effort"].to_numpy())
        labels = events.select_dtypes("category").columns
        events = events.astype(dict.fromkeys(labels, "str")).rename_axis("event").reset_index()
        new = events[~events["stratum"].isin(self.first.index)].drop_duplicates("stratum")
        new = new.set_index("stratum")
        self.first = pd.concat([self.first, new]) if len(self.first) else new
        earliest = self.first.loc[numbers].reset_index(drop=True)
        for name in events.columns.drop("stratum"):
            has_value = events[name].notna() | earliest[name].notna()
            differs = (events[name] != earliest[name]) & has_value
            self.varies[name] = self.varies_in([name]) | (self._count(numbers[differs]) > 0)

    def varies_in(self, columns: Iterable[str]) -> np.ndarray:
        """Return the strata whose rows differ in any of these columns."""
        varies = np.zeros(len(self.strata), bool)
        for name in columns:
            varies |= self.varies.get(name, False)
        return varies

    def refuse_mixed_strata(self, records: pd.DataFrame, problems: Problems, noun: str) -> None:
        """Refuse records whose stratum has effort of several groups, or of several years."""
        strata = self.strata
        for column, words in [("group", "fishery group"), ("fishing_year", "fishing year")]:
            cause = f"on {strata.in_words}, this {noun} matches effort of more than one {words}."
            report_rows(
                problems,
                records[self.varies_in([column])[strata.of_records[records.index]]],
                lambda row, cause=cause: cause,  # type: ignore[misc]
                TELL_APART.format(key=strata.key),
                "ambiguous",
            )

    @property
    def is_set_aside(self) -> np.ndarray:
        """Return the strata that had effort, of which the rules kept none."""
        return (self.rows_read > 0) & (self.rows_kept == 0)
