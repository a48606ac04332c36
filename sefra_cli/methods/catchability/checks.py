"""Warn of faults in the events, and of events that cannot support the model."""

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from sefra_cli.core.phrases import count, listing, number, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.calendar import check_last_total, check_months
from sefra_cli.inputs.rows import place
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.model import Model, is_informative
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import stream

REPEATED_EVENTS = CheckSpec("repeated_events", "Rows that repeat others")
NO_EMPTY_HAULS = CheckSpec("no_empty_hauls", "Gears with no empty haul")
WILD_AREAS = CheckSpec("wild_areas", "Very large gear areas", warn_above=0.05)
IMPUTED = CheckSpec("imputed", "Imputed effort", warn_above=0.1)
UNMATCHED_ROWS = CheckSpec("unmatched_rows", "Rows of no gear", warn_above=0.01)
OUTSIDE_RANGE = CheckSpec("outside_range", "Other waters", warn_above=0.01)
BIASED_TRIMMING = CheckSpec("biased_trimming", "Trimming by catch")
QUADRATIC_TERMS = CheckSpec("quadratic_terms", "Linear terms that are quadratics")
NOT_COUNTS = CheckSpec("not_counts", "Numbers that are not whole", warn_above=0.05)
SMALL_COUNTS = CheckSpec("small_counts", "Catches of one individual", warn_above=0.5)
RELATIVE_ONLY = CheckSpec("relative_only", "Only relative density")
UNLINKED_GEARS = CheckSpec("unlinked_by_{place}", "Gears that fish apart")

WILD_RATIO = 20  # times the median area of the event's gear
_WHAT_AND_WHERE = ["gear", "fishing_year", "month", "date", "longitude", "latitude", "gear_area"]
_BEYOND_CHANCE = 3  # times the repeats that rounding alone gives
_MUCH_REPEATED = 0.01
_FEWEST_EVENTS = 10  # a gear with fewer may have no empty haul by luck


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


def check_counts(context: Context[CatchabilityConfig], fitted: pd.DataFrame) -> None:
    """Warn of catches in numbers that are not counts, or too small to be taken as continuous."""
    caught = fitted[fitted["catch"] > 0]
    fractional = (caught["catch"] % 1 > 0).groupby(caught["gear"]).mean()
    if fractional.max() > NOT_COUNTS.warn_above:
        context.warn(
            NOT_COUNTS,
            f"{percent(fractional.max(), 0)} of the catches of {fractional.idxmax()} "
            "are not whole numbers.",
            "If they are weights, set `catch_unit` to `kg` or `t`. "
            "If they were scaled up from a sample of the catch, nothing is wrong.",
        )
    single = (caught["catch"] == 1).groupby(caught["gear"]).mean()
    if single.max() > SMALL_COUNTS.warn_above:
        context.warn(
            SMALL_COUNTS,
            f"{percent(single.max(), 0)} of the catches of {single.idxmax()} are one individual. "
            "The model takes the size of a catch as continuous, which describes these poorly.",
            "Compare with the method `capture_rate`, which is made for small counts.",
        )


def check_wild_areas(
    context: Context[CatchabilityConfig], events: pd.DataFrame, is_wild: pd.Series
) -> None:
    area, gear = events["gear_area"], events["gear"]
    shares = area.where(is_wild).groupby(gear).sum() / area.groupby(gear).sum()
    if shares.max() > WILD_AREAS.warn_above:
        largest = events.loc[area[gear == shares.idxmax()].idxmax()]
        effort = "hooks" if largest.gear in context.config.hook_gears else "area"
        result = "expected catch" if context.config.has_only_hooks else "exploitation rate"
        context.warn(
            WILD_AREAS,
            f"Events of over {WILD_RATIO} times the median make {percent(shares.max(), 0)} "
            f"of the {effort} of {largest.gear}. The largest is at {place(largest)}.",
            f"They count in the {result}. If they are errors, correct or empty them.",
        )


def check_imputed(context: Context[CatchabilityConfig], events: pd.DataFrame, n_areas: int) -> None:
    unplaced, imputed = (events["cell"] < 0).mean(), n_areas / len(events)
    if unplaced or imputed:
        context.warn(
            IMPUTED,
            f"{percent(unplaced)} of the events have no usable position, and are spread like the "
            f"other events of their gear in that year. {percent(imputed)} have their gear's mean "
            "area.",
            "The intervals do not allow for this.",
            "warn" if max(unplaced, imputed) > IMPUTED.warn_above else "note",
        )


def check_dropped(
    context: Context[CatchabilityConfig], check: CheckSpec, lost: pd.DataFrame, used: pd.DataFrame
) -> None:
    if len(lost):
        lost_catch, used_catch = lost["catch"].sum(), used["catch"].sum()
        unit = context.config.catch_unit.of_event
        context.warn(
            check,
            f"The results lack {count(len(lost), 'event')}, "
            f"with {number(lost_catch)} {unit} of catch against {number(used_catch)} {unit} used.",
            "They are listed in groom/set_aside_events.parquet.",
            "warn" if lost_catch > check.warn_above * used_catch else "note",
        )


def check_trimming(context: Context[CatchabilityConfig]) -> None:
    groom = context.config.groom
    rules = {"large_catches": groom.large_catches, "low_catch_cells": groom.low_catch_cells}
    if keys := listing(f"`groom.{key}: drop`" for key, rule in rules.items() if rule == "drop"):
        result = "expected catch" if context.config.has_only_hooks else "exploitation rate"
        finding = f"With {keys}, the {result} is biased, and most likely too low."
        context.warn(
            BIASED_TRIMMING, finding, "Use the defaults, unless you want to repeat Edwards (2021)."
        )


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
    no_scale = f"so there is no {config.catch_unit.stock} or exploitation rate."
    if set(model.gears) <= set(config.hook_gears):
        context.warn(
            RELATIVE_ONLY,
            f"Hooks do not say what area was fished, {no_scale} The index follows the stock "
            "only if a hook of each gear fished equally well in all years and places.",
            "For absolute figures, add a survey that has an area and a prior on its `efficiency`.",
            "note",
        )
    elif not model.anchors:
        context.warn(
            RELATIVE_ONLY,
            "No gear has an informative prior on its efficiency. "
            "A low density fished well then looks like a high one fished badly, "
            f"{no_scale}",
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
