"""One species' rows of each artefact."""

from dataclasses import dataclass, field, fields
from functools import cached_property

import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.results import Answer
from sefra_cli.grooming.tables import CAPTURES
from sefra_cli.methods.sefra.candidate_results import models_in_words
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout, layout_of, with_shared_captures
from sefra_cli.methods.sefra.results import fishery_rows, species_answer
from sefra_cli.methods.sefra.tables import CURRENT, LINKS, SHARED_CAPTURES
from sefra_cli.pipeline.context import Context
from sefra_cli.reporting.confidentiality import WITHHELD
from sefra_cli.stats.summaries import estimate
from sefra_cli.stats.tables import DRAWS

DEATHS_AXIS = "Deaths (animals a year)"


def estimate_or_withheld(row: pd.Series) -> str:
    return WITHHELD if pd.isna(row["q50"]) else estimate(row)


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
    rmax: pd.DataFrame | None = None
    causes: pd.DataFrame | None = None
    record_limits: pd.DataFrame | None = None
    candidate_results: pd.DataFrame | None = None
    exact: dict[str, pd.DataFrame] = field(default_factory=dict)  # `risk` and `units`, unrounded
    _summaries: dict[tuple[str, float], pd.DataFrame] = field(default_factory=dict, init=False)

    @property
    def is_expected(self) -> bool:
        return self.config.risk.deaths == "expected"

    @cached_property
    def answer(self) -> Answer:
        """Return the answer, less what is withheld. Rounding must not move a risk across 1."""
        phi, units = self.config.risk.phi, self.exact.get("units")
        answer = species_answer(
            self.exact["risk"],
            self.label,
            self.layout,
            phi,
            self.is_spatial,
            units,
            self.is_expected,
            self.record_limits,
        )
        if self.candidate_results is not None:
            answer.sentences.append(models_in_words(self.candidate_results, self.config))
        rows, medians = fishery_rows(self.risk, self.layout, phi), self.current("risk")["q50"]
        for row, name in zip(rows, self.layout.current_rows, strict=True):
            if pd.isna(medians[name]):
                row[1:] = [WITHHELD] * len(row[1:])
        return answer.model_copy(update={"rows": rows})

    @property
    def label(self) -> str:
        return self.config.species[self.name].label or self.name

    @property
    def file_prefix(self) -> str:
        """Return the start of this species' file names, which its own name may not suit."""
        names = list(self.config.species)
        return f"species_{names.index(self.name) + 1}_" if len(names) > 1 else ""

    @property
    def is_spatial(self) -> bool:
        return (self.overlap["overlap_source"] != "effort").all()

    @property
    def risk_axis(self) -> str:
        return f"Risk (deaths ÷ PST, phi {self.config.risk.phi:g})"

    def summary(self, quantity: str, phi: float | None = None) -> pd.DataFrame:
        """Return the risk summary of one quantity, indexed by fishery group and period."""
        phi = phi or self.config.risk.phi
        if (quantity, phi) not in self._summaries:
            at_phi = self.risk["phi"].isna() | (self.risk["phi"] == phi)
            rows = self.risk[at_phi & (self.risk["quantity"] == quantity)]
            self._summaries[quantity, phi] = rows.set_index(
                ["fishery_group", "period"]
            ).sort_index()
        return self._summaries[quantity, phi]

    def current(self, quantity: str, phi: float | None = None) -> pd.DataFrame:
        return self.summary(quantity, phi).xs(CURRENT, level="period")

    def annual(self, quantity: str) -> pd.DataFrame:
        return self.summary(quantity).loc[ALL].loc[self.layout.years]

    def strata_of(self, row: str) -> pd.DataFrame:
        """Return the strata of a group or a total."""
        members = self.layout.totals.get(row, [row])
        return self.records[self.records["fishery_group"].isin(members)]


def by_species(
    context: Context[SefraConfig], tables: dict[str, pd.DataFrame], public: dict[str, pd.DataFrame]
) -> list[SpeciesResults]:
    """Return each species' rows. Those of risk are shown as they are, so they are `public`."""
    config, strata, parameters = context.config, tables["overlap"], tables["parameters"]
    draws, links, layout = context.read(DRAWS), context.read(LINKS), layout_of(strata, config)
    shared = context.read(SHARED_CAPTURES) if context.has(SHARED_CAPTURES) else None
    counted = with_shared_captures(strata, shared)
    records = counted.groupby(["species", "fishery_group", "fishing_year"], as_index=False).agg(
        **{name: (name, "first") for name in ("effort_unit", "effort", "observed_effort")},
        **{name: (name, "sum") for name in CAPTURES},
    )
    exact: dict[str, dict[str, pd.DataFrame]] = {
        key: dict(list(tables[key].groupby("species")))
        for key in ("risk", "units")
        if key in tables
    }
    tables = (
        tables
        | {"records": records}
        | {
            key: public[key]
            for key in (*exact, "record_limits", "candidate_results")
            if key in public
        }
    )
    wanted = tables.keys() & {field.name for field in fields(SpeciesResults)}
    split = {key: dict(list(tables[key].groupby("species"))) for key in wanted}
    linked = [kind for kind in ("catchability", "p_observable", "p_live") if kind in links]
    is_of_all = parameters["species"].isna() & ~parameters["parameter"].isin(linked)
    results = []
    for name in sorted(links["species"].unique(), key=list(config.species).index):
        rows = {key: split[key].get(name, tables[key][:0]) for key in wanted}
        labels = set(links.loc[links["species"] == name, linked].to_numpy().ravel())
        is_linked = parameters["label"].isin(labels)
        rows["parameters"] = parameters[is_linked | is_of_all | (parameters["species"] == name)]
        of_species = {key: parts[name] for key, parts in exact.items() if name in parts}
        results.append(SpeciesResults(config, name, layout, draws, **rows, exact=of_species))
    return results
