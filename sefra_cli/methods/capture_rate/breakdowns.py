"""The rows that totals are given for, and the pieces of effort that add up to each."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.grooming.sums import to_eleven_figures
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.methods.capture_rate.levels import in_order
from sefra_cli.methods.capture_rate.tables import SUMMED, TERM

MOST_ROWS = 2000  # each holds every draw of every quantity


def with_bins(
    events: pd.DataFrame, records: pd.DataFrame, config: CaptureRateConfig
) -> pd.DataFrame:
    record = events["record"].to_numpy()
    return events.assign(
        **{name: records[TERM + name].array[record] for name in config.result_bins}
    )


@dataclass(frozen=True)
class Layout:
    """A piece is effort that has one rate, and that every breakdown keeps together."""

    rows: pd.DataFrame  # a column for each that a breakdown names; the first row is the total
    pieces: pd.DataFrame  # in order of year and `cell`, with a `record` that has their rate
    rows_of_cell: np.ndarray  # cell × breakdown
    same_rate: np.ndarray  # for each record, the one that stands for it among the pieces


def lay_out(events: pd.DataFrame, records: pd.DataFrame, config: CaptureRateConfig) -> Layout:
    breakdowns = config.breakdowns
    names = list(dict.fromkeys(name for by in breakdowns for name in by))
    alike = [name for name in records if name not in {"record", "events", *SUMMED}]
    same_rate = records.groupby(alike)["record"].transform("first").to_numpy()
    events = events.assign(record=same_rate[events["record"]])
    cell = [*names, "device", "mortality_rule"]
    pieces = events.groupby(["fishing_year", *cell, "record"], as_index=False)[SUMMED].sum()
    for name in SUMMED[:2]:
        pieces[name] = to_eleven_figures(pieces[name].to_numpy())
    pieces["cell"] = pieces.groupby(cell).ngroup()
    cells = pieces.drop_duplicates("cell").sort_values("cell")

    tables, places = [pd.DataFrame(ALL, [0], names)], [np.zeros(len(cells), int)]
    for by in breakdowns:
        ranked = pd.DataFrame({n: pd.Categorical(cells[n], _order(cells[n], config)) for n in by})
        groups = ranked.groupby(by, observed=True)
        places.append(sum(map(len, tables)) + groups.ngroup().to_numpy())
        levels = groups.size().index.to_frame(index=False).astype("str")
        tables.append(levels.reindex(columns=names, fill_value=ALL))
    rows = pd.concat(tables, ignore_index=True)
    if len(rows) > MOST_ROWS:
        raise refusal(
            "predict.breakdowns",
            f"these make {len(rows):,} rows for each year, and the most is {MOST_ROWS:,}.",
            "Ask for fewer combinations. For a number, name a term of type `bins`.",
        )
    return Layout(rows, pieces, np.column_stack(places), same_rate)


def _order(labels: pd.Series, config: CaptureRateConfig) -> list[str]:
    name = str(labels.name)
    return config.all_terms[name].bin_labels() if config.is_bins(name) else in_order(labels)
