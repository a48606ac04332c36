"""How many events and vessels each stratum's overlap is a sum of, for the report to judge."""

import numpy as np
import pandas as pd

from sefra_cli.effort.sums import stratum_codes
from sefra_cli.effort.vessels import had_observer, vessel_codes

_STRATUM = ["fishery_group", "fishing_year"]
_PARTS = ["observed", "unobserved"]


class ChunkTally:
    """Counts the events of one chunk that meet animals, by stratum, vessel and observer.

    An event that meets no animals adds nothing to overlap, so it hides no other event.
    """

    def __init__(self, events: pd.DataFrame, known_vessels: dict[str, int]) -> None:
        codes, strata = stratum_codes(events)
        vessel = vessel_codes(events, known_vessels)
        observed = (events["observed_effort"] > 0).to_numpy()
        unobserved = (events["observed_effort"] < events["effort"]).to_numpy()
        # Where observed effort was spread over a stratum, its vessels are not known.
        is_spread = observed & ~had_observer(events).to_numpy()
        shape = len(strata), len(known_vessels) + 1, 2, 2, 2
        self._kind_of_event, kinds = pd.factorize(
            np.ravel_multi_index((codes, vessel + 1, observed, unobserved, is_spread), shape)
        )
        stratum, vessel, *flags = np.unravel_index(kinds, shape)
        self._kinds = (
            strata[stratum]
            .to_frame(index=False)
            .assign(vessel=vessel - 1, **dict(zip([*_PARTS, "is_spread"], flags, strict=True)))
        )
        self._counts: dict[str, np.ndarray] = {}

    def count(self, unit: str, overlap: np.ndarray) -> None:
        counts = np.bincount(self._kind_of_event[overlap > 0], minlength=len(self._kinds))
        self._counts[unit] = counts.astype(np.int32)

    def table(self) -> pd.DataFrame:
        """A column for each population unit."""
        return pd.DataFrame(self._counts, pd.MultiIndex.from_frame(self._kinds))


def added(total: pd.DataFrame | None, tally: ChunkTally) -> pd.DataFrame:
    table = tally.table()
    return table if total is None else pd.concat([total, table]).groupby(table.index.names).sum()


def stratum_sizes(counts: pd.DataFrame) -> pd.DataFrame:
    """From the tallies of all chunks, the rows of `predict/stratum_sizes`."""
    kinds = counts.index.to_frame(index=False)
    parts = {
        "all": kinds,
        "observed": kinds.assign(vessel=kinds["vessel"].mask(kinds["is_spread"] > 0, -1))[
            kinds["observed"] > 0
        ],
        "unobserved": kinds[kinds["unobserved"] > 0],
    }
    tables = []
    for part, rows in parts.items():
        keys = [rows[name].to_numpy() for name in (*_STRATUM, "vessel")]
        by_vessel = counts.iloc[rows.index].groupby(keys).sum()
        is_known = np.asarray(by_vessel.index.get_level_values(2) >= 0)[:, np.newaxis]
        sizes = {"events": by_vessel, "vessels": (by_vessel > 0) & is_known}
        table = pd.DataFrame(
            {name: values.groupby(level=[0, 1]).sum().stack() for name, values in sizes.items()}
        )
        table = table.rename_axis([*_STRATUM, "population_unit"]).reset_index()
        tables.append(table[table["events"] > 0].assign(part=part))
    return pd.concat(tables).sort_values(["part", "population_unit", *_STRATUM])
