"""Can the events support the model, and does the model describe them?"""

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from sefra_cli.core.phrases import listing, number
from sefra_cli.core.results import CheckSpec
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.model import Model, is_informative
from sefra_cli.methods.catchability.posterior import Posterior
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import WARN_BELOW, tail_probability
from sefra_cli.stats.random import prior_quantile, stream
from sefra_cli.stats.summaries import summarise

SCALE = CheckSpec("scale", "The scale of density", warn_above=0)
QUADRATIC_TERMS = CheckSpec("quadratic_terms", "Linear terms that are quadratics")
RELATIVE_ONLY = CheckSpec("relative_only", "Only relative density")
UNLIKE_TRAWLS = CheckSpec("unlike_trawls", "Trawls of very different efficiency")
UNLINKED_GEARS = CheckSpec("unlinked_by_{place}", "Gears that fish apart")
SHARE_OF_ZEROS = CheckSpec("share_of_zeros", "Share of zeros by gear")
MEAN_CATCH = CheckSpec("mean_catch", "Mean catch by gear")

_REPLICATES = 200
_RESIDUALS_PER_GEAR = 3000
_UNLIKE_RATIO = 100
# A misfit must be both certain and large enough to matter. The level is shared among the tests of
# the smallest study, which has two quantities for a survey and for a fleet.
_TESTS = 4
_GAP_THAT_MATTERS = {"share_of_zeros": 0.02, "mean_catch": 0.1}


def check_support(context: Context[CatchabilityConfig], model: Model) -> None:
    config = context.config
    with context.problems.gathering():
        model.by_cell  # noqa: B018 (it refuses a term that cannot be made)
    for name, gear in config.gears.items():
        if is_informative(gear.efficiency) and name not in model.gears:
            cause = "this gear has too few catches to be fitted, so its prior cannot be used."
            remedy = "See `groom.min_catches`."
            context.problems.add(f"gears.{name}.efficiency", cause, remedy, "not_estimable")
    unfitted = sorted(set(model.years) - set(model.events["fishing_year"]))
    if unfitted and config.model.year_effects == "independent":
        cause = f"no event of {listing(unfitted)} is fitted, so its density is not known."
        remedy = "Use `trend` or `none`, or `groom.years`."
        context.problems.add("model.year_effects", cause, remedy, "not_estimable")
    terms = config.model.terms.items()
    if curved := [name for name, term in terms if term.type == "linear" and term.degree == 2]:
        context.warn(
            QUADRATIC_TERMS,
            f"Log density is a quadratic in {listing(curved)}. "
            "`type: linear` means only that no log is taken, and `degree` is 2 by default.",
            f"For a straight line, set `model.terms.{curved[0]}.degree: 1`.",
            "note",
        )
    if not model.anchors:
        context.warn(
            RELATIVE_ONLY,
            "No gear has an informative prior on its efficiency. "
            "A low density fished well then looks like a high one fished badly, "
            "so there is no biomass or exploitation rate.",
            "Give a survey's `efficiency` a prior.",
        )
    _check_links(context, model, "block", "cells")
    if config.model.year_effects == "independent":
        _check_links(context, model, "year", "years")


def _check_links(context: Context[CatchabilityConfig], model: Model, place: str, noun: str) -> None:
    """Warn of gears that no chain of shared blocks or years links to one that sets the scale."""
    rows = model.rows
    fished = sparse.csr_array((np.ones(len(rows)), (rows["gear"], rows[place])))
    group_of = dict(zip(model.gears, connected_components(fished @ fished.T)[1], strict=True))
    linked = {group_of[gear] for gear in model.anchors or [model.reference]}
    if apart := [gear for gear in model.gears if group_of[gear] not in linked]:
        context.warn(
            UNLINKED_GEARS.about(place=place),
            f"No chain of shared {noun} links {listing(apart)} to {model.reference}, "
            "so efficiency there rests on the priors.",
            "Join gears, raise `grid.cell_degrees`, or give an `efficiency`.",
        )


def check_fit(context: Context[CatchabilityConfig], model: Model, draws: pd.DataFrame) -> None:
    posterior = Posterior(draws, model)
    thinned = posterior.thinned(_REPLICATES)
    rng = stream(context.config.seed, "checks")
    gear = model.rows["gear"].to_numpy()
    replicates = []
    p_catch, expected = np.zeros((2, len(gear)))
    for chance, mean, catch in thinned.replicates(rng):
        sums = np.array([np.bincount(gear, catch == 0), np.bincount(gear, catch)])
        replicates.append(sums / np.bincount(gear))
        p_catch += chance / len(thinned.draws)
        expected += mean / len(thinned.draws)
    _check_predictions(context, model, np.array(replicates))
    _check_scale(context, model, posterior)
    _check_units(context, model, posterior)

    events = model.rows.assign(
        gear=np.array(model.gears)[gear],
        is_caught=model.rows["catch"] > 0,
        p_catch=p_catch,
        expected=expected,
        catch_sd=thinned.by_gear("catch_sd").mean(axis=1)[gear],
    )
    context.write(tables.FITTED, _fitted_by_block(model, events))
    context.write(tables.RESIDUALS, _quantile_residuals(events, rng))


def _fitted_by_block(model: Model, events: pd.DataFrame) -> pd.DataFrame:
    events = events.assign(events=1, block=model.blocks[events["block"]])
    sums = events.groupby(["gear", "block"], as_index=False).sum()
    return sums.assign(
        share_caught=sums["is_caught"] / sums["events"],
        expected_share_caught=sums["p_catch"] / sums["events"],
        catch_rate=sums["catch"] / sums["gear_area"],
        expected_catch_rate=sums["expected"] / sums["gear_area"],
    )


def _quantile_residuals(events: pd.DataFrame, rng: np.random.Generator) -> pd.DataFrame:
    """Return a sample of events, with residuals that are standard normal if the model is right."""
    events = events.sample(frac=1, random_state=rng).groupby("gear").head(_RESIDUALS_PER_GEAR)
    p_catch, sd = events["p_catch"], events["catch_sd"]
    score = np.log(events["catch"].where(events["is_caught"]) * p_catch / events["expected"]) / sd
    p_larger = p_catch * special.ndtr(-score - sd / 2)
    # An empty event takes a random place within the probability of no catch.
    p_larger = p_larger.fillna(1 - (1 - p_catch) * rng.random(len(events)))
    return events.assign(residual=-special.ndtri(p_larger.clip(1e-300, 1 - 1e-16)))


def _check_predictions(
    context: Context[CatchabilityConfig], model: Model, replicates: np.ndarray
) -> None:
    """Test each gear's share of zeros and mean catch. `replicates` is draw × quantity × gear."""
    by_gear = model.rows.groupby("gear")["catch"]
    observed = np.array([by_gear.agg(lambda catch: (catch == 0).mean()), by_gear.mean()])
    table = summarise(replicates, quantity=list(_GAP_THAT_MATTERS), gear=model.gears).assign(
        observed=observed.ravel(), p_value=tail_probability(observed, replicates).ravel()
    )
    context.write(tables.PREDICTIVE, table)
    remedy = (
        "Its efficiency is likely off by as much, or if it sets the scale, every rate is. "
        "Split it by target, or add a covariate."
    )
    for check in (MEAN_CATCH, SHARE_OF_ZEROS):
        rows = table[table["quantity"] == check.name]
        gap = (rows["observed"] - rows["q50"]).abs()
        if check is MEAN_CATCH:
            gap /= rows["q50"]
        is_misfit = (rows["p_value"] < WARN_BELOW / _TESTS) & (gap > _GAP_THAT_MATTERS[check.name])
        misfits = [
            f"{row.gear} has {number(row.observed)} against {number(row.q50)}"
            for row in rows[is_misfit].itertuples()
        ]
        finding = f"{listing(misfits)} expected." if misfits else "Each gear's is near the model's."
        context.checks.append(
            check.result("warn" if misfits else "pass", finding, remedy, value=gap.max())
        )


def _check_units(context: Context[CatchabilityConfig], model: Model, posterior: Posterior) -> None:
    """Warn of an efficiency that is far out, since catches in the wrong unit fit just as well."""
    efficiency = pd.Series(np.median(posterior.by_gear("efficiency"), axis=1), model.gears)
    trawls = efficiency[[model.config.gears[name].type == "trawl" for name in model.gears]]
    is_anchor = trawls.index.isin(model.anchors)
    ratio = trawls[~is_anchor].max() / trawls[is_anchor].max()
    if ratio < 1 / _UNLIKE_RATIO or ratio > _UNLIKE_RATIO:
        context.warn(
            UNLIKE_TRAWLS,
            f"{trawls[~is_anchor].idxmax()} is {number(ratio)} times as efficient as "
            f"{trawls[is_anchor].idxmax()}.",
            "If their catches are in different units, the rate is as far out. See `catch_unit`.",
        )


def _check_scale(context: Context[CatchabilityConfig], model: Model, posterior: Posterior) -> None:
    """Warn if an anchor has moved. Catches say nothing of the scale, so other priors moved it."""
    if not model.anchors:
        return
    medians = np.median(posterior.by_gear("efficiency"), axis=1) / model.multiplier
    moved = []
    for gear in model.anchors:
        prior = model.config.gears[gear].efficiency
        assert prior
        low, high = prior_quantile(prior, np.array([0.16, 0.84]))
        if not prior.is_fixed and not low <= medians[model.gears.index(gear)] <= high:
            moved.append(gear)
    finding = f"It follows the prior on the efficiency of {listing(model.anchors)}."
    if moved:
        finding = (
            f"The efficiency of {listing(moved)} is over one sd from its prior: "
            "other priors disagree."
        )
    remedy = "Check those on efficiency, `encounter_rate` and `log_base_density`."
    context.checks.append(SCALE.judge(len(moved), finding, remedy))
