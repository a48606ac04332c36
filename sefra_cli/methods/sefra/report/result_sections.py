"""The sections on deaths, risk and effort, each followed by its figures."""

from collections.abc import Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.colors import PowerNorm
from matplotlib.figure import Figure as Drawing

from sefra_cli.config.schema import ALL
from sefra_cli.core.phrases import amount, count, number, percent, probability
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.equations import population_outcome
from sefra_cli.methods.sefra.overlap import density_ratios
from sefra_cli.methods.sefra.record_limits import in_doubt
from sefra_cli.methods.sefra.report.published import Published
from sefra_cli.methods.sefra.report.species import DEATHS_AXIS, SpeciesResults, estimate_or_withheld
from sefra_cli.methods.sefra.report.unit_sections import cause_sections, unit_sections
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.reporting import figures
from sefra_cli.reporting.confidentiality import WITHHELD
from sefra_cli.reporting.page import (
    FOREST,
    INTERVAL,
    Block,
    Figure,
    Section,
    Table,
    estimates,
    paged,
    table_of,
)
from sefra_cli.stats.summaries import rows_of

_MOST_UNFOLDED = 12
_ON_EXPECTED = (
    "Deaths and risk in this report are expected ones. They leave out the chance in the number "
    "of animals that die in one year, except in the sums over all years and the causes of death."
)
_PARTS = {
    "live_captures": "Caught alive",
    "dead_captures": "Caught dead",
    "live_release_deaths": "Died after release",
    "cryptic_deaths": "Cryptic deaths",
    "deaths": "All deaths",
}


def sections(results: SpeciesResults, public: Published) -> list[Section]:
    return [
        _current_section(results),
        *unit_sections(results),
        _through_time_section(results),
        *cause_sections(results),
        effort_section(results, public),
    ]


def _current_section(results: SpeciesResults) -> Section:
    layout, settings = results.layout, results.config.risk
    caption = (
        f"Deaths and risk in {span(layout.current_years)}: {FOREST}. "
        "At the dashed line, deaths equal the PST."
    )
    blocks: list[Block] = [Figure("current", caption, partial(_draw_current, results))]
    if results.is_expected:
        blocks.insert(0, _ON_EXPECTED)
    blocks += limit_blocks(results)

    phis = sorted({settings.phi, *settings.phi_sensitivities})
    pst = pd.DataFrame(results.current("pst", phi).loc[ALL] for phi in phis)
    risk = pd.DataFrame(results.current("risk", phi).loc[ALL] for phi in phis)
    caption = (
        f"Current risk from all fisheries at each value of phi: {INTERVAL}. "
        "The goal is the share of its unimpacted size at which a risk of 1 holds the population."
    )
    columns = {
        "phi": [f"{phi:g} (base case)" if phi == settings.phi else f"{phi:g}" for phi in phis],
        "Population goal": [percent(float(population_outcome(phi, 1))) for phi in phis],
        "PST (animals a year)": estimates(pst),
        "Risk": estimates(risk),
        "P(risk > 1)": map(probability, risk["p_exceeds_1"]),
    }
    blocks += [table_of(caption, columns), *rmax_blocks(results)]

    current = rows_of(results.predictions, period=CURRENT)
    means = current.pivot(index="fishery_group", columns="quantity", values="mean")
    columns = {"Fishery": map(layout.title_of, layout.current_rows)}
    for part, heading in _PARTS.items():
        columns[heading] = map("{:,.2f}".format, means.loc[layout.current_rows, part])
    caption = (
        "What the current deaths are made of, in animals a year. "
        "These are means, so that the three kinds of death add up."
    )
    return Section("Current deaths and risk", [*blocks, table_of(caption, columns)])


def rmax_blocks(results: SpeciesResults) -> list[Block]:
    """Return the rmax that the PST uses, which the config may give only as survival and age."""
    if results.rmax is None:  # the run is from before this table
        return []
    columns = {
        "Population": [unit.rpartition("/")[2] for unit in results.rmax["population_unit"]],
        "rmax (per year)": estimates(results.rmax),
    }
    caption = f"The greatest growth rate (rmax) that the PST uses: {INTERVAL}."
    return [table_of(caption, columns, folded=len(results.rmax) > _MOST_UNFOLDED)]


def limit_blocks(results: SpeciesResults, folded: bool = False) -> list[Block]:
    """Return the table of what the records allow, where they cannot rule out a risk above 1."""
    limits = results.record_limits
    if limits is None or not (units := in_doubt(limits)):
        return []
    rows = limits[limits["population_unit"].isin(units)]
    is_total = rows["fishery_group"] == ALL
    columns: dict[str, Iterable[str]] = {}
    if units != [ALL]:
        columns["Unit"] = [unit.rpartition("/")[2] for unit in rows["population_unit"]]
    columns["Fishery"] = rows["fishery_group"]
    text_columns = len(columns)
    columns |= {
        "Captures seen": rows["captures"].map(amount).mask(is_total, ""),
        "Effort observed": rows["coverage"]
        .map(lambda share: f"{number(100 * share)}%")
        .mask(is_total, ""),
        "Most deaths a year": map(_limit_in_words, rows["deaths_limit"]),
        "Most risk": map(_limit_in_words, rows["risk_limit"]),
    }
    caption = (
        "What the records allow in fisheries with few of them: upper 97.5% confidence limits, "
        "with no prior on catchability. ALL is the joint limit of these, which is less than "
        "their sum, and the other fisheries at their estimates."
    )
    return [table_of(caption, columns, text_columns, folded or len(rows) > _MOST_UNFOLDED)]


def _limit_in_words(limit: float) -> str:
    if np.isnan(limit):
        return WITHHELD
    return "no limit" if np.isinf(limit) else number(limit)


def _draw_current(results: SpeciesResults) -> Drawing:
    rows = results.layout.current_rows
    labels = [figures.shorten(results.layout.title_of(row)) for row in rows]
    height = 0.26 * len(rows) + 0.2
    figure, (left, right) = figures.panels(2, 2, height, left=figures.room_for(labels), gap=0.4)
    for panel, quantity in ((left, "deaths"), (right, "risk")):
        values = results.current(quantity).loc[rows]
        figures.forest(panel, values, labels if panel is left else None)
        panel.set_xlim(0, 1.06 * max(values["q97_5"].max(), 1))
    left.set_xlabel(DEATHS_AXIS)
    right.set_xlabel(results.risk_axis)
    right.axvline(1, **figures.THRESHOLD)
    return figure


def _through_time_section(results: SpeciesResults) -> Section:
    layout = results.layout
    caption = (
        "Annual deaths (above) and risk (below) from all fisheries together. "
        "The band is the 95% credible interval of the PST."
    )
    blocks: list[Block] = [Figure("through_time", caption, partial(draw_through_time, results))]
    if len(layout.groups) > 1:
        for quantity in ("deaths", "risk"):
            caption = (
                f"Annual {quantity} by fishery. "
                "The median and 95% credible interval, in the years with effort. Scales differ."
            )
            draw = partial(_draw_by_group, results, quantity)
            blocks += paged(f"{quantity}_by_group", caption, layout.rows[1:], draw)

    cumulative = rows_of(results.cumulative, quantity="deaths")
    caption = f"Deaths summed over the {count(len(layout.years), 'year')} assessed, in animals."
    columns = {
        "Fishery": map(layout.title_of, cumulative["fishery_group"]),
        "Mean": map(number, cumulative["mean"]),
        INTERVAL.capitalize(): estimates(cumulative),
    }
    blocks.append(table_of(caption, columns))

    seen_dead = results.records.groupby("fishing_year")["dead_captures"].sum()
    caption = f"Annual results for all fisheries at phi {results.config.risk.phi:g}: {INTERVAL}."
    columns = {
        "Fishing year": layout.years,
        "Seen dead": map(amount, seen_dead[layout.years]),
        "Deaths (animals)": estimates(results.annual("deaths"), estimate_or_withheld),
        "PST (animals)": estimates(results.annual("pst")),
        "Risk": estimates(results.annual("risk"), estimate_or_withheld),
        "P(risk > 1)": map(probability, results.annual("risk")["p_exceeds_1"]),
    }
    blocks.append(table_of(caption, columns, folded=True))
    return Section("Deaths and risk through time", blocks)


def draw_through_time(results: SpeciesResults, height: float = 1.9) -> Drawing:
    x = figures.year_positions(results.layout.years)
    figure, (top, bottom) = figures.panels(2, 1, height, legend=True, row_gap=0.4)
    legend = {
        "Median and 95% interval": figures.intervals(top, x, results.annual("deaths")),
        "Threshold: the PST, or a risk of 1": bottom.axhline(1, **figures.THRESHOLD),
    }
    # The PST is drawn as a step for each year.
    edges = (x[:, np.newaxis] + [-0.5, 0.5]).ravel()
    pst = results.annual("pst")[["q2_5", "q50", "q97_5"]].to_numpy()
    lower, median, upper = pst.repeat(2, axis=0).T
    top.fill_between(edges, lower, upper, color=figures.VERMILION, alpha=0.13, lw=0)
    top.plot(edges, median, **figures.THRESHOLD)
    figures.intervals(bottom, x, results.annual("risk"))
    start, end = figures.year_positions(results.layout.current_years)[0] - 0.5, x[-1] + 0.5
    for panel, label in ((top, DEATHS_AXIS), (bottom, results.risk_axis)):
        figures.annual_axes(panel, results.layout.years, "", ticks=9)
        legend["Current period"] = panel.axvspan(start, end, color="#EDEFF2", zorder=0)
        panel.set_ylabel(label)
    bottom.set_xlabel("Fishing year")
    figures.add_legend(figure, legend)
    return figure


def _draw_by_group(results: SpeciesResults, quantity: str, groups: Sequence[str]) -> Drawing:
    summary = results.summary(quantity)
    figure, axes = figures.panels(len(groups), 3, 1.15)
    for panel, group in zip(axes, groups, strict=True):
        years = sorted(results.strata_of(group)["fishing_year"].unique())
        figures.intervals(panel, figures.year_positions(years), summary.loc[group].loc[years])
        title = figures.shorten(results.layout.title_of(group))
        whole = quantity == "deaths" and not results.is_expected
        figures.annual_axes(panel, results.layout.years, title, whole=whole)
        if quantity == "risk" and panel.get_ylim()[1] > 1:
            panel.axhline(1, **figures.THRESHOLD)
    axis = DEATHS_AXIS if quantity == "deaths" else results.risk_axis
    return figures.label_all(figure, "Fishing year", axis)


def effort_section(results: SpeciesResults, public: Published, of_species: bool = True) -> Section:
    groups, by_group = results.layout.groups, results.records.groupby("fishery_group")
    sums = by_group.sum(numeric_only=True).loc[groups]
    caption = "The records, summed over all years."
    columns = {
        "Fishery": groups,
        "Unit": by_group["effort_unit"].first()[groups],
        "Effort": map(amount, sums["effort"]),
        "Observed": map(amount, sums["observed_effort"]),
        "Coverage": map(percent, sums["observed_effort"] / sums["effort"]),
    }
    if of_species:
        caption += " Captures are those seen by observers, and counted as this species."
        if results.config.groom.unidentified_captures == "model":
            caption += " They include unidentified captures that fit no other listed species."
        columns["Caught alive"] = map(amount, sums["live_captures"])
        columns["Caught dead"] = map(amount, sums["dead_captures"])
    blocks: list[Block] = [table_of(caption, columns, text_columns=2)]
    caption = "Annual effort, and the part that was observed. Scales differ."
    blocks += paged("effort", caption, groups, partial(_draw_effort, results))
    caption = (
        "Observer coverage. A cross marks effort with no observer. A blank means that there was "
        "no effort."
    )
    blocks.append(Figure("coverage", caption, partial(_draw_coverage, results)))
    if of_species and results.is_spatial:
        blocks.append(_representativeness(results, public))
    return Section("Effort and observer coverage", [*blocks, *public.note])


def _representativeness(results: SpeciesResults, public: Published) -> Table:
    sums = results.overlap.groupby("fishery_group").sum(numeric_only=True)
    effort_share = sums["observed_effort"] / sums["effort"]
    overlap_share = sums["observed_overlap"] / sums["overlap"]
    ratios = density_ratios(results.overlap)
    rows = []
    for group in results.layout.groups:
        of_overlap = [percent(overlap_share[group]), number(ratios[group])]
        if (results.name, group) in public.thin_groups:
            of_overlap = [WITHHELD, WITHHELD]
        rows.append([group, percent(effort_share[group]), *of_overlap])
    caption = (
        "Does observed overlap represent all overlap? A value under 1 means that observers were "
        "where there were fewer animals than the fleet met in the same years. The model corrects "
        "for this."
    )
    header = ["Fishery", "Effort observed", "Overlap observed", "Density met, observed ÷ all"]
    return Table(caption, header, rows)


def _draw_effort(results: SpeciesResults, groups: Sequence[str]) -> Drawing:
    units = results.overlap["effort_unit"].unique()
    figure, axes = figures.panels(len(groups), 3, 1.15, legend=True)
    for panel, group in zip(axes, groups, strict=True):
        rows = results.strata_of(group)
        x = figures.year_positions(rows["fishing_year"])
        legend = {
            "All effort": figures.bars(panel, x, rows["effort"], figures.GREY),
            "Observed effort": figures.bars(panel, x, rows["observed_effort"], figures.BLUE),
        }
        panel.set_ylim(0, 1.06 * rows["effort"].max() or 1)
        figures.year_axis(panel, results.layout.years, 3)
        unit = f" ({rows['effort_unit'].iloc[0]})" if len(units) > 1 else ""
        panel.set_title(figures.shorten(group + unit))
    axis = f"Effort ({units[0]})" if len(units) == 1 else "Effort"
    return figures.label_all(figure, "Fishing year", axis, legend)


def _draw_coverage(results: SpeciesResults) -> Drawing:
    layout, strata = results.layout, results.records
    x = figures.year_positions(layout.years)
    share = strata.assign(
        year=figures.year_positions(strata["fishing_year"]),
        coverage=100 * strata["observed_effort"] / strata["effort"],
    ).pivot(index="fishery_group", columns="year", values="coverage")
    grid = share.reindex(index=layout.groups, columns=range(x[0], x[-1] + 1)).to_numpy()
    labels = [figures.shorten(group) for group in layout.groups]
    height = max(0.22 * len(labels), 1.0)
    figure, (panel,) = figures.panels(1, 1, height, left=figures.room_for(labels), right=1.0)
    edges = np.arange(x[0] - 0.5, x[-1] + 1), np.arange(len(labels) + 1) - 0.5
    values, scale = np.ma.masked_invalid(grid), PowerNorm(0.5, 0, 100)
    mesh = panel.pcolormesh(*edges, values, cmap="cividis", norm=scale, edgecolors="white", lw=0.4)
    unobserved_rows, unobserved_years = np.nonzero(grid == 0)
    panel.plot(x[0] + unobserved_years, unobserved_rows, "x", color="white", ms=4)
    panel.set_yticks(range(len(labels)), labels)
    panel.set(ylim=(len(labels) - 0.5, -0.5), xlabel="Fishing year")
    figures.year_axis(panel, layout.years, 7)
    box = panel.get_position()
    key = figure.add_axes((box.x1 + 0.025, box.y0, 0.015, box.height))
    figure.colorbar(mesh, cax=key, label="Coverage (% of effort)", ticks=[0, 5, 25, 50, 100])
    return figure
