"""One species' rows of each artefact."""

from dataclasses import dataclass, fields

import pandas as pd

from sefra_cli.grooming.columns import CAPTURES
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout, layout_of, with_shared_captures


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
    records: pd.DataFrame  # effort and the species' own captures, by group and year
    units: pd.DataFrame | None = None
    causes: pd.DataFrame | None = None

    def of(self, quantity: str, phi: float | None = None) -> pd.DataFrame:
        """The risk summary of one quantity, indexed by fishery group and period."""
        at_phi = self.risk["phi"].isna() | (self.risk["phi"] == (phi or self.config.risk.phi))
        rows = self.risk[at_phi & (self.risk["quantity"] == quantity)]
        return rows.set_index(["fishery_group", "period"]).sort_index()

    def strata_of(self, row: str) -> pd.DataFrame:
        """The strata of a group or a total."""
        members = self.layout.totals.get(row, [row])
        return self.records[self.records["fishery_group"].isin(members)]


def by_species(
    config: SefraConfig,
    tables: dict[str, pd.DataFrame],
    draws: pd.DataFrame,
    links: pd.DataFrame,
    shared: pd.DataFrame | None,
) -> list[SpeciesResults]:
    strata, parameters = tables["overlap"], tables["parameters"]
    layout = layout_of(strata, config)
    counted = with_shared_captures(strata, shared)
    records = counted.groupby(["species", "fishery_group", "fishing_year"], as_index=False).agg(
        **{name: (name, "first") for name in ("effort_unit", "effort", "observed_effort")},
        **{name: (name, "sum") for name in CAPTURES},
    )
    parts = {
        key: dict(list(table.groupby("species")))
        for key, table in (tables | {"records": records}).items()
        if key in {each.name for each in fields(SpeciesResults)}
    }
    linked = [name for name in ("catchability", "p_observable", "p_live") if name in links]
    pooling = parameters["species"].isna() & ~parameters["parameter"].isin(linked)
    results = []
    for name, own_links in sorted(
        links.groupby("species"), key=lambda each: list(config.species).index(each[0])
    ):
        own = {key: part.get(name, tables.get(key, records)[:0]) for key, part in parts.items()}
        applies = parameters["label"].isin(own_links[linked].to_numpy().ravel())
        own["parameters"] = parameters[applies | pooling | (parameters["species"] == name)]
        results.append(SpeciesResults(config, name, layout, draws, **own))
    return results
