"""Read event-level effort, observer and capture tables."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import pandas as pd

from sefra_cli.config.columns import Column, Kind
from sefra_cli.config.rules import Between, Where
from sefra_cli.effort import statuses
from sefra_cli.effort.artefacts import EVENTS_READ
from sefra_cli.effort.cells import Placer
from sefra_cli.effort.columns import (
    EVENT_COLUMNS,
)
from sefra_cli.effort.config import EACH_ROW, EffortSource, GroupRule, Inputs
from sefra_cli.effort.ingest_records import RecordReader, with_time
from sefra_cli.effort.link_columns import CELL_LINK, named_links
from sefra_cli.errors import Problems, refusal
from sefra_cli.inputs.dates import assemble
from sefra_cli.inputs.headers import header_key, names_by_header
from sefra_cli.inputs.rows import blame
from sefra_cli.inputs.tables import read_chunks
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.threads import read_ahead

KEY = "inputs.effort"


def ingest_events(
    context: Context[Any],
    inputs: Inputs,
    groups: Mapping[str, GroupRule],
    further: Sequence[Column],
) -> bool:
    """Returns whether every table could be read, if not every row.

    `further` are the columns that the method needs.
    """
    effort, unread = inputs.effort, Problems()
    extra = {column.name: column for column in _named_columns(inputs, groups, further)}
    columns = [*(column for column in EVENT_COLUMNS if column.name not in extra), *extra.values()]
    counts_all = "captures" in effort.columns or any(
        c.name == "captures" and c.kind == "count" for c in further
    )
    done, found, placer = 0, [], None
    with unread.gathering():
        placer = Placer(context, effort)
        chunks = read_chunks(effort, columns, KEY, context.problems, False, log=context.reading)
        for chunk in read_ahead(chunks):
            chunk = placer(with_time(_with_date(chunk, effort, context.problems)))
            if counts_all and "captures" in chunk:
                chunk = statuses.with_unknown(chunk, "captures", context.problems)
            context.write(EVENTS_READ, chunk)
            done, found = done + len(chunk), list(chunk.columns)
            context.listener.advanced(f"{done:,} events", 0, None)
        placer.question_corners()
    context.problems.extend(unread)
    unread += RecordReader(context, inputs, found, extra, placer).read_all()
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
    inputs: Inputs, groups: Mapping[str, GroupRule], further: Sequence[Column]
) -> Iterator[Column]:
    """Only these are read beside sefra's own. A later one of the same name wins."""
    source = inputs.effort
    wanted = [
        named_column(name, "label", f"inputs.{table}.link_by")
        for table in ("observers", "captures", "effort_totals")
        if (linked := getattr(inputs, table))
        for name in named_links(source, linked)
        if name != CELL_LINK
    ]
    wanted += [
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
    own = {c.name for c in EVENT_COLUMNS if not c.only_if_named or c.name in source.columns}
    own |= set(names_by_header(source))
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
