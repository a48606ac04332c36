"""Place the events on the grid, and choose those to fit. All that hit the stock are predicted."""

from dataclasses import asdict

import numpy as np
import pandas as pd

from sefra_cli.core.errors import refusal
from sefra_cli.core.phrases import count, listing, number, percent
from sefra_cli.core.results import CheckSpec
from sefra_cli.grooming.calendar import check_last_total, check_months, warn_of_future_years
from sefra_cli.grooming.ledger import Ledger
from sefra_cli.inputs.matching import meets
from sefra_cli.inputs.rows import report_rows
from sefra_cli.maps.regions import read_region
from sefra_cli.maps.surfaces import load_surfaces
from sefra_cli.methods.catchability import tables
from sefra_cli.methods.catchability.cells import lay_out
from sefra_cli.methods.catchability.config import CatchabilityConfig
from sefra_cli.methods.catchability.doubts import question_absent_zeros, without_repeats
from sefra_cli.methods.catchability.trimming import trim
from sefra_cli.pipeline.context import Context

STOCK_RANGE = CheckSpec("stock_range", "The stock's range")
WILD_AREAS = CheckSpec("wild_areas", "Very large gear areas")
IMPUTED = CheckSpec("imputed", "Imputed effort")
BIASED_TRIMMING = CheckSpec("biased_trimming", "Trimming by catch")

_MUCH = 0.1
_WILD = 20  # times its gear's median area


def run(context: Context[CatchabilityConfig]) -> None:
    config, ledger = context.config, Ledger(context, "events")
    events, rules = context.read(tables.EVENTS_READ), config.groom
    events = ledger.drop(events, events["gear"] == "", "unmatched_rows", "Drop rows of no gear.")
    if rules.years:
        kept = meets(events, "fishing_year", rules.years, config.inputs.effort, "groom.years")
        events = ledger.drop(events, ~kept, "years", "Drop events outside `groom.years`.")
    remedy = "Correct the dates, or leave them out with `groom.years`."
    warn_of_future_years(context, events, remedy)
    events = _with_catches(context, without_repeats(context, events, ledger), ledger)
    question_absent_zeros(context, events)
    events, in_range = _placed(context, events, ledger)
    surveys = [name for name, gear in config.gears.items() if gear.survey]
    events = trim(events, surveys, rules, ledger.of("fit"))
    if not events["is_fitted"].any():
        cause = f"no gear has {rules.min_catches} catches with a position and an area."
        raise refusal("groom.min_catches", cause, "Check the catch column, or lower this.")
    events = _with_areas(context, events, ledger)
    shared = {name: events[name][share.index] * share for name, share in in_range.items()}
    why = "Count an event with no position as far as its gear's others are in `grid.area`."
    events = ledger.change(events, shared, "share_in_range", why)
    _speak_of_losses(context, events, ledger)
    _speak_of_part_years(context, events[~events["gear"].isin(surveys)])
    context.write(tables.EVENTS, events)
    ledger.write()


def _with_catches(
    context: Context[CatchabilityConfig], events: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    empty, meaning = events[events["catch"].isna()], context.config.groom.missing_catch
    if meaning == "stop":
        remedy = "Fill it in, or set `groom.missing_catch` to `zero` or `unobserved`."
        report_rows(context.problems, empty, lambda _: "the catch is empty.", remedy)
        context.problems.raise_if_any()
    if meaning == "zero":
        zeros = {"catch": pd.Series(0.0, empty.index)}
        return ledger.change(events, zeros, "missing_catch", "Take an empty catch as none.")
    return events


def _placed(
    context: Context[CatchabilityConfig], events: pd.DataFrame, ledger: Ledger
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Those not outside the range; and for those with no position, the share to count."""
    settings = context.config.grid
    area = read_region(settings.area, "grid.area") if settings.area else None
    land = read_region(context.config.groom.land, "groom.land")
    position = events[["longitude", "latitude"]].to_numpy()
    known = np.isfinite(position).all(axis=1) & position.any(axis=1)
    lon, lat = np.nan_to_num(position).T
    at_sea = known & ~land.contains(lon, lat)
    outside = known & ~area.contains(lon, lat) if area else np.zeros(len(events), bool)
    if not (at_sea & ~outside).any():
        cause = "no event lies at sea in the stock's range and `groom.years`."
        raise refusal("grid.area", cause, "Check those, and the signs of the coordinates.")
    covariates = {n: load_surfaces(context, n)[None] for n in context.config.inputs.covariates}
    grid, cells, neighbours, lacking = lay_out(settings, position[at_sea], area, land, covariates)
    context.write(tables.GRID, pd.DataFrame([asdict(grid)]))
    context.write(tables.CELLS, cells)
    context.write(tables.NEIGHBOURS, neighbours)
    for name, share in lacking.items():
        if share:
            context.warn(
                CheckSpec(f"unmapped_{name}", "Sea beyond a covariate's map"),
                f"{percent(share)} of the sea in the stock's range has no {name}, and is taken to "
                "hold no fish.",
                "If it does, the exploitation rate is too high: extend the map. If not, narrow "
                "`grid.area`.",
                "warn" if share > _MUCH / 2 else "note",
            )
    if not area:
        context.warn(
            STOCK_RANGE,
            f"It is taken to be the {number(cells['sea_area'].sum())} km² of cells that were "
            "fished. If it is wider, biomass is too low and the exploitation rate too high.",
            "Give `grid.area`.",
        )
    cell = pd.Series(grid.cell_of(lon, lat), events.index)
    block = cell.where(at_sea).map(cells.set_index("cell")["block"])
    events = events.assign(
        cell=cell.where(block.notna(), -1), block=block, latitude=events["latitude"].where(known)
    )
    kept = ledger.drop(events, outside, "outside_range", "Drop events outside `grid.area`.")
    return kept, _shares_in_range(events, known, outside)


def _shares_in_range(events: pd.DataFrame, known: np.ndarray, outside: np.ndarray) -> pd.DataFrame:
    placed = events[["gear_area", "catch"]].mul(known, axis=0)
    by_year, by_gear = (
        placed.mul(~outside, axis=0).groupby(keys).transform("sum")
        / placed.groupby(keys).transform("sum")
        for keys in ([events["gear"], events["fishing_year"]], events["gear"])
    )
    return by_year.fillna(by_gear).fillna(1)[~known]


def _with_areas(
    context: Context[CatchabilityConfig], events: pd.DataFrame, ledger: Ledger
) -> pd.DataFrame:
    area = events["gear_area"]
    wild = area > _WILD * area.groupby(events["gear"]).transform("median")
    shares = (area * wild).groupby(events["gear"]).sum() / area.groupby(events["gear"]).sum()
    if (shares > _MUCH / 2).any():
        worst = events.loc[area[events["gear"] == shares.idxmax()].idxmax()]
        context.warn(
            WILD_AREAS,
            f"Events of over {_WILD} times the median make {percent(shares.max(), 0)} of the area "
            f"of {shares.idxmax()}. The largest is at {worst.source_file}, {worst.source_line}.",
            "They count in the exploitation rate. If they are errors, correct or empty them.",
        )
    usual = area.mask(wild).groupby(events["gear"]).transform("mean")
    report_rows(
        context.problems,
        events[usual.isna()],
        lambda row: f"no event of {row.gear} in the stock's range has a gear area.",
        "Fill in its measurements.",
    )
    why = "Give an event with no gear area the mean of its gear's."
    return ledger.change(events, {"gear_area": usual[area.isna()]}, "imputed_gear_area", why)


def _speak_of_part_years(context: Context[CatchabilityConfig], fished: pd.DataFrame) -> None:
    if len(fished):
        areas = fished.groupby(["gear", "fishing_year", "month"])["gear_area"]
        check_months(
            context, areas.agg(effort="sum", rows="size"), context.config.groom.fishing_year_start
        )
        annual = fished.groupby("fishing_year").size()
        context.checks += check_last_total(annual.to_frame("events"))


def _speak_of_losses(
    context: Context[CatchabilityConfig], events: pd.DataFrame, ledger: Ledger
) -> None:
    imputed = ledger.entry("imputed_gear_area")["rows_changed"] / len(events)
    if (unplaced := (events["cell"] < 0).mean()) or imputed:
        context.warn(
            IMPUTED,
            f"{percent(unplaced)} of the events have no usable position, and are spread as their "
            f"gear's others that year. {percent(imputed)} have their gear's mean area.",
            "The intervals do not allow for this.",
            "warn" if max(unplaced, imputed) > _MUCH else "note",
        )
    for rule, title in [("unmatched_rows", "Rows of no gear"), ("outside_range", "Other waters")]:
        if lost := ledger.entry(rule)["rows_dropped"]:
            rows = pd.concat(ledger.held["events"]).query("rule == @rule")
            context.warn(
                CheckSpec(rule, title),
                f"The results lack {count(lost, 'event')}, with {number(rows['catch'].sum())} kg "
                f"of catch against {number(events['catch'].sum())} kg used.",
                "They are listed in groom/set_aside_events.parquet.",
                "warn" if rows["catch"].sum() > 0.01 * events["catch"].sum() else "note",
            )
    rules = context.config.groom
    if dropping := [n for n in ("large_catches", "low_catch_cells") if getattr(rules, n) == "drop"]:
        context.warn(
            BIASED_TRIMMING,
            f"With {listing(f'`groom.{n}: drop`' for n in dropping)}, the exploitation rate is "
            "biased, and most likely too low.",
            "Use the defaults, unless to repeat Edwards (2021).",
        )
