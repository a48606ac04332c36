"""Take the effort of observer records out of the rows of effort that are most like them.

Taking it from the whole stratum would move the fishery towards where the observers were.
"""

from collections.abc import Callable, Collection, Iterable, Sequence

import numpy as np
import pandas as pd

from sefra_cli.effort.columns import POSITION
from sefra_cli.inputs.matching import level_key

NEAR_DEGREES = 0.5
_ROUNDING = 1 + 1e-9


def _likeness(rows: pd.DataFrame, columns: Sequence[str]) -> np.ndarray:
    """A number that rows share if they are of one stratum, and alike in these columns."""
    plain = {"stratum": rows["stratum"].to_numpy(np.int64)}
    for name in columns:
        if pd.api.types.is_numeric_dtype(rows[name]):
            values = rows[name].to_numpy(float) + 0.0  # so that −0 is 0
            is_point = name in POSITION and "cell_width" not in rows
            plain[name] = np.floor(values / NEAR_DEGREES) if is_point else values
        else:
            codes, labels = pd.factorize(rows[name])
            texts = np.array([*(level_key(str(label)) for label in labels), ""], object)
            plain[name] = pd.util.hash_array(texts)[codes]
    return pd.util.hash_pandas_object(pd.DataFrame(plain), index=False).to_numpy()


class Removal:
    """`records` and the chunks of `scan` have a `stratum`. `columns` vary within the strata."""

    def __init__(
        self,
        scan: Callable[[], Iterable[pd.DataFrame]],
        records: pd.DataFrame,
        columns: Collection[str],
    ) -> None:
        measured = set(records.select_dtypes("number")) - {"month"}
        placed = sorted(name for name in columns if name not in measured or name in POSITION)
        labels = [name for name in placed if name not in POSITION]
        # Each step takes what it can, and leaves the rest to one that asks for less.
        steps = dict.fromkeys(map(tuple, (sorted(columns), placed, labels, [])))
        self.shares: list[tuple[Sequence[str], pd.Series]] = []
        self.unlike = 0.0  # the effort that found no row of its place and labels
        wanted = records["effort"].to_numpy(float)
        for step in steps:
            codes, kinds = pd.factorize(_likeness(records, step))
            asked, there = np.bincount(codes, wanted, len(kinds)), np.zeros(len(kinds) + 1)
            for rows in scan() if asked.any() else ():
                at = pd.Index(kinds).get_indexer(_likeness(rows, step)) % len(there)
                there += np.bincount(at, self.left_in(rows), len(there))
            there = there[:-1]
            with np.errstate(divide="ignore", invalid="ignore"):
                share = np.where(asked * _ROUNDING >= there, asked > 0, asked / there)
                wanted = wanted * np.where(asked > there, 1 - there / asked, 0)[codes]
            self.shares.append((step, pd.Series(share, kinds)))
            if step and list(step) == placed:
                self.unlike = float(wanted.sum())

    def left_in(self, rows: pd.DataFrame) -> np.ndarray:
        effort = rows["effort"].to_numpy(float)
        for columns, share in self.shares:
            effort = effort * (1 - share.reindex(_likeness(rows, columns), fill_value=0).to_numpy())
        return effort
