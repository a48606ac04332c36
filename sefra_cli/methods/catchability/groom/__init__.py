"""Place the events on the grid, and choose those to fit. All that hit the stock are predicted."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import percent
from sefra_cli.grooming.calendar import warn_of_future_years
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.matching import meets
from sefra_cli.inputs.rows import report_rows
from sefra_cli.methods.catchability import checks, tables
from sefra_cli.methods.catchability.config import CatchabilityConfig, Groom
from sefra_cli.methods.catchability.groom.cells import place_events
from sefra_cli.methods.catchability.units import NUMBERS
from sefra_cli.pipeline.compact import write_compact
from sefra_cli.pipeline.context import Context


def run(context: Context[CatchabilityConfig]) -> None:
    config, ledger = context.config, Ledger(context, "events")
    events, rules = context.read(tables.EVENTS_READ), config.groom
    of_no_gear = events[events["gear"] == ""]
    events = ledger.drop(events, events["gear"] == "", "unmatched_rows", "Drop rows of no gear.")
    if rules.years:
        in_years = meets(events, "fishing_year", rules.years, config.inputs.effort, "groom.years")
        events = ledger.drop(events, ~in_years, "years", "Drop events outside `groom.years`.")
    remedy = "Correct the dates, or leave them out with `groom.years`."
    warn_of_future_years(context, events, remedy)
    if rules.duplicates == "drop":
        why = "Drop events with the gear, time, position, area and catch of an earlier one."
        events = ledger.drop(events, checks.is_repeat(events), "duplicates", why)
    elif rules.duplicates == "warn":
        checks.check_repeats(context, events)
    events = _fill_catches(context, events, ledger)
    checks.check_empty_hauls(context, events)

    events, is_outside = place_events(context, events)
    outside, shares = events[is_outside], _shares_in_range(events, is_outside)
    events = ledger.drop(events, is_outside, "outside_range", "Drop events outside `grid.area`.")
    surveys = [name for name, gear in config.gears.items() if gear.survey]
    events = _trim(events, surveys, rules, ledger.of("fit"))
    if config.catch_unit is NUMBERS:
        # A count that is above 3 is at least 4, and the catches that round to it start at 3.5.
        is_whole = events["catch"] % 1 == 0
        events.loc[is_whole, "censored_at"] = np.floor(events["censored_at"]) + 0.5
        checks.check_counts(context, events.loc[events["is_fitted"] == 1, ["gear", "catch"]])
    if not events["is_fitted"].any():
        cause = f"no gear has {rules.min_catches} catches with a position and an area."
        remedy = "Check the catch column, or lower this."
        raise refusal("groom.min_catches", cause, remedy, "missing_data")

    events = _fill_areas(context, events, ledger)
    scaled = {column: events[column][shares.index] * shares[column] for column in shares}
    why = (
        "Count an event with no position in proportion to the other events of its gear that are "
        "in `grid.area`."
    )
    events = ledger.change(events, scaled, "share_in_range", why)
    checks.check_imputed(context, events, ledger.entry("imputed_gear_area")["rows_changed"])
    checks.check_dropped(context, checks.UNMATCHED_ROWS, of_no_gear, events)
    checks.check_dropped(context, checks.OUTSIDE_RANGE, outside, events)
    checks.check_trimming(context)
    effort = events[["gear", "fishing_year", "month", "gear_area"]]
    checks.check_part_years(context, effort[~events["gear"].isin(surveys)])
    write_compact(context, config.in_units(tables.EVENTS), events)
    ledger.write()


def _fill_catches(
    context: Context[CatchabilityConfig], events: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    empty, meaning = events[events["catch"].isna()], context.config.groom.missing_catch
    if meaning == "stop":
        remedy = "Fill it in, or set `groom.missing_catch` to `zero` or `unobserved`."
        report_rows(context.problems, empty, lambda _: "the catch is empty.", remedy, "bad_cell")
        context.problems.raise_if_any()
    if meaning == "zero":
        zeros = {"catch": pd.Series(0.0, empty.index)}
        return ledger.change(events, zeros, "missing_catch", "Take an empty catch as none.")
    return events


def _fill_areas(
    context: Context[CatchabilityConfig], events: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    area = events["gear_area"]
    is_wild = area > checks.WILD_RATIO * area.groupby(events["gear"]).transform("median")
    checks.check_wild_areas(context, events, is_wild)
    mean_area = area.mask(is_wild).groupby(events["gear"]).transform("mean")
    report_rows(
        context.problems,
        events[mean_area.isna()],
        lambda row: f"no event of {row.gear} in the stock's range has a gear area.",
        "Fill in its measurements.",
        "missing_data",
    )
    why = "Give an event with no gear area the mean of its gear's."
    return ledger.change(events, {"gear_area": mean_area[area.isna()]}, "imputed_gear_area", why)


def _shares_in_range(events: pd.DataFrame, is_outside: np.ndarray) -> pd.DataFrame:
    """Return, for each event with no position, the shares of its gear's area and catch in range."""
    has_position = events["latitude"].notna()
    anywhere = events[["gear_area", "catch"]].mul(has_position, axis=0)
    in_range = anywhere.mul(~is_outside, axis=0)

    def share_by(*columns: str) -> pd.DataFrame:
        keys = [events[column] for column in columns]
        shares = in_range.groupby(keys).sum() / anywhere.groupby(keys).sum()
        return events.loc[~has_position, list(columns)].join(shares, list(columns))[shares.columns]

    return share_by("gear", "fishing_year").fillna(share_by("gear")).fillna(1)


def _trim(
    events: pd.DataFrame, surveys: Collection[str], rules: Groom, ledger: Ledger
) -> pd.DataFrame:
    """Return the events, marked by the steps of Edwards (2021, §2) that choose those to fit."""
    fitted = _Fitted(events, ledger)
    gear, area, catch = events["gear"], events["gear_area"], events["catch"]
    is_commercial = ~gear.isin(surveys)
    fitted.leave_out(area.isna(), "missing_gear_area", "Leave out events with no gear area.")
    tail = (1 - rules.area_range) / 2
    is_usual = area.between(
        *(area.groupby(gear).transform("quantile", q) for q in (tail, 1 - tail))
    )
    why = f"Leave out commercial areas beyond their gear's central {percent(rules.area_range, 0)}."
    fitted.leave_out(is_commercial & ~is_usual, "extreme_gear_area", why)
    why = "Leave out events with no position."
    fitted.leave_out(events["latitude"].isna(), "missing_position", why)
    why = "Leave out events on land, or where a covariate has no value."
    fitted.leave_out(events["cell"] < 0, "on_land", why)
    fitted.leave_out(catch.isna(), "unobserved", "Leave out events whose catch was not recorded.")
    n_catches = (fitted.is_kept & (catch > 0)).groupby(gear).transform("sum")
    why = f"Leave out gears with under {rules.min_catches} catches."
    fitted.leave_out(n_catches < rules.min_catches, "poorly_sampled_gears", why)

    is_commercial &= fitted.is_kept
    catches = catch.where(fitted.is_kept & (catch > 0))
    limit = catches.groupby(gear).transform("quantile", rules.catch_quantile)
    is_large = is_commercial & (catch > limit)
    is_ordinary = is_commercial & ~is_large if is_commercial.any() else fitted.is_kept
    by_block = catch.groupby(events["block"].where(is_ordinary)).sum()
    by_block = by_block.sort_values(ascending=False, kind="stable")
    is_main_block = by_block.cumsum() - by_block < rules.catch_share * by_block.sum()
    is_low = ~events["block"].isin(by_block.index[is_main_block]) & (rules.catch_share < 1)
    passes_trimming = fitted.is_kept & ~is_low & ~is_large

    large = f"commercial catches above their gear's {percent(rules.catch_quantile, 0)} quantile"
    if rules.large_catches == "drop":
        fitted.leave_out(is_large, "large_catches", f"Leave out {large}.")
    else:
        why = f"For {large}, fit only that they are above it."
        ledger.record_changes("large_catches", why, fitted.is_kept.sum(), is_large.sum())
    if rules.low_catch_cells == "drop":
        why = f"Leave out the cells beyond those with {percent(rules.catch_share, 0)} of the catch."
        fitted.leave_out(is_low, "low_catch_cells", why)
    return events.assign(
        is_fitted=fitted.is_kept.astype(np.int8),
        censored_at=limit.where(is_large & fitted.is_kept),
        passes_trimming=passes_trimming.astype(np.int8),
    )


class _Fitted:
    """Marks the events that are still to be fitted, so that no rule copies the whole table."""

    def __init__(self, events: pd.DataFrame, ledger: Ledger) -> None:
        self.events, self.ledger = events, ledger
        self.is_kept = pd.Series(True, events.index)

    def leave_out(self, is_unfit: pd.Series, rule: str, why: str) -> None:
        lost, n_before = self.events[self.is_kept & is_unfit], int(self.is_kept.sum())
        self.ledger.record(
            rule, why, rows_in=n_before, rows_dropped=len(lost), rows_out=n_before - len(lost)
        )
        self.ledger.set_aside(lost, rule, why)
        self.is_kept = self.is_kept & ~is_unfit
