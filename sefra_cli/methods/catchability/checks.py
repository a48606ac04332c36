"""Warn of faults in the events, of events that cannot support the model, and of a poor fit."""

import numpy as np
import pandas as pd
from scipy import sparse, special
from scipy.sparse.csgraph import connected_components

from sefra_cli.core.phrases import count, listing, number, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.calendar import check_last_total, check_months
from sefra_cli.inputs.rows import place
from sefra_cli.methods.catchability import equations, tables
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.model import Model, Posterior, is_informative
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.predictive import WARN_BELOW, tail_probability
from sefra_cli.stats.random import prior_quantile, stream
from sefra_cli.stats.summaries import summarise

REPEATED_EVENTS = CheckSpec("repeated_events", "Rows that repeat others")
NO_EMPTY_HAULS = CheckSpec("no_empty_hauls", "Gears with no empty haul")
WILD_AREAS = CheckSpec("wild_areas", "Very large gear areas", warn_above=0.05)
IMPUTED = CheckSpec("imputed", "Imputed effort", warn_above=0.1)
UNMATCHED_ROWS = CheckSpec("unmatched_rows", "Rows of no gear", warn_above=0.01)
OUTSIDE_RANGE = CheckSpec("outside_range", "Other waters", warn_above=0.01)
BIASED_TRIMMING = CheckSpec("biased_trimming", "Trimming by catch")
SCALE = CheckSpec("scale", "The scale of density", warn_above=0)
QUADRATIC_TERMS = CheckSpec("quadratic_terms", "Linear terms that are quadratics")
RELATIVE_ONLY = CheckSpec("relative_only", "Only relative density")
UNLIKE_TRAWLS = CheckSpec(
    "unlike_trawls", "Trawls of very different efficiency", warn_above=100, warn_below=0.01
)
UNLINKED_GEARS = CheckSpec("unlinked_by_{place}", "Gears that fish apart")
SHARE_OF_ZEROS = CheckSpec("share_of_zeros", "Share of zeros by gear")
MEAN_CATCH = CheckSpec("mean_catch", "Mean catch by gear")

WILD_RATIO = 20  # times the median area of the event's gear
_WHAT_AND_WHERE = ["gear", "fishing_year", "month", "date", "longitude", "latitude", "gear_area"]
_BEYOND_CHANCE = 3  # times the repeats that rounding alone gives
_MUCH_REPEATED = 0.01
_FEWEST_EVENTS = 10  # a gear with fewer may have no empty haul by luck
_REPLICATES = 200
_RESIDUALS_PER_GEAR = 3000
# A misfit must be both certain and large enough to matter. The level is shared among the tests of
# the smallest study, which has two quantities for a survey and for a fleet.
_TESTS = 4
_GAP_THAT_MATTERS = {"share_of_zeros": 0.02, "mean_catch": 0.1}


def is_repeat(events: pd.DataFrame) -> pd.Series:
    # Other columns play no part: a join that doubles rows adds one in which they differ.
    return events.duplicated([name for name in (*_WHAT_AND_WHERE, "catch") if name in events])


def check_repeats(context: Context[CatchabilityConfig], events: pd.DataFrame) -> None:
    shares = {}
    # Empty hauls with coarse times and places are often alike, so only catches are evidence.
    for gear, caught in events[events["catch"] > 0].groupby("gear"):
        if n_repeats := is_repeat(caught).sum():
            shuffled = stream(0, "repeats").permutation(caught["catch"].to_numpy())
            if n_repeats > _BEYOND_CHANCE * is_repeat(caught.assign(catch=shuffled)).sum():
                shares[gear] = n_repeats / len(caught)
    if not shares:
        return
    repeated = events[is_repeat(events) & events["gear"].isin(shares)]
    parts = listing(f"{percent(share)} of those of {gear}" for gear, share in shares.items())
    context.warn(
        REPEATED_EVENTS,
        f"The results count {count(len(repeated), 'row')} "
        "with the gear, time, position, area and catch of an earlier row. "
        f"Of the events with a catch, they are {parts}. The first is at {place(repeated.iloc[0])}.",
        "If a join or a second file has doubled them, set `groom.duplicates: drop`. "
        "If they are separate events, set it to `keep`.",
        "warn" if max(shares.values()) >= _MUCH_REPEATED else "note",
    )


def check_empty_hauls(context: Context[CatchabilityConfig], events: pd.DataFrame) -> None:
    catches = events.groupby("gear")["catch"].agg(["count", "min"])
    n_events = catches["count"][(catches["count"] >= _FEWEST_EVENTS) & (catches["min"] > 0)]
    if gears := [name for name in n_events.index if not context.config.gears[name].always_catches]:
        sizes = listing(f"{name} ({count(n_events[name], 'event')})" for name in gears)
        context.warn(
            NO_EMPTY_HAULS,
            f"There is no zero catch for {sizes}, so the empty hauls may be missing. "
            "That makes a survey's biomass too high and the exploitation rate too low, "
            "or a fleet's efficiency too high.",
            "Add the events that caught none; "
            "or if an empty cell means none, set `groom.missing_catch: zero`. "
            f"If every event did catch the species, set `gears.{gears[0]}.always_catches: true`.",
        )


def check_wild_areas(
    context: Context[CatchabilityConfig], events: pd.DataFrame, is_wild: pd.Series
) -> None:
    area, gear = events["gear_area"], events["gear"]
    shares = area.where(is_wild).groupby(gear).sum() / area.groupby(gear).sum()
    if shares.max() > WILD_AREAS.warn_above:
        largest = events.loc[area[gear == shares.idxmax()].idxmax()]
        context.warn(
            WILD_AREAS,
            f"Events of over {WILD_RATIO} times the median make {percent(shares.max(), 0)} "
            f"of the area of {largest.gear}. The largest is at {place(largest)}.",
            "They count in the exploitation rate. If they are errors, correct or empty them.",
        )


def check_imputed(context: Context[CatchabilityConfig], events: pd.DataFrame, n_areas: int) -> None:
    unplaced, imputed = (events["cell"] < 0).mean(), n_areas / len(events)
    if unplaced or imputed:
        context.warn(
            IMPUTED,
            f"{percent(unplaced)} of the events have no usable position, "
            "and are spread as their gear's others that year. "
            f"{percent(imputed)} have their gear's mean area.",
            "The intervals do not allow for this.",
            "warn" if max(unplaced, imputed) > IMPUTED.warn_above else "note",
        )


def check_dropped(
    context: Context[CatchabilityConfig], check: CheckSpec, lost: pd.DataFrame, used: pd.DataFrame
) -> None:
    if len(lost):
        lost_kg, used_kg = lost["catch"].sum(), used["catch"].sum()
        context.warn(
            check,
            f"The results lack {count(len(lost), 'event')}, "
            f"with {number(lost_kg)} kg of catch against {number(used_kg)} kg used.",
            "They are listed in groom/set_aside_events.parquet.",
            "warn" if lost_kg > check.warn_above * used_kg else "note",
        )


def check_trimming(context: Context[CatchabilityConfig]) -> None:
    groom = context.config.groom
    rules = {"large_catches": groom.large_catches, "low_catch_cells": groom.low_catch_cells}
    if keys := listing(f"`groom.{key}: drop`" for key, rule in rules.items() if rule == "drop"):
        finding = f"With {keys}, the exploitation rate is biased, and most likely too low."
        context.warn(BIASED_TRIMMING, finding, "Use the defaults, unless to repeat Edwards (2021).")


def check_part_years(context: Context[CatchabilityConfig], commercial: pd.DataFrame) -> None:
    if len(commercial):
        areas = commercial.groupby(["gear", "fishing_year", "month"])["gear_area"]
        by_month = areas.agg(effort="sum", rows="size")
        check_months(context, by_month, context.config.groom.fishing_year_start)
        by_year = commercial.groupby("fishing_year").size()
        context.checks += check_last_total(by_year.to_frame("events"))


def check_support(context: Context[CatchabilityConfig], model: Model) -> None:
    """Say, before the fit, what the fitted events cannot estimate."""
    config = context.config
    with context.problems.gathering():
        model.cell_terms  # noqa: B018 (it refuses a term that cannot be made)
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


def _check_links(
    context: Context[CatchabilityConfig], model: Model, column: str, noun: str
) -> None:
    """Warn of gears that no chain of shared blocks or years links to one that sets the scale."""
    rows = model.rows
    fished = sparse.csr_array((np.ones(len(rows)), (rows["gear"], rows[column])))
    group_of = dict(zip(model.gears, connected_components(fished @ fished.T)[1], strict=True))
    linked = {group_of[gear] for gear in model.anchors or [model.reference]}
    if apart := [gear for gear in model.gears if group_of[gear] not in linked]:
        context.warn(
            UNLINKED_GEARS.about(place=column),
            f"No chain of shared {noun} links {listing(apart)} to {model.reference}, "
            "so efficiency there rests on the priors.",
            "Join gears, raise `grid.cell_degrees`, or give an `efficiency`.",
        )


def check_fit(context: Context[CatchabilityConfig], model: Model, draws: pd.DataFrame) -> None:
    """Set the fitted events against the model's replicates of them, and test the scale."""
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
    efficiency = pd.Series(np.median(posterior.gear_parameter("efficiency"), axis=0), model.gears)
    _check_scale(context, model, efficiency)
    _check_units(context, model, efficiency)

    events = model.rows.assign(
        gear=np.array(model.gears)[gear],
        is_caught=model.rows["catch"] > 0,
        p_catch=p_catch,
        expected=expected,
        catch_sd=thinned.gear_parameter("catch_sd").mean(axis=0)[gear],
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
    p_catch = events["p_catch"]
    # Each catch is a multiple of the mean when there is one, so its own mean and chance are 1.
    multiple = events["catch"].where(events["is_caught"]) * p_catch / events["expected"]
    standardised = equations.standardised_catch(np.log(multiple), 0, 0, events["catch_sd"])
    p_larger = p_catch * special.ndtr(-standardised)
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


def _check_units(context: Context[CatchabilityConfig], model: Model, efficiency: pd.Series) -> None:
    """Warn of an efficiency that is far out, since catches in the wrong unit fit just as well."""
    trawls = efficiency[[model.config.gears[name].type == "trawl" for name in model.gears]]
    is_anchor = trawls.index.isin(model.anchors)
    ratio = trawls[~is_anchor].max() / trawls[is_anchor].max()
    if UNLIKE_TRAWLS.status_of(ratio) == "warn":
        context.warn(
            UNLIKE_TRAWLS,
            f"{trawls[~is_anchor].idxmax()} is {number(ratio)} times as efficient as "
            f"{trawls[is_anchor].idxmax()}.",
            "If their catches are in different units, the rate is as far out. See `catch_unit`.",
        )


def _check_scale(context: Context[CatchabilityConfig], model: Model, efficiency: pd.Series) -> None:
    """Warn if an anchor has moved. Catches say nothing of the scale, so other priors moved it."""
    if not model.anchors:
        return
    medians = efficiency / model.multiplier
    moved = []
    for gear in model.anchors:
        prior = model.config.gears[gear].efficiency
        assert prior
        low, high = prior_quantile(prior, np.array([0.16, 0.84]))
        if not prior.is_fixed and not low <= medians[gear] <= high:
            moved.append(gear)
    finding = f"It follows the prior on the efficiency of {listing(model.anchors)}."
    if moved:
        finding = (
            f"The efficiency of {listing(moved)} is over one sd from its prior: "
            "other priors disagree."
        )
    remedy = "Check those on efficiency, `encounter_rate` and `log_base_density`."
    context.checks.append(SCALE.judge(len(moved), finding, remedy))
