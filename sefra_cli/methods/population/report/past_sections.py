"""Numbers, deaths and rates in the years fitted."""

from collections.abc import Sequence
from functools import partial

import pandas as pd
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import interval, percent
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import Block, Section, Table, paged
from sefra_cli.stats.summaries import estimate

Part = tuple[str, pd.DataFrame]


def words(name: str) -> str:
    return "all regions" if name == ALL else name.replace("_", " ")


def _series(unit: str, parts: Sequence[Part]) -> Drawing:
    figure, axes = figures.panels(len(parts), 3, 1.1, gap=0.5)
    for axis, (title, rows) in zip(axes, parts, strict=True):
        x = figures.year_positions(rows["period"])
        figures.band(axis, x, rows.where(rows.get("is_informed", rows["q50"] > -1) == 1))
        if "nests" in rows:
            for used, face in [(1, figures.INK), (0, "white")]:
                own = rows["nests"].where(rows["is_used"] == used)
                axis.plot(x, own, "o", ms=2.5, mew=0.5, color=figures.INK, mfc=face)
        axis.set_title(figures.shorten(title, 36))
        figures.year_axis(axis, list(rows["period"]), 3)
        figures.from_zero(axis)
    figures.label_all(figure, "Breeding season", unit)
    return figure


def numbers(tables: dict[str, pd.DataFrame]) -> Section:
    summary, counts = tables["numbers"], tables["counts"].rename(columns={"fishing_year": "period"})
    breeders = summary.query("quantity == 'population' and stage == 'breeder'").merge(
        counts, "left"
    )
    by_region = [(words(n), own) for n, own in breeders.groupby("region", sort=False) if n != ALL]
    whole = summary[(summary["region"] == ALL) & ~summary["stage"].isin([ALL, "adult"])]
    caption = "Breeders: the median and 95% interval. Dots are counts; open ones were not fitted."
    blocks = paged("breeders", caption, by_region, partial(_series, "Breeders"))
    for quantity, name in {"population": "Numbers", "deaths": "Deaths"}.items():
        own = whole[whole["quantity"] == quantity].groupby("stage", sort=False)
        parts = [(words(stage), rows) for stage, rows in own]
        caption = f"{name} by stage, over all regions. Those of each region are in the tables."
        blocks += paged(quantity, caption, parts, partial(_series, name))
    return Section("Numbers and deaths", blocks)


def rates(tables: dict[str, pd.DataFrame]) -> Section:
    table, parts, steady = tables["rates"], [], {}
    for (rate, region), own in table.groupby(["rate", "region"], sort=False):
        if own["mean"].nunique() > 1:
            parts.append((f"{words(rate)}, {words(region)}", own))
        else:
            steady[rate, region] = estimate(own.iloc[0]) if own["q97_5"].iloc[0] else "0"
    caption = (
        "The rates that vary, in the years that the data bear on. Hatching is chicks per nest."
    )
    blocks: list[Block] = paged("rates", caption, parts, partial(_series, "Rate"))
    regions = list(table["region"].unique())
    if steady:
        rows = [
            [words(rate), *(steady.get((rate, region), "") for region in regions)]
            for rate in dict.fromkeys(rate for rate, _ in steady)
        ]
        caption = "The rates that do not: median (95% credible interval)."
        blocks.append(Table(caption, ["Rate", *map(words, regions)], rows))
    if "drivers" in tables:
        cell = tables["drivers"].set_index(["rate", "quantity"]).sort_index().loc
        rows = [
            [
                words(rate),
                *(_signed(cell[rate, n], d) for n, d in [("share_of_variance", 0), ("shift", 1)]),
            ]
            for rate in tables["drivers"]["rate"].unique()
        ]
        caption = (
            "What drove past change: each rate's share of the variance of annual growth, and what "
            "it added to annual growth from the first half of the years to the second. Structure "
            "is the mix of stages."
        )
        blocks.append(Table(caption, ["Rate", "Share of variance", "Change in growth"], rows))
    return Section("Rates", blocks)


def _signed(row: pd.Series, decimals: int) -> str:
    median, lower, upper = (percent(row[name], decimals) for name in ("q50", "q2_5", "q97_5"))
    return f"{median} ({lower} to {upper})".replace("-", "−")


def resightings(table: pd.DataFrame) -> Section:
    rows = [
        [words(region), words(stage)]
        + [f"{r.observed:,}; {interval(r.q50, r.q2_5, r.q97_5)}" for r in own.itertuples()]
        for (region, stage), own in table.groupby(["region", "stage"])
    ]
    caption = (
        "Releases by when they were next seen: the number; then its expectation (95% interval)."
    )
    header = ["Region", "Stage", "Next year", "Later", "Never"]
    return Section("Observed against predicted", [Table(caption, header, rows, 2)])
