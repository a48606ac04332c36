"""The report for many species: an overview, then a short section for each."""

from collections.abc import Sequence
from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure as Drawing
from matplotlib.ticker import FuncFormatter, NullLocator

from sefra_cli.config.schema import ALL
from sefra_cli.core.results import Check
from sefra_cli.core.years import span
from sefra_cli.methods.sefra.report import fit_sections, result_figures
from sefra_cli.methods.sefra.report.species import SpeciesResults
from sefra_cli.methods.sefra.report.unit_sections import cause_sections, unit_sections
from sefra_cli.methods.sefra.results import answer
from sefra_cli.methods.sefra.tables import CURRENT
from sefra_cli.reporting import figures
from sefra_cli.reporting.page import Block, Checks, Figure, Section, Table, paged
from sefra_cli.reporting.posterior_figures import prior_and_posterior, traces

_LEAST_SHOWN = 0.001
_GROUPS_ACROSS, _GROUPS_LISTED, _TRACED = 6, 6, 12


def label_of(results: SpeciesResults) -> str:
    label = results.config.species[results.name].label or results.name
    return label[:1].upper() + label[1:]


def ranked(species: Sequence[SpeciesResults]) -> list[SpeciesResults]:
    return sorted(
        species, key=lambda each: tuple(-each.of("risk").loc[(ALL, CURRENT), ["q50", "mean"]])
    )


def overview(species: Sequence[SpeciesResults]) -> list[Section]:
    """`species` are ranked."""
    layout, phi = species[0].layout, species[0].config.risk.phi
    period = span(layout.current_years)
    current = {label_of(each): each.of("risk").xs(CURRENT, level="period") for each in species}
    medians = pd.DataFrame({name: rows["q50"] for name, rows in current.items()}).T[layout.groups]
    medians = medians[medians.sum().sort_values(ascending=False, kind="stable").index]
    top = max(2, 1.2 * max(rows.loc[ALL, "q97_5"] for rows in current.values()))

    def draw(names: Sequence[str]) -> Drawing:
        labels = [figures.shorten(name, 36) for name in names]
        figure, (panel,) = figures.panels(
            1, 1, 0.2 * len(names) + 0.2, left=figures.room_for(labels)
        )
        rows = pd.DataFrame([current[name].loc[ALL] for name in names])
        figures.forest(
            panel,
            rows[["q2_5", "q5", "q50", "q95", "q97_5"]].astype(float).clip(lower=_LEAST_SHOWN),
            labels,
        )
        panel.axvline(1, color=figures.VERMILION, lw=1, ls="--")
        panel.set(
            xscale="log",
            xlim=(_LEAST_SHOWN, top),
            xlabel=f"Risk (deaths ÷ PST, phi {phi:g}; log scale)",
        )
        panel.xaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
        panel.xaxis.set_minor_locator(NullLocator())
        return figure

    tables: list[Block] = [
        Table(
            f"Median risk by species and fishery, {period}. Fisheries are in order of their total; "
            "a blank is under 0.005." + " Continued." * bool(start),
            ["Species", *medians.columns[start : start + _GROUPS_ACROSS]],
            [
                [
                    name,
                    *(
                        f"{each:.2f}" if each >= 0.005 else ""
                        for each in row.iloc[start : start + _GROUPS_ACROSS]
                    ),
                ]
                for name, row in medians.iterrows()
            ],
            folded=start >= 2 * _GROUPS_ACROSS,
        )
        for start in range(0, len(medians.columns), _GROUPS_ACROSS)
    ]
    caption = (
        f"Risk from all fisheries in {period}: the median, with 90% (thick) and 95% (thin) "
        f"credible intervals. Values under {_LEAST_SHOWN} are drawn at the edge."
    )
    return [
        Section("Species by risk", paged("ranked_risk", caption, list(current), draw, 40)),
        Section("Species by fishery", tables),
    ]


def species_section(results: SpeciesResults, checks: Sequence[Check], maps: list[Block]) -> Section:
    config, layout = results.config, results.layout
    spatial = (results.overlap["overlap_source"] != "effort").all()
    units = results.units if results.units is not None and len(results.units) else None
    said = answer(
        results.risk,
        config.species[results.name].label or results.name,
        layout,
        config.risk.phi,
        spatial,
        units,
    )
    now = results.of("deaths").xs(CURRENT, level="period").loc[layout.current_rows]
    chief = [
        said.rows[index] for index in np.lexsort((-now["mean"], -now["q50"]))[: _GROUPS_LISTED + 1]
    ]
    own = [
        each
        for each in checks
        if each.status != "pass" and config.species_of(each.species or "") == results.name
    ]
    return Section(
        label_of(results),
        [
            " ".join(said.sentences[:2]),
            Table("The chief fisheries now: median (95% credible interval).", said.header, chief),
            Checks(own),
            Figure(
                "through_time",
                "Annual deaths and risk from all fisheries.",
                partial(result_figures.through_time, results, 1.5),
            ),
            *maps,
            *(
                block
                for each in (*unit_sections(results), *cause_sections(results))
                for block in each.blocks
            ),
        ],
    )


def fit_section(results: SpeciesResults, parameters: pd.DataFrame) -> Section:
    estimated = parameters.dropna(subset="ess_bulk")
    shared = estimated[estimated["parameter"].isin(["pooling_sd", "mean_log_catchability"])]
    worst = estimated.nlargest(_TRACED, "r_hat")
    named = worst.assign(applies_to=worst["applies_to"].fillna(worst["species"]))
    shown = [
        [fit_sections.shown_of(row, results.draws) for row in rows.itertuples()]
        for rows in (shared, named)
    ]
    return Section(
        "The fit",
        [
            "Every parameter is in `tables/parameters.csv`, and observed against predicted "
            "captures in `tables/predictive.csv`.",
            *paged(
                "pooling",
                "What the species and fisheries share: prior against posterior.",
                shown[0],
                prior_and_posterior,
            ),
            *paged(
                "traces", "The chains of the parameters with the worst R-hat.", shown[1], traces
            ),
        ],
    )
