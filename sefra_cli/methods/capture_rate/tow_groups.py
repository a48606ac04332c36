"""Join consecutive events into records, and give each record its covariates."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from sefra_cli.grooming.calendar import seconds_of
from sefra_cli.grooming.sums import to_eleven_figures
from sefra_cli.methods.capture_rate.tables import SUMMED


def consecutive(events: pd.DataFrame, shared: Sequence[str], days: float, most: int) -> np.ndarray:
    """Number the groups of events, which are in order of vessel and time.

    A group ends where a `shared` column changes, after `most` events, or `days` after its first.
    """
    changes = np.ones(len(events), bool)
    changes[1:] = np.logical_or.reduce(
        [np.diff(pd.factorize(events[name])[0]) != 0 for name in shared]
    )
    # Runs are set far apart in time, so that one search finds the end of each event's group.
    time = seconds_of(events) + np.cumsum(changes) * 2**35
    ends = np.minimum(
        np.searchsorted(time, time + int(days * 86400), "right"), np.arange(len(time)) + most
    ).tolist()
    starts, first = np.zeros(len(events), bool), 0
    while first < len(ends):
        starts[first], first = True, ends[first]
    return np.cumsum(starts) - 1


def summed(
    events: pd.DataFrame, shared: Sequence[str], means: Mapping[str, float | None]
) -> pd.DataFrame:
    """A row per record. `means` are weighted by effort, and a column with a period goes round."""
    record, effort = events["record"].to_numpy(), events["effort"].to_numpy()
    first = np.flatnonzero(np.diff(record, prepend=-1))
    records = events.iloc[first][["record", *shared]].reset_index(drop=True)
    records["events"] = np.bincount(record)
    for name in SUMMED:
        records[name] = to_eleven_figures(np.bincount(record, events[name]))
    for name, period in means.items():
        values = events[name].to_numpy()
        step = values - values[first][record]
        if period:
            step = (step + period / 2) % period - period / 2
        mean = values[first] + np.bincount(record, step * effort) / np.bincount(record, effort)
        # Means stay on the scale of their column, where bins and logs expect them.
        low = values.min()
        records[name] = (
            np.where(records["events"] > 1, (mean - low) % period + low, values[first])
            if period
            else mean
        )
    return records
