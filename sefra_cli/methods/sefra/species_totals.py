"""Deaths summed over species, such as two sexes that are assessed apart."""

from functools import reduce

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import Answer
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.layout import Layout
from sefra_cli.methods.sefra.results import deaths_in_words
from sefra_cli.methods.sefra.species_draws import RecentDraws
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.stats.summaries import as_values, estimate, rows_of

_FEWEST_DRAWS = 100


class SpeciesTotals:
    """Gathers the deaths of each species that is in a total, and sums them within each draw."""

    def __init__(self, config: SefraConfig, layout: Layout) -> None:
        self.totals, self.layout = config.species_totals, layout
        # For each species: the draws that the mortality constraint kept, and draw × year × row.
        self.deaths: dict[str, tuple[np.ndarray, np.ndarray]] = {}

    def add_species(self, recent: RecentDraws) -> None:
        species = recent.species
        if any(species.name in members for members in self.totals.values()):
            deaths = recent.all_deaths
            if recent.risk_is_expected:
                deaths = species.mean_deaths[recent.kept]
            self.deaths[species.name] = recent.kept, self.layout.by_year(deaths, species.strata)

    def table(self) -> pd.DataFrame:
        tables = []
        for name, members in self.totals.items():
            parts = [self.deaths[member] for member in members]
            draws = reduce(np.intersect1d, (kept for kept, _ in parts))
            if len(draws) < min(_FEWEST_DRAWS, *(len(kept) for kept, _ in parts)):
                cause = f"only {len(draws)} draws meet the mortality constraint for every species."
                remedy = "Raise `sampler.draws`, or sum fewer species."
                raise refusal(f"species_totals.{name}", cause, remedy, "not_estimable")
            annual = np.sum([deaths[np.isin(kept, draws)] for kept, deaths in parts], axis=0)
            tables.append(
                self.layout.summarise(self.layout.with_current(annual)).assign(total=name)
            )
        return pd.concat(tables, ignore_index=True)


def totals_answer(table: pd.DataFrame, config: SefraConfig, layout: Layout) -> Answer:
    current = rows_of(table, fishery_group=ALL, period=CURRENT)
    rows = [
        [
            row["total"],
            listing(config.species_totals[row["total"]]),
            estimate(row),
            number(row["mean"]),
        ]
        for _, row in current.iterrows()
    ]
    deaths = deaths_in_words(config.risk.deaths == "expected")
    return Answer(
        subject="Totals over species",
        sentences=["A total has no risk of its own, since each species in it has its own PST."],
        caption=f"Current {deaths} in all fisheries, {span(layout.current_years)}: "
        "median (95% credible interval).",
        header=["Total", "Sum of", "Deaths a year", "Mean"],
        rows=rows,
        values=as_values(current),
    )
