"""One species' rows of each artefact."""

from dataclasses import dataclass

import pandas as pd

from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout


@dataclass(frozen=True)
class SpeciesResults:
    config: SefraConfig
    name: str
    layout: Layout
    draws: pd.DataFrame
    risk: pd.DataFrame
    predictions: pd.DataFrame
    cumulative: pd.DataFrame
    overlap: pd.DataFrame
    predictive: pd.DataFrame
    parameters: pd.DataFrame
    prior_sensitivity: pd.DataFrame
    catchability_ratios: pd.DataFrame

    def of(self, quantity: str, phi: float | None = None) -> pd.DataFrame:
        """The risk summary of one quantity, indexed by fishery group and period."""
        at_phi = self.risk["phi"].isna() | (self.risk["phi"] == (phi or self.config.risk.phi))
        rows = self.risk[at_phi & (self.risk["quantity"] == quantity)]
        return rows.set_index(["fishery_group", "period"]).sort_index()

    def strata_of(self, row: str) -> pd.DataFrame:
        """The strata of a group or a total."""
        members = self.layout.totals.get(row, [row])
        return self.overlap[self.overlap["fishery_group"].isin(members)]
