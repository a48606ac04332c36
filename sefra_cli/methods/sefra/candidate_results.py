"""Current deaths and risk under each of `model.candidates`, to set beside the headline."""

import numpy as np
import pandas as pd

from sefra_cli.core.phrases import listing, percent
from sefra_cli.fitting.candidates import in_a_sentence
from sefra_cli.methods.sefra import tables
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.config.structure import meaning_of_drift
from sefra_cli.methods.sefra.management import ratios_to_limits
from sefra_cli.methods.sefra.species_draws import FitTables, RecentDraws
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.summaries import rows_of, summarise
from sefra_cli.stats.tables import CANDIDATES, MIXTURE


class CandidateResults:
    def __init__(self, context: Context[SefraConfig], fit: FitTables) -> None:
        self.config, model = context.config, context.config.model
        self.headline = MIXTURE if model.is_mixture else model.stated.name
        self.weights = context.read(CANDIDATES).set_index("candidate")["weight"]
        self.weights[MIXTURE] = 1.0
        links = context.read(tables.CANDIDATE_LINKS)
        self.fits = {
            name: fit.with_fit(links, draws.reset_index(drop=True))
            for name, draws in context.read(tables.CANDIDATE_DRAWS).groupby("candidate")
            if name != self.headline
        }

    def table(self, headline: RecentDraws) -> pd.DataFrame:
        """Return the rows of one species. Those of the headline come from its own draws."""
        parts = []
        for name, weight in self.weights.items():
            recent = headline
            if name != self.headline:
                species = self.fits[name].draws_of(headline.species.name)
                every_draw = np.arange(len(species.draws))
                drawn = species.draw_quantities()["deaths"]
                recent = RecentDraws(species, headline.layout, every_draw, drawn)
            expected = recent.risk_is_expected
            deaths = recent.current_deaths(expected).sum(axis=1) / len(recent.layout.current_years)
            risk = recent.current_risk(expected)
            summary = summarise(np.column_stack([deaths, risk]), quantity=["deaths", "risk"])
            summary["p_exceeds_1"] = [np.nan, np.mean(risk > 1)]
            if recent.species.config.risk.has_limits:
                summary = pd.concat([summary, ratios_to_limits(recent, headline.species)])
            parts.append(summary.assign(candidate=name, weight=weight))
        return pd.concat(parts, ignore_index=True)

    def of_species(self, table: pd.DataFrame) -> str:
        return models_in_words(table, self.config)

    def of_many_species(self, table: pd.DataFrame) -> str:
        """Say which model the results are from, and for which species that decides the answer."""
        weights = self.weights.drop(MIXTURE)
        source = f"the model with {self.headline}, one of {len(weights)} that were tried"
        if self.headline == MIXTURE:
            source = (
                f"a mixture of {len(weights)} models, in which the one with {weights.idxmax()} "
                f"has the most weight, {percent(weights.max())}"
            )
        risks = rows_of(table, quantity="risk").groupby("species", sort=False)["q50"]
        disputed = risks.min().index[(risks.min() <= 1) & (risks.max() > 1)]
        verdict = "For every species, the models agree on whether the median risk is above 1."
        if len(disputed):
            labels = (self.config.species[name].label or name for name in disputed)
            verdict = (
                f"The models disagree on whether the median risk is above 1 for {listing(labels)}."
            )
        return f"These results are from {source}.{meaning_of_drift(source)} {verdict}"


def models_in_words(table: pd.DataFrame, config: SefraConfig) -> str:
    """Say what the models gave for one species, from its rows of `risk/candidates`."""
    stated = None if config.model.is_mixture else config.model.stated.name
    words = in_a_sentence(rows_of(table, quantity="deaths"), "deaths a year", stated)
    words += meaning_of_drift(words)
    if config.predict.mortality_constraint == "impose":
        words += " Only this result leaves out the draws whose deaths are impossible."
    return words
