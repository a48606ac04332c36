"""Events that carry the mark of a known mistake: repeated rows, or no empty hauls."""

import pandas as pd

from sefra_cli.core.phrases import count, listing, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.rows import place
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.pipeline.context import Context
from sefra_cli.stats.random import stream

REPEATED_EVENTS = CheckSpec("repeated_events", "Rows that repeat others")
NO_EMPTY_HAULS = CheckSpec("no_empty_hauls", "Gears with no empty haul")

_WHAT_AND_WHERE = ["gear", "fishing_year", "month", "date", "longitude", "latitude", "gear_area"]
_BEYOND_CHANCE = 3  # times the repeats that rounding alone gives
_MUCH_REPEATED = 0.01
_FEWEST_EVENTS = 10  # a gear with fewer may have no empty haul by luck


def _is_repeat(events: pd.DataFrame) -> pd.Series:
    """Other columns play no part: a join that doubles rows adds one in which they differ."""
    return events.duplicated([name for name in (*_WHAT_AND_WHERE, "catch") if name in events])


def without_repeats(
    context: Context[CatchabilityConfig], events: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    rule = context.config.groom.duplicates
    if rule == "drop":
        why = "Drop events with the gear, time, position, area and catch of an earlier one."
        return ledger.drop(events, _is_repeat(events), "duplicates", why)
    if rule == "warn":
        _question_repeats(context, events)
    return events


def _question_repeats(context: Context[CatchabilityConfig], events: pd.DataFrame) -> None:
    """Empty hauls with coarse times and places are often alike, so only catches are evidence."""
    shares = {}
    for gear, caught in events[events["catch"] > 0].groupby("gear"):
        if repeats := _is_repeat(caught).sum():
            shuffled = stream(0, "repeats").permutation(caught["catch"].to_numpy())
            if repeats > _BEYOND_CHANCE * _is_repeat(caught.assign(catch=shuffled)).sum():
                shares[gear] = repeats / len(caught)
    if not shares:
        return
    repeated = events[_is_repeat(events) & events["gear"].isin(shares)]
    parts = listing(f"{percent(share)} of those of {gear}" for gear, share in shares.items())
    context.warn(
        REPEATED_EVENTS,
        f"The results count {count(len(repeated), 'row')} with the gear, time, position, area and "
        f"catch of an earlier row. Of the events with a catch, they are {parts}. The first is at "
        f"{place(repeated.iloc[0])}.",
        "If a join or a second file has doubled them, set `groom.duplicates: drop`. If they are "
        "separate events, set it to `keep`.",
        "warn" if max(shares.values()) >= _MUCH_REPEATED else "note",
    )


def question_absent_zeros(context: Context[CatchabilityConfig], events: pd.DataFrame) -> None:
    catches = events.groupby("gear")["catch"].agg(["count", "min"])
    always = catches[(catches["count"] >= _FEWEST_EVENTS) & (catches["min"] > 0)]
    if gears := [name for name in always.index if not context.config.gears[name].always_catches]:
        sizes = listing(f"{name} ({count(always.loc[name, 'count'], 'event')})" for name in gears)
        context.warn(
            NO_EMPTY_HAULS,
            f"There is no zero catch for {sizes}, so the empty hauls may be missing. That makes "
            "a survey's biomass too high and the exploitation rate too low, or a fleet's "
            "efficiency too high.",
            "Add the events that caught none; or if an empty cell means none, set "
            "`groom.missing_catch: zero`. If every event did catch the species, set "
            f"`gears.{gears[0]}.always_catches: true`.",
        )
