"""Read event-level effort, observer and capture tables."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from sefra_cli.config.columns import Column, Kind
from sefra_cli.config.rules import Between, Where
from sefra_cli.config.schema import TableSource, fold
from sefra_cli.effort.artefacts import CAPTURES_READ, EVENTS_READ, OBSERVERS_READ, SPECIES_CODES
from sefra_cli.effort.columns import (
    CAPTURE_COLUMNS,
    CELL_COLUMNS,
    EVENT_COLUMNS,
    OBSERVER_COLUMNS,
    SPECIES_CODE_COLUMNS,
)
from sefra_cli.effort.config import EACH_ROW, EffortSource, GroupRule, Inputs
from sefra_cli.errors import Problems, refusal
from sefra_cli.inputs.coordinates import standard_longitudes
from sefra_cli.inputs.dates import assemble
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.inputs.rows import blame
from sefra_cli.inputs.tables import read_chunks, read_table
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import read_ahead
from sefra_cli.spatial.config import to_centre

KEY = "inputs.effort"


def ingest_events(
    context: Context[Any],
    inputs: Inputs,
    groups: Mapping[str, GroupRule],
    further: Sequence[Column],
    finish: Callable[[pd.DataFrame], pd.DataFrame] = lambda events: events,
) -> bool:
    """Returns whether every table could be read, if not every row.

    `further` are the columns that the method needs, and `finish` sees each chunk last.
    """
    problems, unread = context.problems, Problems()
    for key, source, columns, artefact in [
        ("inputs.observers", inputs.observers, OBSERVER_COLUMNS, OBSERVERS_READ),
        ("inputs.captures", inputs.captures, CAPTURE_COLUMNS, CAPTURES_READ),
        ("inputs.species_codes", inputs.species_codes, SPECIES_CODE_COLUMNS, SPECIES_CODES),
    ]:
        if source:
            with unread.gathering():
                table = read_table(
                    source,
                    columns,
                    key,
                    problems,
                    bool(artefact.more_columns),
                    may_be_empty=artefact is CAPTURES_READ,
                    log=context.reading,
                )
                context.write(artefact, _with_time(table))

    problems.extend(unread)
    effort = inputs.effort
    cells = _read_cells(effort.cells, problems) if effort.cells else None
    extra = {column.name: column for column in _named_columns(effort, groups, further)}
    done = 0
    for chunk in read_ahead(
        read_chunks(
            effort, [*EVENT_COLUMNS, *extra.values()], KEY, problems, False, log=context.reading
        )
    ):
        chunk = _with_time(_with_date(chunk, effort, problems))
        context.write(EVENTS_READ, finish(_with_position(chunk, cells, effort, problems)))
        done += len(chunk)
        context.listener.advanced(f"{done:,} events", 0, None)
    return done > 0 and not unread


def named_column(header: str, kind: Kind, key: str) -> Column:
    """A column that the config asks for at `key`."""
    return Column(header_key(header), kind, "", may_be_empty=True, named_by=key)


def columns_of_rule(where: Where | None, key: str) -> list[Column]:
    return [
        named_column(header, "number" if isinstance(condition, Between) else "label", key)
        for header, condition in (where or {}).items()
    ]


def _named_columns(
    source: EffortSource, groups: Mapping[str, GroupRule], further: Sequence[Column]
) -> Iterator[Column]:
    """Only these are read beside sefra's own. A later one of the same name wins."""
    wanted = [
        column
        for name, group in groups.items()
        for column in columns_of_rule(group.where, f"fishery_groups.{name}.where")
    ]
    efforts = {f"{KEY}.effort_from": source.effort_from} | {
        f"fishery_groups.{name}.effort_from": group.effort_from for name, group in groups.items()
    }
    wanted += further
    wanted += [
        named_column(header, "amount", key)
        for key, header in efforts.items()
        if header and header != EACH_ROW
    ]
    own = {column.name for column in EVENT_COLUMNS} | set(names_by_header(source))
    for column in sorted(wanted, key=lambda each: each.kind != "label"):
        if column.name not in own or not column.named_by:
            yield column


def _with_date(rows: pd.DataFrame, source: EffortSource, problems: Problems) -> pd.DataFrame:
    if not {"date", "year", "fishing_year"} & set(rows):
        raise refusal(
            source.path,
            "the events have no date.",
            f"Name date, year or fishing_year in `{KEY}.columns`.",
        )
    if "date" in rows or "year" not in rows:
        return rows
    bad = ~rows["year"].between(1900, 2199)
    if {"month", "day"} <= set(rows):
        rows = rows.assign(date=assemble(rows["year"], rows["month"], rows["day"]))
        bad |= rows["date"].isna()
    blame(
        problems,
        rows[bad],
        lambda row: (
            f"{'-'.join(f'{row[n]:g}' for n in ('year', 'month', 'day') if n in row)} is not a "
            "date."
        ),
        "Correct it. The year needs four digits.",
    )
    return rows[~bad]


def _with_time(rows: pd.DataFrame) -> pd.DataFrame:
    if "time" in rows and "date" in rows:
        timed = rows["date"].dt.normalize() + pd.to_timedelta(rows["time"], "s")
        rows = rows.assign(date=timed.fillna(rows["date"]).astype("datetime64[ms]"))
    return rows.drop(columns="time", errors="ignore")


def _read_cells(source: TableSource, problems: Problems) -> pd.DataFrame:
    cells = read_table(source, CELL_COLUMNS, f"{KEY}.cells", problems, others=False)
    cells.index = pd.Index(cells["cell_id"].map(fold))
    repeated = cells.index.duplicated()
    blame(
        problems,
        cells[repeated],
        lambda row: f"the cell {row.cell_id} is given again.",
        "Keep one row.",
    )
    return cells[~repeated]


def _with_position(
    rows: pd.DataFrame, cells: pd.DataFrame | None, source: EffortSource, problems: Problems
) -> pd.DataFrame:
    if cells is not None:
        if "cell_id" not in rows:
            raise refusal(
                source.path, "there is no column 'cell_id'.", f"Name it in `{KEY}.columns.cell_id`."
            )
        ids = rows["cell_id"].array
        found = cells.reindex(ids.categories.map(fold)).iloc[ids.codes].set_axis(rows.index)
        blame(
            problems,
            rows[found["latitude"].isna() & (rows["cell_id"] != "")],
            lambda row: f"the cell {row.cell_id} is not in the table of cells.",
            f"Add it to `{KEY}.cells`, or correct the row.",
        )
        rows = rows.assign(longitude=found["longitude"], latitude=found["latitude"])
    if ("longitude" in rows) != ("latitude" in rows):
        raise refusal(
            source.path,
            "only half of the position is there.",
            f"Name longitude and latitude in `{KEY}.columns`.",
        )
    if source.cell_size and source.position != "centre" and "latitude" in rows:
        east, north = np.array(to_centre(source.position)) * source.cell_size
        lon = rows["longitude"] + east
        lon = standard_longitudes(lon.mask(lon < -180, lon + 360))
        rows = rows.assign(longitude=lon, latitude=rows["latitude"] + north)
    return rows
