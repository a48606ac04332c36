"""This method's deaths against limits such as PBR, and its projections of recovery.

Part of the `risk` stage. The population plays no part in the fit, so its draws are made here.
"""

from collections.abc import Collection, Mapping

import numpy as np
import pandas as pd

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import listing
from sefra_cli.core.results import Answer
from sefra_cli.core.tables import Artefact
from sefra_cli.core.years import span
from sefra_cli.management.answers import limits_answer, recovery_answer
from sefra_cli.management.config import Abundance
from sefra_cli.management.limits import annual_table, current_table, stock_of
from sefra_cli.management.recovery import recovery_table
from sefra_cli.management.tables import CURRENT, LIMITS, RECOVERY
from sefra_cli.methods.capture_rate import tables
from sefra_cli.methods.capture_rate.config import CaptureRateConfig
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import draw_prior, stream
from sefra_cli.stats.summaries import summarise

Results = Mapping[Artefact, pd.DataFrame]


def is_assessed(config: CaptureRateConfig, name: str) -> bool:
    species = config.species[name]
    return bool(species.population and (config.risk.has_limits or species.depletion))


def species_results(context: Context[CaptureRateConfig]) -> dict[Artefact, pd.DataFrame]:
    """Return the rows of the config's one species, for each table that it has."""
    config, name, settings = context.config, context.config.species_name, context.config.risk
    species, results = config.species[name], {}
    if not (species.population and is_assessed(config, name)):
        return {}
    draws = context.read(tables.ANNUAL_DRAWS).pivot(index="draw", columns="fishing_year")
    years, deaths = list(draws["captures"]), draws["attributed_mortality"].to_numpy()
    n_current = min(settings.current_years, len(years))
    if settings.has_limits:
        stock = stock_of(name, species.population, species.rmax, len(years))
        current = deaths[:, -n_current:]
        by_period = summarise(
            np.column_stack([deaths, current.mean(axis=1)]), period=[*years, CURRENT]
        )
        ratios = annual_table(
            deaths[:, :, np.newaxis], stock.limits(settings), [ALL], years, n_current
        )
        results[tables.RISK] = pd.concat(
            [by_period.assign(quantity="deaths", fishery_group=ALL), ratios]
        ).assign(species=name)
        results[LIMITS] = current_table(stock, settings, {CURRENT: current}).assign(
            population_unit=ALL
        )
    if species.depletion and species.rmax:
        size = species.population
        priors = {"depletion": species.depletion, "rmax": species.rmax}
        priors["population"] = size.prior if isinstance(size, Abundance) else size
        depletion, rmax, population = (
            draw_prior(prior, len(deaths), stream(config.seed, key, name))
            for key, prior in priors.items()
        )
        expected = {CURRENT: draws["expected_mortality"].to_numpy()[:, -n_current:]}
        paths = recovery_table(
            settings.recovery, depletion, rmax, population[:, np.newaxis], expected
        )
        results[RECOVERY] = paths.assign(species=name, population_unit=ALL)
    return results


def with_mortality_limit(summary: pd.DataFrame) -> pd.DataFrame:
    """Return the rows of `risk/summary` for the years that have a `mortality_limit`."""
    years = summary["period"][summary["quantity"] == "mortality_limit"]
    quantities = ["deaths", "mortality_limit", "risk", "effort_at_limit"]
    return summary[summary["period"].isin(years) & summary["quantity"].isin(quantities)]


def answers_of(
    results: Results, config: CaptureRateConfig, unmodelled: Collection[str] = ()
) -> list[Answer]:
    """Return the answers, from the rows of every species that is assessed and has a model."""
    labels, answers = {name: config.label_of(name) for name in config.species}, []
    counted = (
        "Here every landed animal counts as a death, even if it was released alive. "
        "Animals that die unseen are not counted, except those that an exclusion device lets out."
    )
    if LIMITS in results:
        years = sorted(set(results[tables.RISK]["period"]) - {CURRENT})
        period = span(years[-config.risk.current_years :])
        answers.append(limits_answer(results[LIMITS], config.risk, labels, period, "deaths"))
        lacking = [name for name, species in config.species.items() if not species.population]
        for names, reason in (
            (lacking, "no population is given"),
            (unmodelled, "there is no model"),
        ):
            if names:
                answers[0].sentences.append(
                    f"For {listing((labels[name] for name in names), 99)}, {reason}, "
                    "so it is not known whether deaths exceed a limit."
                )
    if RECOVERY in results:
        answers.append(recovery_answer(results[RECOVERY], config.risk.recovery, labels))
    if answers:
        answers[0].sentences.append(counted)
    return answers
