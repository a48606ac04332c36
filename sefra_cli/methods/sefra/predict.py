"""Captures and deaths over all effort, from the fit's draws."""

import numpy as np
import pandas as pd

from sefra_cli.config.priors import fixed
from sefra_cli.inference.artefacts import DRAWS
from sefra_cli.inference.random import draw_prior, stream
from sefra_cli.inference.summaries import summarise
from sefra_cli.methods.sefra.artefacts import (
    CUMULATIVE,
    DEATH_DRAWS,
    LINKS,
    OVERLAP,
    OVERLAP_DRAWS,
    PARAMETERS,
    PREDICTIONS,
    RATIOS,
)
from sefra_cli.methods.sefra.config import SefraConfig
from sefra_cli.methods.sefra.deaths import draw_deaths
from sefra_cli.methods.sefra.layout import Layout, layout_of
from sefra_cli.methods.sefra.map_draws import given_maps, overlaps_by_draw
from sefra_cli.methods.sefra.mortality import check_mortality
from sefra_cli.methods.sefra.posterior import population_by_year, posterior_of, sum_by
from sefra_cli.phrases import listing
from sefra_cli.pipeline.context import Context
from sefra_cli.pipeline.results import Check


def preflight(context: Context[SefraConfig]) -> None:
    context.checks += _absences(strata := context.read(OVERLAP), layout_of(strata, context.config))


def run(context: Context[SefraConfig]) -> None:
    preflight(context)
    draws = context.read(DRAWS)
    expected = []
    for done, species in enumerate(context.config.species):
        context.listener.advanced(species, done, len(context.config.species))
        expected.append(_predict(context, species, draws))
    if context.config.has_events:
        from sefra_cli.methods.sefra.predict_maps import write_maps

        strata = pd.concat(expected)
        write_maps(context, strata, layout_of(strata, context.config))


def _predict(context: Context[SefraConfig], species: str, draws: pd.DataFrame) -> pd.DataFrame:
    """Returns the species' strata with their mean deaths, for the maps."""
    config = context.config
    strata, links = context.read(OVERLAP, species=species), context.read(LINKS, species=species)
    layout = layout_of(strata, config)
    # The prior may be absent only when no animal is caught alive, and then it plays no part.
    survival_prior = config.priors.live_release_survival or fixed(0)
    posterior, overlaps = posterior_of(links, draws), None
    if context.has(OVERLAP_DRAWS) and len(maps := context.read(OVERLAP_DRAWS, species=species)):
        rng = stream(config.seed, "map draws", species)
        overlaps = overlaps_by_draw(maps, len(strata), len(draws), rng)
        priors = context.read(PARAMETERS).set_index("label")
        posterior = given_maps(posterior, strata, links, priors, overlaps[1], rng)
    quantities = draw_deaths(
        strata,
        posterior,
        draw_prior(survival_prior, len(draws), stream(config.seed, "live release", species)),
        config.predict.observed_captures == "known",
        stream(config.seed, "deaths", species),
        overlaps,
    )

    adult_survival = None
    if prior := config.species[species].adult_survival:
        adult_survival = draw_prior(prior, len(draws), stream(config.seed, "survival", species))
    keep, check = check_mortality(
        sum_by(quantities["deaths"], strata["fishing_year"])[1],
        population_by_year(links, draws),
        adult_survival,
        layout.years,
        config.predict.mortality_constraint == "impose",
    )
    context.checks.append(check.model_copy(update={"species": species}))

    summaries, cumulative = [], []
    for quantity, values in quantities.items():
        annual = layout.by_year(values[keep], strata)
        summaries.append(layout.summarise(layout.with_current(annual)).assign(quantity=quantity))
        cumulative.append(
            summarise(annual.sum(axis=1), fishery_group=layout.rows).assign(quantity=quantity)
        )
    context.write(PREDICTIONS, pd.concat(summaries).assign(species=species))
    context.write(CUMULATIVE, pd.concat(cumulative).assign(species=species))
    context.write(DEATH_DRAWS, _long(strata, draws["draw"][keep], quantities["deaths"][keep]))
    context.write(
        RATIOS, _ratios(strata, posterior.catchability[keep], layout).assign(species=species)
    )
    expected = quantities["expected_deaths"][keep]
    return strata.assign(
        expected_deaths=expected.mean(axis=0),
        mortality_rate=(expected / posterior.population[keep]).mean(axis=0),
    )


def _long(strata: pd.DataFrame, draw: pd.Series, deaths: np.ndarray) -> pd.DataFrame:
    keys = strata[["species", "fishery_group", "fishing_year"]].astype("category")
    table = keys.take(np.repeat(np.arange(len(strata)), len(draw)))
    return table.assign(draw=np.tile(draw, len(strata)), deaths=deaths.T.ravel())


def _ratios(strata: pd.DataFrame, catchability: np.ndarray, layout: Layout) -> pd.DataFrame:
    first = strata.reset_index().groupby("fishery_group").first()
    units = first["effort_unit"]
    values = np.maximum(catchability[:, first["index"][layout.groups]], 1e-150)
    table = summarise(
        values[:, :, np.newaxis] / values[:, np.newaxis, :],
        fishery_group=layout.groups,
        reference_group=layout.groups,
    )
    group, reference = table["fishery_group"], table["reference_group"]
    return table[(group != reference) & (group.map(units) == reference.map(units))]


def _absences(strata: pd.DataFrame, layout: Layout) -> list[Check]:
    """A group whose records end just before the data do may only be late with them."""
    last = strata.groupby("fishery_group")["fishing_year"].max()
    ended = last[last.isin(layout.years[-len(layout.current_years) - 1 : -1])]
    if ended.empty:
        return []
    return [
        Check(
            name="current_period",
            title="Groups missing from the current period",
            status="warn",
            finding="There is no row for "
            f"{listing(f'{g} after {year}' for g, year in ended.items())}, "
            "which counts as no fishing and lowers the current deaths.",
            remedy="Add the missing effort, or rows of zeros if fishing stopped; or end the "
            "assessment earlier with `groom.years`.",
        )
    ]
