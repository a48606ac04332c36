"""The probability of the captures that observers counted, for scoring a fit."""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy import sparse

from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra.layout import STRATUM
from sefra_cli.methods.sefra.map_errors import MapErrors, observed_overlap
from sefra_cli.methods.sefra.posterior import is_ambiguous, posterior_of
from sefra_cli.stats.families import NegativeBinomialByMean

_COUNTS_AT_ONCE = 500


class Counts:
    """The captures of each species, in each fishery group and year that had observers.

    Species that an unidentified capture could be of have one count together in that group and year.
    """

    def __init__(self, strata: pd.DataFrame, shared: pd.DataFrame) -> None:
        counted_as = strata["species"].mask(is_ambiguous(strata, shared), "")
        rows = strata.assign(counted_as=counted_as)[strata["observed_overlap"] > 0]
        by_count = rows.groupby(["counted_as", *STRATUM])
        self.strata = rows.assign(count=by_count.ngroup())
        self.table = by_count[list(CAPTURES)].sum().sum(axis=1).reset_index(name="captures")
        once = shared.drop_duplicates("capture")
        count_of_shared = once["stratum"].map(self.strata["count"])
        added = once[list(CAPTURES)].sum(axis=1).groupby(count_of_shared).sum()
        self.table["captures"] += added.reindex(self.table.index, fill_value=0)

    def log_likelihood(
        self,
        wanted: pd.Index,
        links: pd.DataFrame,
        draws: pd.DataFrame,
        map_errors: dict[str, MapErrors],
    ) -> Iterator[np.ndarray]:
        """Yield that of the `wanted` rows of the table, in parts of draw × count."""
        for start in range(0, len(wanted), _COUNTS_AT_ONCE):
            counts = wanted[start : start + _COUNTS_AT_ONCE]
            rows = self.strata[self.strata["count"].isin(counts)]
            places = np.arange(len(rows)), counts.get_indexer(rows["count"])
            to_counts = sparse.csr_array((np.ones(len(rows)), places))
            posterior = posterior_of(links.loc[rows.index], draws)
            expected = posterior.observable_captures(observed_overlap(rows, map_errors, draws))
            mean = np.maximum(expected @ to_counts, 1e-300)
            # For a count of several species, this is the negative binomial of the same variance.
            family = NegativeBinomialByMean(
                (expected * posterior.excess_variance()) @ to_counts / mean
            )
            captures = self.table.loc[counts, "captures"].to_numpy(np.int64)
            yield family.log_pmf(captures, mean, np.ones(len(counts)))
